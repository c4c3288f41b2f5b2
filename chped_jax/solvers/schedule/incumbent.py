"""The best plan so far and the best bound, and the programme as their tangents have tightened it."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from chped_jax.checks.plan import PlanVerdict, judge_plan
from chped_jax.checks.verdict import TOLERANCE, transmission_loss
from chped_jax.model.plan import Plan, by_kind, by_unit
from chped_jax.model.system import System, group_of, hours_of
from chped_jax.solvers.schedule.components.curvature import tangents_at
from chped_jax.solvers.schedule.descent import descend
from chped_jax.solvers.schedule.highs import Outcome, Solver, Stop
from chped_jax.solvers.schedule.linear import solve_linear
from chped_jax.solvers.schedule.model import Model
from chped_jax.solvers.schedule.programme import Programme
from chped_jax.solvers.schedule.scaling import in_users_units
from chped_jax.solvers.schedule.transfers import has_transfers, with_least_flows
from chped_jax.solvers.solution import relative_gap

SMALLEST_GAP = 1e-9  # less is rounding
_PLAN_ERROR = 1e-8  # in any one curve's value
# In the solver's units, in which a typical unit costs about 1,000 an hour. A cost that is nearer to 0 counts
# as this much in a relative gap, which otherwise could never be closed.
_NEARLY_FREE = 1e-3
_SOLVERS_ERROR = 1e-6  # the share of a cost by which HiGHS's tolerances may lift a bound
_SHARE_OF_REFINING = 0.3  # of the time that is left
_MOST_CROSSINGS = 4  # from one part of a region into the next


class Incumbent:
    """`cost`, `bound` and `x` are in the solver's units. The plan in `found` is in the user's."""

    def __init__(self, model: Model, gap: float, stop: Stop, earlier: "Incumbent | None" = None) -> None:
        """It takes over the plan of an `earlier` search of the same plant, but not its bound."""
        self.model, self.programme, self.stop = model, model.programme, stop
        self.gap = max(gap, SMALLEST_GAP)
        self.found: tuple[Plan, PlanVerdict] | None = earlier.found if earlier else None
        self.cost = self.found[1].cost / model.scale.money if self.found else math.inf
        self.bound = -math.inf
        self.latest = self.cost, self.bound  # for progress, which also shows what is not yet checked
        self.x: np.ndarray | None = None
        self._unfinished: Callable[[], Plan] | None = None  # makes a plan of the last offer as it came
        self.is_out_of_work = False  # a search ended because it had done the work that it was allowed
        self.is_contradicted = False  # a checked plan costs less than a bound, so no bound can be trusted
        self.compile_seconds: float = earlier.compile_seconds if earlier else 0.0

    @property
    def is_proved(self) -> bool:
        """Optimal, or infeasible."""
        if self.found is None:
            return self.bound == math.inf
        return self.gap_between(self.cost, self.bound) <= self.gap

    @property
    def is_over(self) -> bool:
        return self.is_proved or self.is_contradicted or not self.stop.seconds_left

    @property
    def turnover(self) -> float:
        """The best plan's costs and incomes, added without their signs. It is 0 without a plan."""
        return sum(map(abs, self.found[1].costs)) / self.model.scale.money if self.found else 0.0

    def gap_between(self, cost: float, bound: float) -> float:
        return relative_gap(cost, bound, _NEARLY_FREE)

    def allowed_gap(self, cost: float) -> float:
        """How far a bound may lie below this cost."""
        return self.gap * max(abs(cost), _NEARLY_FREE)

    def raise_bound(self, bound: float) -> None:
        bound = max(self.bound, bound)
        if self.found:
            self.is_contradicted |= bound > self.cost + _SOLVERS_ERROR * self.turnover + _NEARLY_FREE
        self.bound = min(bound, self.cost)
        self.latest = self.cost, self.bound

    def relax(self) -> Outcome:
        """The linear relaxation, with tangents where it lies."""
        outcome = self._solve(self.programme.relaxed(), self.error_in_a_bound(), owed=False)
        self.raise_bound(outcome.bound)
        return outcome

    def offer(self, x: np.ndarray, *, rough: bool = False) -> bool:
        """Find the cheapest plan with the on/off states of `x`, or if costs are not convex the local optimum
        below `x`. Returns whether there is one that passes.

        If `rough`, curves are followed as closely as the gap needs, not as prices do.
        """
        x = x[: len(self.programme.cost)]
        self._unfinished = partial(self.model.plan, x, None)
        found = self._plan_from(x, rough=rough)
        return found is not None and self._keep(*found).feasible

    def offer_outputs(self, power: np.ndarray, heat: np.ndarray) -> bool:
        """The same from outputs shaped [periods, all units], of units that run whenever they are available.

        They may miss the ramps and balances a little. If they miss nothing, the plan is no dearer.
        """
        power, heat = np.asarray(power, np.float64), np.asarray(heat, np.float64)
        given, start = _plan_of(self.model.system, power, heat), self.model.point_at(power, heat)
        self._unfinished = lambda: given
        is_integer, cost = self.model.programme.is_integer, math.inf
        for _ in range(_MOST_CROSSINGS):
            if (found := self._plan_from(self._with_every_state(start), rough=False)) is None:
                break
            (plan, x), verdict = found, self._keep(*found)
            new_cost = verdict.cost / self.model.scale.money
            if not verdict.feasible or self.gap_between(new_cost, cost) > -SMALLEST_GAP:
                break
            given = given._replace(power_price=plan.power_price, heat_price=plan.heat_price)
            cost, start = new_cost, self.model.point_at(*by_unit(plan)[1:], unlike=x)
            if not (abs(start - x)[is_integer] > 0.5).any() or not self.stop.seconds_left:
                break
        return self._keep(given, self.x).feasible or cost < math.inf

    def best_so_far(self) -> tuple[Plan, PlanVerdict] | None:
        """Return the best plan of a stopped search. It may be the last offer, which has no prices yet."""
        found, unfinished = self.found, self._unfinished
        if unfinished is None:
            return found
        plan, verdict = self._judged(unfinished())
        gains = found is None or verdict.cost < found[1].cost - _SOLVERS_ERROR * abs(found[1].cost)
        return (plan, verdict) if verdict.feasible and gains else found

    def remove_transfers(self) -> None:
        """Take a plan of the same cost that moves less energy between stores, if there is one."""
        if self.found is None or self.x is None or not has_transfers(self.model.plant, self.found[0]):
            return
        if (x := with_least_flows(self.model, self.x, self.stop.overtime)) is None:
            return
        old, (plan, verdict) = self.found[0], self._judged(self.model.plan(x, None))
        cost = verdict.cost / self.model.scale.money
        is_as_cheap = cost <= self.cost + 0.01 * SMALLEST_GAP * max(abs(self.cost), 1)
        if verdict.feasible and is_as_cheap:
            self.found = plan._replace(power_price=old.power_price, heat_price=old.heat_price), verdict
            self.cost, self.x = cost, x

    def add_tangents(self, x: np.ndarray, error: float) -> bool:
        """Returns whether any were needed."""
        if tangents := tangents_at(self.model.build, self.model.curves, x, error):
            self.programme = self.programme.with_rows(tangents)
        return tangents is not None

    def error_in_a_bound(self) -> float:
        """A tenth of the gap, if every curve were so far off; their largest values stand in for the cost."""
        if not (columns := [curve.columns[0] for curve in self.model.curves]):
            return 0.0
        size = self.programme.upper[columns].mean()
        if not self.model.is_convex and self.found:
            curve_hours = len(columns) * self.model.build.periods * self.model.build.hours
            size = max(abs(self.cost), _NEARLY_FREE) / curve_hours
        return max(0.1 * self.gap * size, _PLAN_ERROR)

    def _with_every_state(self, start: np.ndarray) -> np.ndarray:
        """Outputs do not say which way a store goes, or whether a start is cold."""
        programme, is_open = self.model.programme, np.isnan(start)
        if (is_open & programme.is_integer).any():
            held = programme.with_fixed(programme.is_integer & ~is_open, start)
            x = Solver(held, mip_rel_gap=self.gap, mip_max_nodes=50).run(self.stop.overtime).x
            if x is not None:
                return np.where(is_open, x, start)
        return np.nan_to_num(start)

    def _plan_from(self, x: np.ndarray, *, rough: bool) -> tuple[Plan, np.ndarray] | None:
        model, error = self.model, self.error_in_a_bound() if rough else _PLAN_ERROR
        if model.is_convex:
            outcome = self._solve(self.programme.with_fixed(self.programme.is_integer, x), error, owed=True)
        else:
            held = model.programme.with_fixed(model.programme.is_integer, x)
            outcome = descend(model, held, x, self._stop_refining(), error)
        if outcome.x is None or outcome.duals is None:
            return None
        return model.plan(outcome.x, outcome.duals), model.at_true_cost(outcome.x)

    def _keep(self, plan: Plan, x: np.ndarray | None) -> PlanVerdict:
        plan, verdict = self._judged(plan)
        cost = verdict.cost / self.model.scale.money
        if verdict.feasible and cost <= self.cost:
            self.found, self.cost, self.x = (plan, verdict), cost, x
            self.raise_bound(-math.inf)
        return verdict

    def _judged(self, plan: Plan) -> tuple[Plan, PlanVerdict]:
        """The plan in the user's units, and its verdict."""
        model = self.model
        users_plan = in_users_units(plan, model.scale)
        verdict = judge_plan(model.plant, users_plan, TOLERANCE)
        # A tiny plant could gain much within the tolerance, so it is also judged in the solver's units.
        is_enlarged = min(model.scale.power, model.scale.tonnes) < 1
        if verdict.feasible and is_enlarged:
            enlarged = judge_plan(model.system, plan, TOLERANCE)
            verdict = verdict._replace(feasible=enlarged.feasible)
        return users_plan, verdict

    def _stop_refining(self) -> Stop:
        """Until there is a plan, refining must leave time to make one."""
        return self.stop if self.found else self.stop.after_share(_SHARE_OF_REFINING)

    def _solve(self, programme: Programme, error: float, *, owed: bool) -> Outcome:
        first = self.stop.overtime if owed else self.stop
        outcome, tangents = solve_linear(
            self.model, programme, first, self._stop_refining(), error, owed=owed
        )
        if tangents:
            self.programme = self.programme.with_rows(tangents)
        return outcome


def _plan_of(system: System, power: np.ndarray, heat: np.ndarray) -> Plan:
    """With idle stores, and no prices. A market and the dumping of heat close the balances."""
    own, periods = group_of(system, "operation"), len(power)
    short = system.power_demand - (power - heat / own.cop).sum(1)
    if system.losses:
        short += transmission_loss(system.losses, power[:, : len(system.losses.B0)].T)
    bought = short if system.market else np.zeros(periods)
    dumped = np.maximum(heat.sum(1) - system.heat_demand, 0) * (system.heat_dump_cost is not None)
    levels = np.zeros((periods, 0))
    if stores := system.stores:
        elapsed = hours_of(system) * np.arange(1, periods + 1)[:, None]
        levels = stores.initial * (1 - stores.loss_per_hour) ** elapsed
    on = np.broadcast_to(own.available > 0, power.shape).copy()
    outputs: Any = by_kind(system, on, power.copy(), heat.copy())
    flows: Any = 0 * levels, levels, bought, dumped, *np.full((2, periods), np.nan)
    return Plan(*outputs, *flows)
