"""Why there is no plan: the first period that cannot be reached, the rule at fault, and by how much."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from chped_jax.model.periods import period_label
from chped_jax.solvers.schedule.components.commitment import must_and_may_run, whole_periods
from chped_jax.solvers.schedule.fleet import Unit
from chped_jax.solvers.schedule.highs import Solver, Stop
from chped_jax.solvers.schedule.model import Model
from chped_jax.solvers.schedule.programme import Programme, Rule

_NOTICEABLE = 1e-7
_MOST_NODES = 2_000
_POWER = Rule("power_balance")
# The rules that may give way, in the order in which they are blamed.
_SUSPECTS = (
    ("final_min", "final_max"),
    ("reserve",),
    ("heat_balance",),
    ("power_balance",),
    ("power_balance", "heat_balance"),
    ("ramp_up", "ramp_down"),
)


class _NoTimeLeft(Exception):
    pass


def why_infeasible(model: Model, stop: Stop) -> str:
    """For a model that is proved to have no solution, and has no emission limit."""
    programme, clash = model.programme, min(_clashes(model), default=(math.inf, ""))
    try:
        last = int(min(programme.periods - 1, clash[0]))
        period = _first(lambda end: _is_infeasible(_up_to(programme, end).relaxed(), stop), last)
        if period and _is_infeasible(_up_to(programme, period - 1), stop):
            period = _first(lambda end: _is_infeasible(_up_to(programme, end), stop), period - 1)
        cause = clash[1] if period == clash[0] else _least_breach(model, period, stop)
    except _NoTimeLeft:
        return "there is no plan, and the search was stopped before it had found the period at fault"
    return f"{period_label(model.system, period)}: {cause}"


def _up_to(programme: Programme, period: int) -> Programme:
    part = programme.part(*programme.within(range(period + 1)))
    return replace(part, cost=np.zeros_like(part.cost))


def _is_infeasible(programme: Programme, stop: Stop) -> bool:
    outcome = Solver(programme).run(stop)
    if outcome.x is None and not stop.seconds_left:
        raise _NoTimeLeft
    return outcome.is_infeasible


def _first(fails: Callable[[int], bool], last: int) -> int:
    """`last` is known to fail. Early periods are tried first, since their programmes are small."""
    passed = -1
    while last - passed > 1:
        middle = min((passed + last) // 2, 4 * passed + 8)
        passed, last = (passed, middle) if fails(middle) else (middle, last)
    return last


def _least_breach(model: Model, period: int, stop: Stop) -> str:
    part = _up_to(model.programme, period)
    together = tuple(name for names in _SUSPECTS for name in names)
    for names in (*_SUSPECTS, together):
        rows = np.flatnonzero(
            np.any([part.is_under(name) for name in names], 0) & (part.rows.period == period)
        )
        if not len(rows):
            continue
        outcome = Solver(part.with_slack(rows, 1.0), mip_rel_gap=1e-4, mip_max_nodes=_MOST_NODES).run(stop)
        if outcome.x is None and not stop.seconds_left:
            raise _NoTimeLeft
        if outcome.x is not None:
            misses: dict[Rule, float] = {}
            for row, (short, over) in zip(rows, outcome.x[len(part.cost) :].reshape(-1, 2), strict=True):
                rule = part.rules[part.rows.rule[row]]
                misses[rule] = max(misses.get(rule, 0.0), over - short, key=abs)
            misses = {rule: miss for rule, miss in misses.items() if abs(miss) > _NOTICEABLE}
            if list(misses) == [_POWER] and (cause := _too_steep(model, period, misses[_POWER], stop)):
                return cause
            if misses:
                return ", and ".join(_breach(model, rule, period, miss) for rule, miss in misses.items())
    return "the plant's rules cannot all hold, though none is missed by more than rounding"


def _too_steep(model: Model, period: int, excess: float, stop: Stop) -> str | None:
    """If only ramps are in the way: the latest period from whose demand this one's cannot be reached."""
    part = _up_to(model.programme, period)
    others = np.flatnonzero(~(part.is_under("ramp_up") | part.is_under("ramp_down")))
    if not period or _is_infeasible(replace(part, rows=part.rows.take(others)), stop):
        return None

    def is_too_far(back: int) -> bool:
        return _is_infeasible(part.part(*part.within(range(period - back, period + 1))), stop)

    demand, start = model.build.each(model.system.power_demand), period - _first(is_too_far, period)
    if (change := demand[period] - demand[start]) * excess >= 0:  # another cause holds the units back
        return None
    return (
        f"the power balance {'is short by' if excess < 0 else 'has a surplus of'} {abs(excess):.6g} MW: from "
        f"{period_label(model.system, start)} the power demand {'rises' if change > 0 else 'falls'} by "
        f"{abs(change):.6g} MW, which is faster than the ramps allow"
    )


def _breach(model: Model, rule: Rule, period: int, excess: float) -> str:
    system, (name, owner), amount = model.system, rule, f"{abs(excess):.6g}"
    if name.endswith("balance"):
        product, unit = ("heat", "MWth") if name == "heat_balance" else ("power", "MW")
        demand = (
            f"the {product} demand of "
            f"{model.build.each(getattr(system, f'{product}_demand'))[period]:.6g} {unit}"
        )
        if excess < 0:
            return (
                f"the {product} balance is short by {amount} {unit}: the plant cannot reach {demand}; "
                "check the series and its unit, or add capacity"
            )
        outlet = "; heat_dump_cost would let it dump heat" * (product == "heat")
        return (
            f"the {product} balance has a surplus of {amount} {unit}: "
            f"the plant cannot get down to {demand}{outlet}"
        )
    return {
        "reserve": f"the reserve is short by {amount} MW (reserve_fraction)",
        "final_min": (
            f"store {owner!r} ends {amount} MWh below its final_min, which by default is its initial level"
        ),
        "final_max": f"store {owner!r} ends {amount} MWh above its final_max",
    }.get(name, f"unit {owner!r} would pass its {name} by {amount} MW")


def _clashes(model: Model) -> Iterator[tuple[float, str]]:
    """Each unit's first conflict between its own outages, limits and minimum times."""
    for unit in model.units:
        for period, cause in _clashes_of(model, unit):
            yield period, f"unit {unit.name!r} {cause}"


def _clashes_of(model: Model, unit: Unit) -> Iterator[tuple[int, str]]:
    build, (must, may) = model.build, must_and_may_run(model.build, unit)
    available, was_on = build.each(unit.available), unit.initial_hours > 0
    for period in np.flatnonzero(must & ~may)[:1].tolist():
        so_far, (low, high) = (
            abs(unit.initial_hours) + period * build.hours,
            unit.corners[:, unit.axis][[0, -1]],
        )
        low = unit.allowed[0][0] if unit.allowed else low
        if not was_on and so_far < unit.min_down_hours:
            yield period, _too_soon(unit, False, so_far)
        elif not available[period]:
            yield period, _too_soon(unit, True, so_far)
        else:
            most, why = (
                available[period] * high,
                "min_up_hours keeps it on" if unit.can_stop else "it cannot stop",
            )
            yield (
                period,
                f"is available for {most:.6g} MW, {low - most:.6g} MW below its lowest output, and {why}",
            )
    if not unit.can_stop:
        changes = np.flatnonzero(np.diff(available > 0, prepend=was_on))
        for began, period in zip(changes.tolist(), changes[1:].tolist(), strict=False):
            is_on = bool(available[began] > 0)
            if period - began < whole_periods(unit.min_up_hours if is_on else unit.min_down_hours, build):
                yield period, _too_soon(unit, is_on, (period - began) * build.hours)


def _too_soon(unit: Unit, is_on: bool, hours: float) -> str:
    if is_on:
        return (
            f"has an outage after running for {hours:g} h, "
            f"{unit.min_up_hours - hours:g} h short of its min_up_hours"
        )
    short = f"{unit.min_down_hours - hours:g} h short of its min_down_hours"
    return f"must run after being off for {hours:g} h, {short}; can_stop = true would let it wait"
