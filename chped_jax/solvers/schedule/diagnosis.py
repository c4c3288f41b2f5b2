"""Why there is no plan: the first period that cannot be reached, the rule at fault, and by how much."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from chped_jax.checks.wording import listing
from chped_jax.model.names import store_names
from chped_jax.model.periods import period_label
from chped_jax.solvers.schedule.components.commitment import (
    held_by_initial_state,
    must_and_may_run,
    whole_periods,
)
from chped_jax.solvers.schedule.components.store import STORE_LEVEL
from chped_jax.solvers.schedule.fleet import Unit
from chped_jax.solvers.schedule.highs import Solver, Stop
from chped_jax.solvers.schedule.model import Model
from chped_jax.solvers.schedule.programme import Programme, Rule

STOPPED_EARLY = "there is no plan, and the search was stopped before it had found the period at fault"
_NOTICEABLE = 1e-7
_MOST_NODES = 2_000
_PERIODS_BACK = 200  # within which a ramp or a minimum time is looked for as a cause
_POWER = Rule("power_balance")
_RAMPS = "ramp_up", "ramp_down"
_MINIMUM_TIMES = "min_up_hours", "min_down_hours"
# The rules that may give way, in the order in which they are blamed.
_SUSPECTS = (
    ("final_min", "final_max"),
    ("reserve",),
    ("heat_balance",),
    ("power_balance",),
    ("power_balance", "heat_balance"),
    _RAMPS,
    _MINIMUM_TIMES,
)


class _NoTimeLeft(Exception):
    pass


def why_infeasible(model: Model, stop: Stop) -> str | None:
    """Explain why the solver found no solution. The model must have no emission limit.

    Returns None if no rule turns out to be missed by more than rounding, which contradicts the solver.
    """
    programme, clash = model.programme, min(_clashes(model), default=(math.inf, ""))
    try:
        last = int(min(programme.periods - 1, clash[0]))
        period = _first(lambda end: _is_infeasible(_up_to(programme, end).relaxed(), stop), last)
        if period and _is_infeasible(_up_to(programme, period - 1), stop):
            period = _first(lambda end: _is_infeasible(_up_to(programme, end), stop), period - 1)
        cause = clash[1] if period == clash[0] else _least_breach(model, period, stop)
    except _NoTimeLeft:
        return STOPPED_EARLY
    if cause is None and model.loss and programme.is_cautious:
        # Two searches agree, and they follow the loss more closely than this programme does.
        return "no outputs within the plant's rules meet the power demand and their own loss in every period"
    return cause and f"{period_label(model.system, period)}: {cause}"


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


def _least_breach(model: Model, period: int, stop: Stop) -> str | None:
    part = _up_to(model.programme, period)
    together = tuple(name for names in _SUSPECTS for name in names)
    for names in (*_SUSPECTS, together):
        misses = _least_misses(part, names, period, stop)
        if misses is None:
            continue
        if not misses:
            return None
        if list(misses) == [_POWER] and (cause := _too_steep(model, period, misses[_POWER], stop)):
            return cause
        return ", and ".join(_breach(model, part, rule, period, miss, stop) for rule, miss in misses.items())
    # Rules that are bounds or have no name are left. One verdict of the solver is too little for that.
    is_confirmed = model.programme.is_cautious and _is_infeasible(part, stop)
    return "the plant's rules cannot all hold" if is_confirmed else None


def _least_misses(
    part: Programme, names: tuple[str, ...], first: int, stop: Stop
) -> dict[Rule, float] | None:
    """By how much the rules of these names must give way from period `first` on. None if that is no use.

    A miss is positive where a rule's sum is too large.
    """
    rows = np.flatnonzero(np.any([part.is_under(name) for name in names], 0) & (part.rows.period >= first))
    if not len(rows):
        return None
    outcome = Solver(part.with_slack(rows, 1.0), mip_rel_gap=1e-4, mip_max_nodes=_MOST_NODES).run(stop)
    if outcome.x is None and not stop.seconds_left:
        raise _NoTimeLeft
    if outcome.x is None:
        return None
    misses: dict[Rule, float] = {}
    for row, (short, over) in zip(rows, outcome.x[len(part.cost) :].reshape(-1, 2), strict=True):
        rule = part.rules[part.rows.rule[row]]
        misses[rule] = max(misses.get(rule, 0.0), over - short, key=abs)
    return {rule: miss for rule, miss in misses.items() if abs(miss) > _NOTICEABLE}


def _too_steep(model: Model, period: int, excess: float, stop: Stop) -> str | None:
    """If only ramps are in the way: the latest period from whose demand this one's cannot be reached."""
    part = _up_to(model.programme, period)
    others = np.flatnonzero(~(part.is_under("ramp_up") | part.is_under("ramp_down")))
    if not period or _is_infeasible(replace(part, rows=part.rows.take(others)), stop):
        return None

    def is_too_far(back: int) -> bool:
        return _is_infeasible(part.part(*part.within(range(period - back, period + 1))), stop)

    demand, start = model.build.each(model.plant.power_demand), period - _first(is_too_far, period)
    if (change := demand[period] - demand[start]) * excess >= 0:  # another cause holds the units back
        return None
    miss = f"{'is short by' if excess < 0 else 'has a surplus of'} {abs(excess) * model.scale.power:.6g} MW"
    move = f"{'rises' if change > 0 else 'falls'} by {abs(change):.6g} MW"
    return (
        f"the power balance {miss}: from {period_label(model.system, start)} the power demand {move}, "
        "which is faster than the ramps allow"
    )


def _breach(model: Model, part: Programme, rule: Rule, period: int, excess: float, stop: Stop) -> str:
    (name, owner), amount = rule, f"{abs(excess) * model.scale.power:.6g}"
    if name.endswith("balance"):
        return _imbalance(model, part, name.removesuffix("_balance"), period, excess, stop)
    if name == "reserve":
        causes = "".join(f"; {cause}" for cause in _units_held_back(model, "power", period, is_short=True))
        return f"the reserve is short by {amount} MW (reserve_fraction){causes}"
    if name in _MINIMUM_TIMES:
        return f"unit {owner!r} cannot keep its {name}, after what the earlier periods need of it"
    if name == "final_max":
        return f"store {owner!r} ends {amount} MWh above its final_max"
    if name == "final_min":
        stores, index = model.plant.stores, store_names(model.plant).index(str(owner))
        is_default = stores and stores.final_min[index] == stores.initial[index]
        note = ", which by default is its initial level" if is_default else ""
        return f"store {owner!r} ends {amount} MWh below its final_min{note}"
    return f"unit {owner!r} would pass its {name} by {amount} MW"


def _imbalance(model: Model, part: Programme, product: str, period: int, excess: float, stop: Stop) -> str:
    measure = "MWth" if product == "heat" else "MW"
    amount = f"{abs(excess) * model.scale.power:.6g} {measure}"
    wanted = model.build.each(getattr(model.plant, f"{product}_demand"))[period]
    demand = f"the {product} demand of {wanted:.6g} {measure}"
    causes = [
        *_links_at_fault(part, period, stop),
        *_units_held_back(model, product, period, is_short=excess < 0),
    ]
    other = "power" if product == "heat" else "heat"
    beside = _least_misses(part, (f"{other}_balance",), period, stop) or {}
    causes += [
        f"it would leave {'too much' if miss > 0 else 'too little'} {other}" for miss in beside.values()
    ]
    power_excess = excess if product == "power" else beside.get(_POWER, 0)
    limit = "buy_max" if power_excess < 0 else "sell_max"
    if power_excess and model.plant.market and np.isfinite(getattr(model.plant.market, limit)):
        causes.append(f"the market's {limit} is {getattr(model.plant.market, limit):.6g} MW")
    if not causes and not _is_infeasible(part.relaxed(), stop):
        causes.append("that lies in a gap which the units' lowest outputs, zones or regions leave")
    because = f"; {listing(causes, 4, 300)}" if causes else ""
    if excess < 0:
        remedy = because or "; check the series and its unit, or add capacity"
        return f"the {product} balance is short by {amount}: the plant cannot reach {demand}{remedy}"
    if product == "heat":
        because += "; heat_dump_cost would let it dump heat"
    return f"the {product} balance has a surplus of {amount}: the plant cannot get down to {demand}{because}"


def _links_at_fault(part: Programme, period: int, stop: Stop) -> Iterator[str]:
    """The rules between periods without which the balance could be met."""
    for rule, miss in (_least_misses(part, (STORE_LEVEL,), period, stop) or {}).items():
        yield f"store {rule.owner!r} {'runs empty' if miss > 0 else 'is full'}"
    for names in _RAMPS, _MINIMUM_TIMES:
        for rule in _least_misses(part, names, max(period - _PERIODS_BACK, 0), stop) or {}:
            yield f"unit {rule.owner!r} is held back by its {rule.constraint}"


def _units_held_back(model: Model, product: str, period: int, *, is_short: bool) -> Iterator[str]:
    """The units of a product that an outage, or their initial state, keeps from helping in this period."""
    for unit in model.units:
        if not unit.corners[:, int(product == "heat")].any():
            continue
        available, was_on = model.build.each(unit.available)[period], unit.initial_hours > 0
        if is_short and available < 1:
            yield f"unit {unit.name!r} is {'derated' if available else 'out'}"
        elif unit.can_stop and is_short != was_on and held_by_initial_state(model.build, unit)[period]:
            state, key = ("on", "min_up_hours") if was_on else ("off", "min_down_hours")
            yield f"unit {unit.name!r} is kept {state} by its {key} and initial_hours"


def _clashes(model: Model) -> Iterator[tuple[float, str]]:
    """Each unit's first conflict between its own outages, limits and minimum times."""
    for unit in model.units:
        for period, cause in _clashes_of(model, unit):
            yield period, f"unit {unit.name!r} {cause}"


def _clashes_of(model: Model, unit: Unit) -> Iterator[tuple[int, str]]:
    build, (must, may) = model.build, must_and_may_run(model.build, unit)
    available, was_on = build.each(unit.available), unit.initial_hours > 0
    for period in np.flatnonzero(must & ~may)[:1].tolist():
        so_far = abs(unit.initial_hours) + period * build.clock_hours
        if not was_on and so_far < unit.min_down_hours:
            yield period, _too_soon(unit, False, so_far)
        else:
            low, high = unit.corners[:, unit.axis]
            most = available[period] * high * model.scale.power
            short = (unit.allowed[0][0] if unit.allowed else low) * model.scale.power - most
            yield (
                period,
                f"is available for {most:.6g} MW, {short:.6g} MW below its lowest output, and it cannot stop",
            )
    if not unit.can_stop:
        changes = np.flatnonzero(np.diff(available > 0, prepend=was_on))
        for began, period in zip(changes.tolist(), changes[1:].tolist(), strict=False):
            is_on = bool(available[began] > 0)
            if period - began < whole_periods(unit.min_up_hours if is_on else unit.min_down_hours, build):
                yield period, _too_soon(unit, is_on, (period - began) * build.clock_hours)


def _too_soon(unit: Unit, is_on: bool, hours: float) -> str:
    if is_on:
        return (
            f"has an outage after running for {hours:g} h, "
            f"{unit.min_up_hours - hours:g} h short of its min_up_hours"
        )
    short = f"{unit.min_down_hours - hours:g} h short of its min_down_hours"
    return f"must run after being off for {hours:g} h, {short}; can_stop = true would let it wait"
