"""The functions of one variable that costs, emissions and losses are made of."""

import math
from typing import Any, NamedTuple

import numpy as np

_ROUNDING = 1e-9


class Shape(NamedTuple):
    """quadratic x^2 + cubic x^3 + exp_amplitude exp(exp_rate x), plus the arches of a valve.

    The arches are `height` |sin|, with a cusp at `origin` and then one every `width`.
    """

    quadratic: float = 0.0
    cubic: float = 0.0
    exp_amplitude: float = 0.0
    exp_rate: float = 0.0
    height: float = 0.0
    width: float = 1.0
    origin: float = 0.0

    @property
    def is_zero(self) -> bool:
        return not (self.quadratic or self.cubic or self.exp_amplitude or self.height)

    @property
    def smooth(self) -> "Shape":
        return self._replace(height=0.0)

    @property
    def cusp_slope(self) -> float:
        return self.height * math.pi / self.width

    def at(self, x: Any) -> Any:
        smooth = (self.quadratic + self.cubic * x) * x**2 + self._exponential(x)
        return smooth + self.height * abs(np.sin(self._angle(x))) if self.height else smooth

    def slope(self, x: Any) -> Any:
        """At a cusp, that of the arch which `cusp_below` takes it to be in."""
        smooth = (2 * self.quadratic + 3 * self.cubic * x) * x + self.exp_rate * self._exponential(x)
        return smooth + self.cusp_slope * np.cos(self._angle(x)) if self.height else smooth

    def cusp_below(self, x: Any) -> Any:
        return self.origin + self.width * np.floor((x - self.origin) / self.width)

    def times(self, factor: float) -> "Shape":
        scaled = "quadratic", "cubic", "exp_amplitude", "height"
        return self._replace(**{key: factor * getattr(self, key) for key in scaled})

    def is_convex(self, low: float, high: float) -> bool:
        least = self._bends(low, high).min()
        return bool(low == high or (not self.height and least >= -_ROUNDING * abs(self.quadratic)))

    def split(self, low: float, high: float) -> tuple["Shape", "Shape"]:
        """A part that is convex from `low` to `high`, and the rest, which is concave between its cusps."""
        if self.is_convex(low, high):
            return self, Shape()
        if (bends := self._bends(low, high)).max() <= 0:
            return Shape(), self
        sag = min(bends.min() / 2, 0.0)
        convex = self.smooth._replace(quadratic=self.quadratic - sag)
        return convex, self._replace(quadratic=sag, cubic=0.0, exp_amplitude=0.0)

    def _bends(self, low: float, high: float) -> np.ndarray:
        """The smooth part's second derivative is itself convex: its extremes are at the ends or where the
        third is 0."""
        x, growth = np.array([low, high]), self.exp_amplitude * self.exp_rate**3
        if self.cubic * growth < 0:
            x = np.append(x, np.clip(np.log(-6 * self.cubic / growth) / self.exp_rate, low, high))
        return 2 * self.quadratic + 6 * self.cubic * x + self.exp_rate**2 * self._exponential(x)

    def _angle(self, x: Any) -> Any:
        return (x - self.cusp_below(x)) * (math.pi / self.width)

    def _exponential(self, x: Any) -> Any:
        return self.exp_amplitude * np.exp(self.exp_rate * x)


SQUARE = Shape(1.0)
