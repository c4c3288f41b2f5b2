"""How many of a unit's copies run: outages, minimum times and the cost of starts."""

import math
from typing import NamedTuple

import numpy as np

from chped_jax.solvers.schedule.builder import Builder, Sum
from chped_jax.solvers.schedule.fleet import Unit
from chped_jax.solvers.schedule.programme import Rule

_ROUNDING = 1e-9


class Commitment(NamedTuple):
    on: Sum
    starts: Sum  # these two are empty if nothing depends on them
    stops: Sum


def whole_periods(hours: float, build: Builder) -> int:
    """Rounded up, and no more than the horizon."""
    return math.ceil(min(max(hours, 0) / build.clock_hours - _ROUNDING, build.periods))


def can_run(build: Builder, unit: Unit) -> np.ndarray:
    """Mark the periods in which the unit is available for at least its lowest output."""
    available = build.each(unit.available)
    if unit.kind == "chp_units":
        return available > 0
    low, high = unit.corners[:, unit.axis]
    lowest = unit.allowed[0][0] if unit.allowed else low
    return (available > 0) & (available * high >= lowest - _ROUNDING)


def held_by_initial_state(build: Builder, unit: Unit) -> np.ndarray:
    """Mark the periods in which a minimum time from before the horizon keeps the unit on or off."""
    was_on = unit.initial_hours > 0
    left = (unit.min_up_hours if was_on else unit.min_down_hours) - abs(unit.initial_hours)
    is_held = np.arange(build.periods) < whole_periods(left, build)
    if was_on:  # an outage cuts the run short
        is_held &= np.logical_and.accumulate(can_run(build, unit))
    return is_held


def must_and_may_run(build: Builder, unit: Unit) -> tuple[np.ndarray, np.ndarray]:
    """In each period, from its availability and from a minimum time that began before the horizon."""
    must = (build.each(unit.available) > 0) & (not unit.can_stop)
    may, is_held = can_run(build, unit), held_by_initial_state(build, unit)
    return (must | is_held, may) if unit.initial_hours > 0 else (must, may & ~is_held)


def add_commitment(build: Builder, unit: Unit) -> Commitment:
    """The minimum times are Rajan and Takriti's inequalities, which are the tightest there are."""
    count, was_on, (must, may) = unit.count, unit.initial_hours > 0, must_and_may_run(build, unit)
    on = build.variable(count * (must & may), count * may, integer=True)
    build.require(count, on, count, where=must & ~may)  # which cannot hold: `diagnosis` says why
    up, down = (max(whole_periods(hours, build), 1) for hours in (unit.min_up_hours, unit.min_down_hours))
    has_starts = unit.start_cost or unit.cold_after_hours < math.inf or max(up, down) > 1 or unit.has_ramps
    if not has_starts or (was_on and must.all()):
        return Commitment(on, Sum(), Sum())
    starts, stops = build.variable(0, count), build.variable(0, count)
    before = count * was_on * build.is_first
    build.require(before, on - on.earlier() - starts + stops, before)
    build.require(
        -np.inf,
        build.recent(starts, 0, up - 1, count) - on,
        0,
        Rule("min_up_hours", unit.name) if up > 1 else Rule(),
    )
    build.require(
        -np.inf,
        build.recent(stops, 0, down - 1, count) + on,
        count,
        Rule("min_down_hours", unit.name) if down > 1 else Rule(),
    )
    _pay_for_starts(build, unit, starts, stops)
    return Commitment(on, starts, stops)


def _pay_for_starts(build: Builder, unit: Unit, starts: Sum, stops: Sum) -> None:
    if unit.cold_after_hours == math.inf:
        return build.pay(unit.start_cost * starts)
    warm = math.floor(min(unit.cold_after_hours / build.clock_hours + _ROUNDING, build.periods))
    off_so_far = build.clock_hours * np.arange(build.periods) - unit.initial_hours
    is_still_warm = (unit.initial_hours < 0) * (off_so_far <= unit.cold_after_hours + _ROUNDING)
    is_dearer = unit.cold_start_cost >= unit.start_cost
    hot, lately = build.variable(0, 1, integer=not is_dearer), build.recent(stops, 1, warm, warm)
    if is_dearer:
        build.require(-np.inf, hot - starts, 0)
        build.require(-np.inf, hot - lately, is_still_warm)
    else:  # then a start must be made to count as hot
        build.require(-np.inf, lately + (warm + 1) * (starts - hot), warm + 1 - is_still_warm)
    return build.pay(unit.cold_start_cost * starts + (unit.start_cost - unit.cold_start_cost) * hot)


def taking_turns(unit: Unit, running: np.ndarray) -> np.ndarray:
    """Which copies run, [periods, copies]. The one that has been longest in its state changes first."""
    changes = np.diff(running, prepend=unit.count * (unit.initial_hours > 0))
    started = np.cumsum(np.maximum(changes, 0)) + unit.count * (unit.initial_hours > 0)
    stopped = np.cumsum(np.maximum(-changes, 0))
    times_started, times_stopped = (
        (events[:, None] - 1 - np.arange(unit.count)) // unit.count for events in (started, stopped)
    )
    return times_started > times_stopped
