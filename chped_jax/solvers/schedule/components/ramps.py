"""How fast a unit's power may change, and how much it may make as it starts and before it stops."""

import math

import numpy as np

from chped_jax.solvers.schedule.builder import Builder, Sum
from chped_jax.solvers.schedule.components.commitment import Commitment, can_run
from chped_jax.solvers.schedule.fleet import Unit
from chped_jax.solvers.schedule.programme import Rule

_ROUNDING = 1e-9  # MW


def add_ramps(build: Builder, unit: Unit, commitment: Commitment, power: Sum) -> None:
    (on, starts, stops), lowest, highest = commitment, unit.corners[:, 0].min(), unit.corners[:, 0].max()
    is_known = unit.initial_hours < 0 or unit.p_previous < math.inf
    previous = unit.p_previous if unit.initial_hours > 0 and is_known else 0.0
    before, applies = previous * build.is_first, ~build.is_first | is_known
    least_before = np.where(build.is_first, min(lowest, previous), lowest)
    span, goes_on = max(highest, previous, 0) - min(lowest, previous, 0), on - starts
    # A ramp past the whole span sets no limit, and would only spoil the matrix's scale.
    up, down = (ramp * build.hours for ramp in (unit.ramp_up, unit.ramp_down))
    if up < span:
        rule, first = Rule("ramp_up", unit.name), max(lowest, up)
        allowed = up * goes_on + first * starts - least_before * stops
        build.require(-np.inf, power - power.earlier() - allowed, before, rule, applies)
        if starts.terms and first < highest:  # implied by the above for whole numbers, but tighter
            build.require(-np.inf, power - highest * on + (highest - first) * starts, 0, rule)
    if down < span:
        rule, last = Rule("ramp_down", unit.name), max(lowest, down)
        allowed = down * goes_on + last * stops - lowest * starts
        applies = applies & ~ramp_is_cut_short(build, unit)
        build.require(-np.inf, power.earlier() - power - allowed, -before, rule, applies)
        if stops.terms and last < highest:
            spare = (highest * on - power).earlier()
            build.require(0, spare - (highest - last) * stops, np.inf, rule, applies & ~build.is_first)


def ramp_is_cut_short(build: Builder, unit: Unit) -> np.ndarray:
    """Mark each period whose outage or derating comes too soon to ramp down to from `p_previous`."""
    is_cut_short, available = np.zeros(build.periods, bool), build.each(unit.available)
    if unit.initial_hours < 0 or math.inf in (unit.p_previous, unit.ramp_down) or available.min() == 1:
        return is_cut_short
    lowest, highest = unit.corners[:, 0].min(), unit.corners[:, 0].max()
    allowed, down = unit.allowed or [(lowest, highest)], unit.ramp_down * build.hours
    power = unit.p_previous  # the least that the unit can have come down to
    for period, may_run in enumerate(can_run(build, unit)):
        if not may_run:
            is_cut_short[period] = power > max(lowest, down) + _ROUNDING
            break
        power -= down
        power = next((max(power, start) for start, end in allowed if end >= power - _ROUNDING), power)
        if available[period] < 1 and power > available[period] * highest + _ROUNDING:
            is_cut_short[period] = True
            power = available[period] * highest
    return is_cut_short
