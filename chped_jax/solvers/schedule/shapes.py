"""The convex functions of one variable that costs and emissions are made of."""

from typing import Any, NamedTuple

import numpy as np

_ROUNDING = 1e-9


class Shape(NamedTuple):
    """quadratic x^2 + cubic x^3 + exp_amplitude exp(exp_rate x)."""

    quadratic: float = 0.0
    cubic: float = 0.0
    exp_amplitude: float = 0.0
    exp_rate: float = 0.0

    def at(self, x: Any) -> Any:
        return (self.quadratic + self.cubic * x) * x**2 + self._exponential(x)

    def slope(self, x: Any) -> Any:
        return (2 * self.quadratic + 3 * self.cubic * x) * x + self.exp_rate * self._exponential(x)

    def times(self, factor: float) -> "Shape":
        return Shape(factor * self.quadratic, factor * self.cubic, factor * self.exp_amplitude, self.exp_rate)

    def is_convex(self, low: float, high: float) -> bool:
        """The second derivative is itself convex, so it is least at an end or where the third is 0."""
        x, growth = np.array([low, high]), self.exp_amplitude * self.exp_rate**3
        if self.cubic * growth < 0:
            x = np.append(x, np.clip(np.log(-6 * self.cubic / growth) / self.exp_rate, low, high))
        bend = 2 * self.quadratic + 6 * self.cubic * x + self.exp_rate**2 * self._exponential(x)
        return bool(low == high or bend.min() >= -_ROUNDING * abs(self.quadratic))

    def _exponential(self, x: Any) -> Any:
        return self.exp_amplitude * np.exp(self.exp_rate * x)


SQUARE = Shape(1.0)
