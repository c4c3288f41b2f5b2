"""The best plan so far and the best bound, and the programme as their tangents have tightened it."""

import math
from typing import Any

import numpy as np

from chped_jax.checks.plan import PlanVerdict, judge_plan
from chped_jax.checks.verdict import TOLERANCE, transmission_loss
from chped_jax.model.plan import Plan, by_kind, by_unit
from chped_jax.model.system import System, group_of, hours_of
from chped_jax.solvers.schedule.components.curvature import tangents_at
from chped_jax.solvers.schedule.descent import descend
from chped_jax.solvers.schedule.highs import NEVER, Outcome, Solver, Stop
from chped_jax.solvers.schedule.linear import solve_linear
from chped_jax.solvers.schedule.model import Model
from chped_jax.solvers.schedule.programme import Programme
from chped_jax.solvers.solution import relative_gap

SMALLEST_GAP = 1e-9  # less is rounding
_PLAN_ERROR = 1e-8  # in any one curve: $/h of a cost
_MOST_CROSSINGS = 4  # from one part of a region into the next


class Incumbent:
    def __init__(self, model: Model, gap: float, stop: Stop) -> None:
        self.model, self.programme, self.stop = model, model.programme, stop
        self.gap, self.cost, self.bound = max(gap, SMALLEST_GAP), math.inf, -math.inf
        self.latest = self.cost, self.bound  # for progress, which also shows what is not yet checked
        self.x: np.ndarray | None = None
        self.found: tuple[Plan, PlanVerdict] | None = None
        self.is_out_of_work = False  # a search ended because it had done the work that it was allowed
        self.compile_seconds = 0.0

    @property
    def is_proved(self) -> bool:
        """Optimal, or infeasible."""
        return (
            self.bound == math.inf if self.found is None else relative_gap(self.cost, self.bound) <= self.gap
        )

    @property
    def is_over(self) -> bool:
        return self.is_proved or not self.stop.seconds_left

    def raise_bound(self, bound: float) -> None:
        # A checked plan outweighs a solver's word that there is none.
        if bound < math.inf or self.found is None:
            self.bound = min(max(self.bound, bound), self.cost)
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
        found = self._plan_from(x[: len(self.programme.cost)], rough=rough)
        return found is not None and self._keep(*found).feasible

    def offer_outputs(self, power: np.ndarray, heat: np.ndarray) -> bool:
        """The same from outputs shaped [periods, all units], of units that run whenever they are available.

        They may miss the ramps and balances a little. If they miss nothing, the plan is no dearer.
        """
        power, heat = np.asarray(power, np.float64), np.asarray(heat, np.float64)
        given, start = _plan_of(self.model.system, power, heat), self.model.point_at(power, heat)
        is_integer, cost = self.model.programme.is_integer, math.inf
        for _ in range(_MOST_CROSSINGS):
            if (found := self._plan_from(self._with_every_state(start), rough=False)) is None:
                break
            (plan, x), verdict = found, self._keep(*found)
            if not verdict.feasible or relative_gap(verdict.cost, cost) > -SMALLEST_GAP:
                break
            given = given._replace(power_price=plan.power_price, heat_price=plan.heat_price)
            cost, start = verdict.cost, self.model.point_at(*by_unit(plan)[1:], unlike=x)
            if not (abs(start - x)[is_integer] > 0.5).any() or not self.stop.seconds_left:
                break
        return self._keep(given, self.x).feasible or cost < math.inf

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
            size = max(abs(self.cost), 1) / (len(columns) * self.model.build.periods * self.model.build.hours)
        return max(0.1 * self.gap * size, _PLAN_ERROR)

    def _with_every_state(self, start: np.ndarray) -> np.ndarray:
        """Outputs do not say which way a store goes, or whether a start is cold."""
        programme, is_open = self.model.programme, np.isnan(start)
        if (is_open & programme.is_integer).any():
            held = programme.with_fixed(programme.is_integer & ~is_open, start)
            if (x := Solver(held, mip_rel_gap=self.gap, mip_max_nodes=50).run(NEVER).x) is not None:
                return np.where(is_open, x, start)
        return np.nan_to_num(start)

    def _plan_from(self, x: np.ndarray, *, rough: bool) -> tuple[Plan, np.ndarray] | None:
        model, error = self.model, self.error_in_a_bound() if rough else _PLAN_ERROR
        if model.is_convex:
            outcome = self._solve(self.programme.with_fixed(self.programme.is_integer, x), error, owed=True)
        else:
            outcome = descend(
                model, model.programme.with_fixed(model.programme.is_integer, x), x, self.stop, error
            )
        if outcome.x is None or outcome.duals is None:
            return None
        return model.plan(outcome.x, outcome.duals), model.at_true_cost(outcome.x)

    def _keep(self, plan: Plan, x: np.ndarray | None) -> PlanVerdict:
        verdict = judge_plan(self.model.system, plan, TOLERANCE)
        if verdict.feasible and verdict.cost <= self.cost:
            self.found, self.cost, self.x = (plan, verdict), verdict.cost, x
            self.raise_bound(-math.inf)
        return verdict

    def _solve(self, programme: Programme, error: float, *, owed: bool) -> Outcome:
        outcome, tangents = solve_linear(self.model, programme, self.stop, error, owed=owed)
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
