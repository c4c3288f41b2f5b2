"""Costs and emissions as smooth functions of a plant's outputs end to end, in NumPy."""

from typing import Any, NamedTuple

import numpy as np

from chped_jax.checks.polygon import upper_hull
from chped_jax.checks.units import without_padding
from chped_jax.model.system import System, emissions_of


class Curves(NamedTuple):
    """A term for each output. A CHP unit's constant and its cross term go with its power."""

    const: np.ndarray
    linear: np.ndarray
    quadratic: np.ndarray
    cubic: np.ndarray
    cross: np.ndarray  # the factor of this output times its partner
    partner: np.ndarray  # a CHP unit's other output; else the output itself
    exp_amplitude: np.ndarray
    exp_rate: np.ndarray

    def terms(self, x: np.ndarray) -> np.ndarray:
        polynomial = self.linear + x * (self.quadratic + x * self.cubic) + self.cross * x[self.partner]
        return self.const + x * polynomial + self._exponential(x)

    def slopes(self, x: np.ndarray) -> np.ndarray:
        polynomial = self.linear + x * (2 * self.quadratic + 3 * x * self.cubic)
        return polynomial + self.coupling * x[self.partner] + self.exp_rate * self._exponential(x)

    def curvatures(self, x: np.ndarray) -> np.ndarray:
        """The Hessian's diagonal. The rest of it is `coupling`."""
        return 2 * self.quadratic + 6 * x * self.cubic + self.exp_rate**2 * self._exponential(x)

    @property
    def coupling(self) -> np.ndarray:
        return self.cross + self.cross[self.partner]

    def _exponential(self, x: np.ndarray) -> np.ndarray:
        return self.exp_amplitude * np.exp(self.exp_rate * x)


def emission_curves(system: System) -> Curves:
    return _curves(emissions_of(system))


def cost_curves(system: System, further_price: float = 0.0) -> Curves:
    """Without valve points and `cost_points`. `further_price` is in $/t."""
    cost, emission = _curves(system), emission_curves(system)
    price = further_price + (0.0 if system.emission_price is None else float(system.emission_price))
    summed = "const", "linear", "quadratic", "cubic", "cross", "exp_amplitude"
    sums = {key: getattr(cost, key) + price * getattr(emission, key) for key in summed}
    return emission._replace(**sums, exp_rate=emission.exp_rate * (price != 0))


def _curves(plant: Any) -> Curves:
    power, chp, heat = plant.power_units, plant.chp_units, plant.heat_units
    no_power, no_chp, no_heat = (np.zeros(len(units.const)) for units in (power, chp, heat))

    def of_power(key: str) -> np.ndarray:
        return np.r_[getattr(power, key, no_power), no_chp, no_chp, no_heat]

    cubic = of_power("cubic")
    shift = np.r_[no_power, no_chp + len(no_chp), no_chp - len(no_chp), no_heat].astype(int)
    return Curves(
        const=np.r_[power.const, chp.const, no_chp, heat.const],
        linear=np.r_[power.linear, chp.p_linear, chp.h_linear, heat.linear],
        quadratic=np.r_[power.quadratic, chp.p_quadratic, chp.h_quadratic, heat.quadratic],
        cubic=cubic,
        cross=np.r_[no_power, chp.cross, no_chp, no_heat],
        partner=np.arange(len(cubic)) + shift,
        exp_amplitude=of_power("exp_amplitude"),
        exp_rate=of_power("exp_rate"),
    )


def broken_lines(system: System) -> dict[int, np.ndarray]:
    """The `cost_points` of each power unit that has any, without padding."""
    padded = () if system.cost_points is None else system.cost_points
    distinct = (np.array(without_padding(points.tolist())) for points in padded)
    return {unit: points for unit, points in enumerate(distinct) if len(points) > 1}


def along(points: np.ndarray, power: Any) -> np.ndarray:
    """On the line through `points`, which goes on straight at both ends."""
    x, y = points.T
    segment = np.searchsorted(x[1:-1], power)
    return y[segment] + (np.diff(y) / np.diff(x))[segment] * (power - x[segment])


def lines_under(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Rows (slope, intercept), whose maximum is the convex envelope of points in order of `x`."""
    hull = upper_hull(list(zip(x.tolist(), (-y).tolist(), strict=True)))
    xs, ys = np.transpose(hull) * [[1], [-1]]
    slopes = np.diff(ys) / np.diff(xs) if len(hull) > 1 else np.zeros(1)
    return np.c_[slopes, (y - slopes[:, None] * x).min(1)]
