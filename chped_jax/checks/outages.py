"""Outages that a unit cannot prepare for. They cut short a minimum time or a ramp from its initial state."""

import numpy as np

from chped_jax.checks.intervals import merge_zones, outside_zones
from chped_jax.model.periods import period_count
from chped_jax.model.system import System, group_of, unit_count, unit_slices

_ROUNDING = 1e-9  # of a unit's size


def is_out(system: System) -> np.ndarray:
    """[periods, all units]: whether a unit is unavailable, or derated to less than its lowest output."""
    generators, _, boilers = unit_slices(system).values()
    power, heat, available = system.power_units, system.heat_units, _available(system)
    zones = map(merge_zones, power.prohibited_zones.tolist())
    lowest = [outside_zones(*unit)[0] for unit in zip(power.p_min, power.p_max, zones, strict=True)]
    out = available == 0
    for units, least, most in (generators, lowest, power.p_max), (boilers, heat.h_min, heat.h_max):
        out[:, units] |= available[:, units] * most < least - _ROUNDING * np.abs(least)
    return out


def is_too_soon_to_ramp(
    system: System, previous: np.ndarray, step: np.ndarray, lowest: np.ndarray
) -> np.ndarray:
    """[periods, generators]: each outage or derating that a unit cannot reach, however soon it ramps down.

    Each generator starts from `previous`, and can fall by `step` in a period, down to `lowest`.
    """
    available, power = _available(system)[:, : len(previous)], system.power_units
    too_soon = np.zeros(available.shape, bool)
    at_risk = np.flatnonzero(np.isfinite(previous) & np.isfinite(step) & (available < 1).any(0)).tolist()
    out = is_out(system) if at_risk else too_soon
    for unit in at_risk:
        is_chp = unit >= len(power.p_max)  # which has no zones, and is never derated
        zones = [] if is_chp else merge_zones(power.prohibited_zones[unit].tolist())
        output, rounding = previous[unit], _ROUNDING * abs(previous[unit])
        for period, share in enumerate(available[:, unit]):
            if out[period, unit]:
                too_soon[period, unit] = output > max(lowest[unit], step[unit]) + rounding
                break
            output = outside_zones(max(output - step[unit] - rounding, lowest[unit]), np.inf, zones)[0]
            if share < 1 and output > share * power.p_max[unit] + rounding:
                too_soon[period, unit] = True
                output = share * power.p_max[unit]
    return too_soon


def _available(system: System) -> np.ndarray:
    return np.broadcast_to(
        group_of(system, "operation").available, (period_count(system), unit_count(system))
    )
