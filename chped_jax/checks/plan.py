"""The verdict on a plan, from the format's definitions. Arrays are shaped [periods, units or stores]."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from chped_jax.checks.emission import own_emission
from chped_jax.checks.fuel import burnt
from chped_jax.checks.outages import is_out, is_too_soon_to_ramp
from chped_jax.checks.plan_arrays import level_gain
from chped_jax.checks.region import distance_to_region
from chped_jax.checks.verdict import (
    depth_in_zones,
    first_violations,
    polynomial_costs,
    transmission_loss,
    violation_columns,
)
from chped_jax.display import Summary, Table, data_frame, displayed, figure
from chped_jax.errors import InputError
from chped_jax.model.dispatch import Dispatch
from chped_jax.model.names import all_unit_names, store_names
from chped_jax.model.periods import on_the_clock, operation_on_the_clock
from chped_jax.model.plan import Plan, by_unit
from chped_jax.model.system import System, group_of, hours_of, unit_slices

_MOST_LISTED = 1_000
_SAME_TIME = 1e-9  # hours; three periods of 0.1 are not quite 0.3
# A rule, the names of what it applies to, and by how much each misses it in each period.
Excess = tuple[str, Sequence[str | None], np.ndarray]


class PlanViolation(NamedTuple):
    """A rule that is missed by `amount`, in its own unit of measure. Periods count from 0."""

    constraint: str
    unit: str | None
    amount: float
    period: int


class Costs(NamedTuple):
    """The parts of a plan's cost, in $ over the horizon."""

    fuel: float
    running: float  # from the units' cost coefficients
    starts: float
    emission: float
    trade: float  # purchases less sales
    heat_dump: float

    def _table(self) -> Table:
        parts = {part: cost for part, cost in self._asdict().items() if cost}
        return Table(
            "Parts of the cost", {"part": list(parts), "cost": list(parts.values())}, {"cost": "z,.2f"}
        )


@displayed
class PlanVerdict(NamedTuple):
    """What `check` found of a plan. `violations` has the first 1,000, and `emission` is in tonnes."""

    feasible: bool
    cost: float
    violations: tuple[PlanViolation, ...]
    violation_count: int
    emission: float
    costs: Costs

    def to_pandas(self) -> Any:
        """The violations as a DataFrame.

        Returns:
            One row for each of `violations`: `constraint`, `unit`, `amount`, and `period` from 0.

        Example:
            >>> system = chped.load_case("chp4")
            >>> plan = chped.schedule(system).schedule
            >>> chped.check(system._replace(heat_demand=100), plan).to_pandas().constraint.tolist()
            ['heat_balance']
        """
        return data_frame(violation_columns(PlanViolation, self.violations))

    def _summary(self) -> Summary:
        facts = {
            "cost": figure(self.cost, form="z,.2f"),
            "emission": figure(self.emission or None, "t"),
            "violations": first_violations(self.violations, self.violation_count),
        }
        columns = violation_columns(PlanViolation, self.violations)
        tables = self.costs._table(), Table("Violations, in periods from 0", columns, {"amount": ".6g"})
        return Summary(f"PlanVerdict: {'feasible' if self.feasible else 'infeasible'}", facts, tables)


class _History(NamedTuple):
    on: np.ndarray
    was_on: np.ndarray  # in the period before
    hours_before: np.ndarray  # for which it had then been on, or off
    is_initial: np.ndarray  # that state began before the horizon


def judge_plan(system: System, plan: Plan, tolerance: float) -> PlanVerdict:
    """For a valid system, and a plan that fits it."""
    if system.network is not None:
        raise InputError(
            "network: a plan cannot be judged over a network; `chped check` judges one hour of it"
        )
    on, power, heat = by_unit(plan)
    hours, own, history = hours_of(system), operation_on_the_clock(system), _history(system, on)
    fuel, starts = burnt(system, on, power, heat), starts_in(system, on)
    is_cold = history.hours_before > own.cold_after_hours + _SAME_TIME
    running = np.concatenate(polynomial_costs(system, Dispatch(*(block.T for block in plan[:4])))).T
    trade = 0.0
    if market := system.market:
        trade = plan.market * np.where(
            plan.market > 0, market.price + market.buy_fee, market.price - market.sell_fee
        )
    dumping = 0.0 if system.heat_dump_cost is None else system.heat_dump_cost * plan.heat_dumped
    emitted = emitted_in(system, plan)
    tax = 0.0 if system.emission_price is None else emitted * np.reshape(system.emission_price, (-1, 1))
    hourly = fuel.cost, running * on, tax, trade, dumping
    totals = [float(hours * np.sum(part)) for part in hourly]
    totals.insert(2, float(np.where(is_cold, own.cold_start_cost, own.start_cost)[starts].sum()))

    excesses = [
        *_balances(system, plan, power, heat),
        *_limits(system, plan),
        *_commitment(system, history),
        *_ramps(system, history, power),
        *_stores(system, plan),
    ]
    if system.emission_limit is not None:
        over = hours * emitted.sum() - system.emission_limit
        excesses.append(("emission_limit", [None], _at_the_end(over, len(on))))
    broken = [np.argwhere(~(excess <= tolerance)) for *_, excess in excesses]
    violations = [
        PlanViolation(rule, names[owner], excess[period, owner].item(), period)
        for (rule, names, excess), places in zip(excesses, broken, strict=True)
        for period, owner in places[:_MOST_LISTED].tolist()
    ]
    first = tuple(sorted(violations, key=lambda violation: violation.period)[:_MOST_LISTED])
    count, emission = sum(map(len, broken)), float(hours * emitted.sum())
    return PlanVerdict(not count, sum(totals), first, count, emission, Costs(*totals))


@np.errstate(over="ignore", invalid="ignore")  # an output far past its limit is a verdict, not a warning
def emitted_in(system: System, plan: Plan) -> np.ndarray:
    """t/h, of the fuels and the units' own tables."""
    on, power, heat = by_unit(plan)
    emitted = burnt(system, on, power, heat).emission
    if system.emissions is not None:
        emitted += np.where(on, own_emission(system.emissions, Dispatch(*(x.T for x in plan[:4]))).T, 0)
    return emitted


def starts_in(system: System, on: np.ndarray) -> np.ndarray:
    return on & ~_history(system, on).was_on


def _history(system: System, on: np.ndarray) -> _History:
    own, hours = operation_on_the_clock(system), on_the_clock(hours_of(system))
    initial = np.where(own.initial_hours != 0, own.initial_hours, np.where(own.can_stop, -np.inf, np.inf))
    was_on, periods = np.vstack([initial > 0, on[:-1]]), np.arange(len(on))[:, None]
    last_change = np.maximum.accumulate(np.where(on != was_on, periods, -1))
    began = np.vstack([np.full(on.shape[1], -1), last_change[:-1]])
    hours_before = np.where(began < 0, abs(initial) + hours * periods, hours * (periods - began))
    return _History(on=on, was_on=was_on, hours_before=hours_before, is_initial=began < 0)


def _at_the_end(amounts: np.ndarray, periods: int) -> np.ndarray:
    return np.vstack([np.zeros((periods - 1, np.size(amounts))), np.ravel(amounts)])


def _balances(system: System, plan: Plan, power: np.ndarray, heat: np.ndarray) -> Iterator[Excess]:
    own, boilers = group_of(system, "operation"), unit_slices(system)["heat_units"]
    holds_power = system.stores.holds_power if system.stores else np.zeros(0)
    surplus = power.sum(1) - (heat / own.cop).sum(1) + plan.store_flow @ holds_power + plan.market
    if system.losses is not None:
        surplus -= transmission_loss(system.losses, power[:, : boilers.start].T)
    net_heat = heat.sum(1) + plan.store_flow @ (1 - holds_power) - plan.heat_dumped
    rules = {
        "power_balance": abs(surplus - system.power_demand),
        "heat_balance": abs(net_heat - system.heat_demand),
        "heat_dump": abs(plan.heat_dumped) if system.heat_dump_cost is None else -plan.heat_dumped,
        "buy_max": plan.market - (system.market.buy_max if system.market else 0),
        "sell_max": -plan.market - (system.market.sell_max if system.market else 0),
    }
    if system.reserve_fraction is not None:
        most = np.append(system.power_units.p_max, system.chp_units.region[..., 0].max(1))
        ready = (np.hstack(plan.on) * own.available)[:, : boilers.start] @ most
        rules["reserve"] = (1 + system.reserve_fraction) * system.power_demand - ready
    for rule, excess in rules.items():
        yield rule, [None], excess[:, None]


def _limits(system: System, plan: Plan) -> Iterator[Excess]:
    names, (generators, chp, boilers) = all_unit_names(system), unit_slices(system).values()
    (on, power, heat), available = by_unit(plan), group_of(system, "operation").available
    units, heaters = system.power_units, system.heat_units
    zones, region = units.prohibited_zones[..., None], system.chp_units.region[..., None]
    while_running = [
        ("p_min", generators, units.p_min - plan.power),
        ("p_max", generators, plan.power - available[..., generators] * units.p_max),
        ("prohibited_zone", generators, depth_in_zones(zones, plan.power.T).T),
        ("region", chp, distance_to_region(region, plan.chp_power.T, plan.chp_heat.T).T),
        ("h_min", boilers, heaters.h_min - plan.heat),
        ("h_max", boilers, plan.heat - available[..., boilers] * heaters.h_max),
    ]
    for rule, at, excess in while_running:
        yield rule, names[at], excess * on[:, at]
    yield "off", names, np.hypot(power, heat) * ~on


def _commitment(system: System, history: _History) -> Iterator[Excess]:
    """A state that is simply wrong is missed by an infinite amount, which no tolerance excuses."""
    own, names = operation_on_the_clock(system), all_unit_names(system)
    on, was_on, before, is_initial = history
    has_tripped = is_initial & is_out(system)
    yield "available", names, np.where(on & (own.available == 0), np.inf, 0)
    yield "can_stop", names, np.where(~on & (own.available > 0) & (own.can_stop == 0), np.inf, 0)
    yield "min_up_hours", names, np.where(was_on & ~on & ~has_tripped, own.min_up_hours - before, 0)
    yield "min_down_hours", names, np.where(~was_on & on, own.min_down_hours - before, 0)


def _ramps(system: System, history: _History, power: np.ndarray) -> Iterator[Excess]:
    own, units, chp = group_of(system, "operation"), system.power_units, unit_slices(system)["chp_units"]
    up, down, previous = (
        np.append(getattr(units, key), getattr(own, key)[chp])
        for key in ("ramp_up", "ramp_down", "p_previous")
    )
    up, down = hours_of(system) * up, hours_of(system) * down
    lowest = np.append(units.p_min, system.chp_units.region[..., 0].min(1))
    on, was_on, power = (array[:, : chp.stop] for array in (history.on, history.was_on, power))
    before, names = np.vstack([previous, power[:-1]]), all_unit_names(system)[: chp.stop]
    before[np.isinf(before)] = np.nan
    rise = np.select([on & was_on, on], [power - before - up, power - np.maximum(lowest, up)])
    fall = np.select([on & was_on, was_on], [before - power - down, before - np.maximum(lowest, down)])
    fall[is_too_soon_to_ramp(system, np.where(was_on[0], previous, np.inf), down, lowest)] = 0
    yield "ramp_up", names, np.fmax(rise, 0)
    yield "ramp_down", names, np.fmax(fall, 0)


def _stores(system: System, plan: Plan) -> Iterator[Excess]:
    if not (stores := system.stores):
        return
    names, flow, level = store_names(system), plan.store_flow, plan.store_level
    kept = np.vstack([stores.initial, level[:-1]]) * (1 - stores.loss_per_hour) ** hours_of(system)
    yield "store_level", names, abs(level - kept - level_gain(system, flow))
    yield "empty", names, -level
    yield "capacity", names, level - stores.capacity
    yield "charge_max", names, -flow - stores.charge_max
    yield "discharge_max", names, flow - stores.discharge_max
    yield "final_min", names, _at_the_end(stores.final_min - level[-1], len(level))
    yield "final_max", names, _at_the_end(level[-1] - stores.final_max, len(level))
