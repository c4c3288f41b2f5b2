"""Each output and control of a dispatch, beside the values that it may take."""

from typing import Any, NamedTuple

import numpy as np

from chped_jax.checks.intervals import Interval, allowed_intervals
from chped_jax.model.dispatch import AnyDispatch, control_limits, controls_of
from chped_jax.model.names import OWNERS, names_of, unit_names
from chped_jax.model.system import System
from chped_jax.plots.style import HEAT, POWER

_CONTROL_LABELS = {"voltage": "voltage (pu)", "tap": "tap ratio (pu)", "shunt": "shunt (MVAr)"}
_UNSEEN = 1e-3  # MW: published dispatches are rounded, and no figure could show less


class Bar(NamedTuple):
    name: str
    value: float
    limits: Interval
    allowed: list[Interval]  # what zones, ramps or a CHP unit's other output leave of the limits

    @property
    def is_outside(self) -> bool:
        return not any(low - _UNSEEN <= self.value <= high + _UNSEEN for low, high in self.allowed)


def bars_of(system: System, dispatch: AnyDispatch) -> dict[str, list[Bar]]:
    """By axis label. A quantity that the plant lacks is left out."""
    boilers = system.heat_units
    quantities = {
        POWER: _power_units(system, dispatch.power) + chp_bars(system, dispatch, 0),
        HEAT: chp_bars(system, dispatch, 1)
        + _boxed(names_of(system, "heat_units"), dispatch.heat, boilers.h_min, boilers.h_max),
    }
    if system.network is not None:
        for (name, values), low, high in zip(
            controls_of(dispatch).items(), *control_limits(system.network), strict=True
        ):
            quantities[_CONTROL_LABELS[name]] = _boxed(names_of(system, OWNERS[name]), values, low, high)
    return {label: bars for label, bars in quantities.items() if bars}


def chp_bars(system: System, dispatch: AnyDispatch, axis: int) -> list[Bar]:
    """The CHP units' power (axis 0) or heat (1), with the other held where it is."""
    points = np.stack([dispatch.chp_power, dispatch.chp_heat], axis=1)
    bars = []
    for name, corners, point in zip(
        names_of(system, "chp_units"), system.chp_units.region, points, strict=True
    ):
        along, across = corners[:, axis], corners[:, 1 - axis]
        # Cuts to both sides, since one through a corner or along an edge may miss the region.
        levels = point[1 - axis] + np.array([-_UNSEEN, 0, _UNSEEN])
        allowed = [interval for level in levels for interval in _cut(along, across, level)]
        if np.ptp(across) < 2 * _UNSEEN and abs(across[0] - point[1 - axis]) <= _UNSEEN:
            allowed = [(along.min(), along.max())]
        bars.append(Bar(str(name), point[axis], (along.min(), along.max()), allowed))
    return bars


def _cut(along: np.ndarray, across: np.ndarray, level: float) -> list[Interval]:
    """Where the line across = level lies inside a polygon, by the even-odd rule."""
    crosses = (across < level) != (np.roll(across, -1) < level)
    run, rise = ((np.roll(corners, -1) - corners)[crosses] for corners in (along, across))
    crossings = np.sort(along[crosses] + run * (level - across[crosses]) / rise)
    return list(zip(crossings[::2], crossings[1::2], strict=True))


def _power_units(system: System, power: np.ndarray) -> list[Bar]:
    units = system.power_units
    limits = zip(units.p_min, units.p_max, strict=True)
    return list(map(Bar, unit_names(system, "power_units"), power, limits, allowed_intervals(units)))


def _boxed(names: Any, *values_and_limits: np.ndarray) -> list[Bar]:
    rows = zip(names, *values_and_limits, strict=True)
    return [Bar(name, value, (low, high), [(low, high)]) for name, value, low, high in rows]
