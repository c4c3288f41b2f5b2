"""The best plan so far and the best bound, and the programme as their tangents have tightened it."""

import math

import numpy as np

from chped_jax.checks.plan import PlanVerdict, judge_plan
from chped_jax.checks.verdict import TOLERANCE
from chped_jax.model.plan import Plan
from chped_jax.solvers.schedule.components.curvature import with_true_values
from chped_jax.solvers.schedule.highs import Outcome, Stop
from chped_jax.solvers.schedule.linear import solve_linear
from chped_jax.solvers.schedule.model import Model
from chped_jax.solvers.schedule.programme import Programme
from chped_jax.solvers.solution import relative_gap

SMALLEST_GAP = 1e-9  # less is rounding
_PLAN_ERROR = 1e-8  # in any one curve: $/h of a cost


class Incumbent:
    def __init__(self, model: Model, gap: float, stop: Stop) -> None:
        self.model, self.programme, self.stop = model, model.programme, stop
        self.gap, self.cost, self.bound = max(gap, SMALLEST_GAP), math.inf, -math.inf
        self.latest = self.cost, self.bound  # for progress, which also shows what is not yet checked
        self.x: np.ndarray | None = None
        self.found: tuple[Plan, PlanVerdict] | None = None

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
        outcome = self._solve(self.programme.relaxed(), self._error_in_a_bound(), owed=False)
        self.raise_bound(outcome.bound)
        return outcome

    def offer(self, x: np.ndarray, *, rough: bool = False) -> bool:
        """Find the cheapest plan with the on/off states of `x`. Returns whether there is one that passes.

        If `rough`, curves are followed as closely as the gap needs, not as prices do.
        """
        fixed = self.programme.with_fixed(self.programme.is_integer, x)
        outcome = self._solve(fixed, self._error_in_a_bound() if rough else _PLAN_ERROR, owed=True)
        if outcome.x is None or outcome.duals is None:
            return False
        plan = self.model.plan(outcome.x, outcome.duals)
        verdict = judge_plan(self.model.system, plan, TOLERANCE)
        if verdict.feasible and verdict.cost <= self.cost:
            self.found, self.cost, self.x = (plan, verdict), verdict.cost, self.at_true_cost(outcome.x)
            self.raise_bound(-math.inf)
        return verdict.feasible

    def at_true_cost(self, x: np.ndarray) -> np.ndarray:
        return with_true_values(self.model.build, self.model.curves, x)

    def _error_in_a_bound(self) -> float:
        """A tenth of the gap, if every curve were so far off; their largest values stand in for the cost."""
        columns = [curve.columns[0] for curve in self.model.curves]
        return max(0.1 * self.gap * self.programme.upper[columns].mean(), _PLAN_ERROR) if columns else 0.0

    def _solve(self, programme: Programme, error: float, *, owed: bool) -> Outcome:
        outcome, tangents = solve_linear(self.model, programme, self.stop, error, owed=owed)
        if tangents:
            self.programme = self.programme.with_rows(tangents)
        return outcome
