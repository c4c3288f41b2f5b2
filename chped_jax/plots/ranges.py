"""Each output and control of a dispatch, beside the values that it may take."""

from typing import Any, NamedTuple

import numpy as np

from chped_jax.checks.intervals import Interval, allowed_intervals
from chped_jax.checks.verdict import assess
from chped_jax.model.dispatch import AnyDispatch, Dispatch, control_limits, controls_of, outputs_of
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
    is_outside: bool


def bars_of(system: System, dispatch: AnyDispatch) -> dict[str, list[Bar]]:
    """By axis label. A quantity that the plant lacks is left out."""
    units, boilers, outside = system.power_units, system.heat_units, outside_limits(system, dispatch)
    limits = zip(units.p_min, units.p_max, strict=True)
    names = unit_names(system, "power_units")
    power = list(map(Bar, names, dispatch.power, limits, allowed_intervals(units), outside["power_units"]))
    chp_power, chp_heat = (_chp_bars(system, dispatch, axis, outside["chp_units"]) for axis in (0, 1))
    heat = _boxed(unit_names(system, "heat_units"), dispatch.heat, boilers.h_min, boilers.h_max)
    quantities = {POWER: power + chp_power, HEAT: chp_heat + heat}
    if system.network is not None:
        for (name, values), low, high in zip(
            controls_of(dispatch).items(), *control_limits(system.network), strict=True
        ):
            quantities[_CONTROL_LABELS[name]] = _boxed(names_of(system, OWNERS[name]), values, low, high)
    return {label: bars for label, bars in quantities.items() if bars}


def outside_limits(system: System, dispatch: AnyDispatch) -> dict[str, np.ndarray]:
    """For the power and the CHP units, by `check`'s own measure, so that figure and verdict agree."""
    outputs = Dispatch(*(np.asarray(block, float)[:, None] for block in outputs_of(dispatch)))
    excesses = assess(
        system._replace(network=None), outputs, system.power_demand, system.heat_demand
    ).excesses
    return {
        kind: np.any([excess[:, 0] > _UNSEEN for key, excess in excesses.items() if key[0] == kind], axis=0)
        for kind in ("power_units", "chp_units")
    }


def _chp_bars(system: System, dispatch: AnyDispatch, axis: int, outside: np.ndarray) -> list[Bar]:
    """The CHP units' power (axis 0) or heat (1), with the other held where it is."""
    points, bars = np.stack([dispatch.chp_power, dispatch.chp_heat], axis=1), []
    for unit, (name, corners) in enumerate(
        zip(unit_names(system, "chp_units"), system.chp_units.region, strict=True)
    ):
        along, across, level = corners[:, axis], corners[:, 1 - axis], points[unit, 1 - axis]
        # Cuts to both sides, since one through a corner or along an edge may miss the region.
        allowed = [
            interval for shift in (-_UNSEEN, 0, _UNSEEN) for interval in _cut(along, across, level + shift)
        ]
        if np.ptp(across) < 2 * _UNSEEN and abs(across[0] - level) <= _UNSEEN:
            allowed = [(along.min(), along.max())]
        bars.append(Bar(name, points[unit, axis], (along.min(), along.max()), allowed, outside[unit]))
    return bars


def _cut(along: np.ndarray, across: np.ndarray, level: float) -> list[Interval]:
    """Where the line across = level lies inside a polygon, by the even-odd rule."""
    crosses = (across < level) != (np.roll(across, -1) < level)
    run, rise = ((np.roll(corners, -1) - corners)[crosses] for corners in (along, across))
    crossings = np.sort(along[crosses] + run * (level - across[crosses]) / rise)
    return list(zip(crossings[::2], crossings[1::2], strict=True))


def _boxed(names: Any, *values_and_limits: np.ndarray) -> list[Bar]:
    return [
        Bar(name, value, (low, high), [(low, high)], max(low - value, value - high) > _UNSEEN)
        for name, value, low, high in zip(names, *values_and_limits, strict=True)
    ]
