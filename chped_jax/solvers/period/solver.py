"""From demands to solutions: search, polish, check, and the proof where there is no dispatch."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from chped_jax.checks.capacity import require_capacity
from chped_jax.checks.verdict import TOLERANCE
from chped_jax.errors import InfeasibleError
from chped_jax.model.dispatch import Dispatch
from chped_jax.model.system import System, makes_heat
from chped_jax.solvers.period.evaluator import NodeEvaluator
from chped_jax.solvers.period.polish import marginal_prices, polish
from chped_jax.solvers.period.problem import (
    Problem,
    above_any_emission,
    emitting_alone,
    free_of_cost,
    make_problem,
    of_plants,
    without_padding,
)
from chped_jax.solvers.period.reach import within_reach
from chped_jax.solvers.period.tree import BranchAndBound
from chped_jax.solvers.period.variants import check_variants
from chped_jax.solvers.solution import OPTIMAL_GAP, Solution, relative_gap

# Segments evaluated for one demand. It keeps a search under about a minute and a gigabyte, and repeatable.
_MOST_WORK = 60_000_000
_SEGMENTS_PER_ROUND = 2**18  # over the rows that are best solved together
_CLEANEST_GAP = 1e-9
_STIFFER = 100
_NEARLY_BALANCED = 1e-9  # of the demands


class Cleanest(NamedTuple):
    """A row's least emission in t/h, whatever its limit."""

    outputs: np.ndarray  # as a tree has them
    emission: float
    lower_bound: float
    is_proved: bool


class PeriodSolver:
    """Valid plants without a network or fuels, with their program compiled for these rows of demands.

    There is one plant for all rows, or a variant for each. A row is as `demands_of` gives it.
    """

    def __init__(
        self, plants: Sequence[System], demands: np.ndarray, devices: tuple = (), starts_brief: bool = False
    ) -> None:
        self._plants, own = plants, np.split(demands, len(plants))
        self.problem = make_problem(list(map(within_reach, plants, own)), has_spare_units=len(demands) == 1)
        self._evaluate = NodeEvaluator(self.problem, devices, starts_brief)
        self._most_nodes = max(_MOST_WORK // self._evaluate.segments, 1)
        self.rows_at_a_time = max(_SEGMENTS_PER_ROUND // self._evaluate.segments, 1)

    @property
    def compile_seconds(self) -> float:
        return self._evaluate.compile_seconds

    def solve(self, demands: np.ndarray, gap: float | None, deadline: float) -> list[Solution]:
        """One solution for each row, of the first plant."""
        trees, solutions = self.search(demands, gap, deadline)
        rows = np.flatnonzero([solution.dispatch is not None for solution in solutions])
        sizes = self._plants[0].block_sizes
        makes = [sizes.power + sizes.chp_power > 0, makes_heat(self._plants[0])]
        for row, prices in zip(
            rows, np.where(makes, marginal_prices(trees, rows), np.nan).tolist(), strict=True
        ):
            power_price, heat_price = (price if math.isfinite(price) else None for price in prices)
            solutions[row] = replace(solutions[row], power_price=power_price, heat_price=heat_price)
        return solutions

    def search(
        self, demands: np.ndarray, gap: float | None, deadline: float, plants: np.ndarray | None = None
    ) -> tuple[BranchAndBound, list[Solution]]:
        """The same without prices. `plants` says which plant each row is of."""
        trees = self._grown(self.problem, demands, gap, deadline, plants)
        bounds, closed = trees.lower_bound(), trees.closed()
        polish(trees, np.flatnonzero(trees.has_dispatch()))
        bounds = np.maximum(bounds, self._with_stiffer_penalty(trees, gap, deadline))
        late = time.perf_counter() >= deadline
        limit = "the time limit" if late else f"the limit of {self._most_nodes:,} nodes"
        found = trees.has_dispatch()
        verdicts = {
            row: self._without_dispatch(trees, row, deadline) for row in np.flatnonzero(~found).tolist()
        }
        dispatches = self.dispatches(trees.outputs)
        costs, feasible = check_variants(self._plants, trees.plants, dispatches, demands)

        def solution(row: int) -> Solution:
            reason = (
                "the search ended at the gap asked for" if closed[row] else f"the search ended at {limit}"
            )
            if closed[row] and gap is None:
                cause = "the emission limit" if self.problem.form.has_limit else "rounding"
                reason = f"{cause} leaves too little room for the bound to close"
            if not feasible[row]:
                reason = (
                    f"no dispatch was found, and none was ruled out{'' if closed[row] else f': {reason}'}"
                )
                return Solution(status="unknown", lower_bound=float(bounds[row]), reason=reason)
            cost = float(costs[row])
            bound = min(float(bounds[row]), cost)
            reached = relative_gap(cost, bound, float(trees.nearly_free[row]))
            optimal = reached <= OPTIMAL_GAP
            return Solution(
                status="optimal" if optimal else "feasible",
                cost=cost,
                lower_bound=bound,
                gap=reached,
                dispatch=Dispatch(*(block[row].copy() for block in dispatches)),
                reason=None if optimal else reason,
            )

        return trees, [verdicts.get(row) or solution(row) for row in range(len(demands))]

    def dispatches(self, outputs: np.ndarray) -> Dispatch:
        return without_padding(self.problem.form, self._plants[0], outputs)

    def cleanest(self, demand: np.ndarray, deadline: float, plant: int = 0) -> Cleanest | None:
        """For plants with a limit. None if no dispatch was found."""
        own = of_plants(self.problem, plants := np.array([plant]))
        unlimited, scale = np.r_[demand[:2], above_any_emission(own)][None], own.emission_scale.item()
        tree = self._grown(emitting_alone(self.problem), unlimited, _CLEANEST_GAP, deadline, plants)
        if not tree.has_dispatch().all():
            return None
        bound = tree.lower_bound().item()
        polish(tree, np.zeros(1, int))
        is_proved = relative_gap(tree.value.item(), bound, tree.nearly_free.item()) <= OPTIMAL_GAP
        return Cleanest(tree.outputs[0], scale * tree.value.item(), scale * bound, is_proved)

    def nearest(self, demands: np.ndarray, deadline: float, plants: np.ndarray) -> BranchAndBound:
        """The search for each row's least imbalance, whatever its emission."""
        unlimited = np.c_[demands[:, :2], np.ones_like(demands[:, 2:])]
        return self._grown(free_of_cost(self.problem), unlimited, 1e-7, deadline, plants)

    def _grown(
        self,
        problem: Problem,
        demands: np.ndarray,
        gap: float | None,
        deadline: float,
        plants: np.ndarray | None,
    ) -> BranchAndBound:
        trees = BranchAndBound(problem, self._evaluate, demands, gap, plants)
        trees.grow(self._most_nodes, lambda: time.perf_counter() >= deadline)
        return trees

    def _with_stiffer_penalty(self, trees: BranchAndBound, gap: float | None, deadline: float) -> np.ndarray:
        """Search again where the best point just misses a rule. Gives further bounds.

        Close to the least emission, a tonne can be worth more than the penalty. And in a huge plant the
        penalty on a miss can be less than the gap.
        """
        bounds = np.full(len(trees.value), -np.inf)
        nearly = np.maximum(TOLERANCE, _NEARLY_BALANCED * abs(trees.demands[:, :2]).sum(1, keepdims=True))
        is_near = (abs(trees.imbalance[:, :2]) <= nearly).all(1)
        if len(rows := np.flatnonzero(is_near & ~trees.has_dispatch())):
            stiffer = self.problem._replace(penalty=_STIFFER * self.problem.penalty)
            again = self._grown(stiffer, trees.demands[rows], gap, deadline, trees.plants[rows])
            bounds[rows] = again.lower_bound()
            polish(again, np.flatnonzero(np.isfinite(again.imbalance[:, 0])))
            trees.adopt(rows, again)
        return bounds

    def _without_dispatch(self, trees: BranchAndBound, row: int, deadline: float) -> Solution | None:
        """The proof that a row is infeasible, or None, having given `trees` any dispatch that turned up."""
        (power, heat, *limit), plant = trees.demands[row], trees.plants[row]
        if verdict := beyond_capacity(self._plants[plant]._replace(power_demand=power, heat_demand=heat)):
            return verdict
        if limit and (cleanest := self.cleanest(trees.demands[row], deadline, plant)):
            trees.outputs[row] = cleanest.outputs
            return beyond_limit(cleanest, limit[0])
        nearest = self.nearest(trees.demands[[row]], deadline, trees.plants[[row]])
        if (least := nearest.lower_bound()[0]) <= TOLERANCE:
            trees.outputs[row] = nearest.outputs[0]
            return None
        misses = [
            f"{abs(amount):.6g} {unit} {'over' if amount > 0 else 'short of'} the {what} demand"
            for amount, unit, what in zip(
                nearest.imbalance[0, :2], ("MW", "MWth"), ("power", "heat"), strict=True
            )
            if abs(amount) > TOLERANCE / 2
        ]
        reason = (
            f"no dispatch within the limits, zones and regions meets both balances: the nearest found is "
            f"{' and '.join(misses)}, and none can miss by less than {least:.6g} in all"
        )
        return Solution(status="infeasible", reason=reason)


def beyond_capacity(system: System) -> Solution | None:
    try:
        require_capacity(system)
    except InfeasibleError as error:
        return Solution(status="infeasible", reason=str(error))
    return None


def beyond_limit(cleanest: Cleanest, limit: float) -> Solution | None:
    if cleanest.emission <= limit + TOLERANCE:
        return None
    # Rounded outwards, so that the first can serve as a limit.
    least = f"{math.ceil(1e6 * cleanest.emission) / 1e6:.6f}"
    bound = f"{math.floor(1e6 * cleanest.lower_bound) / 1e6:.6f}"
    reason = (
        f"emission_limit is {limit:.12g} t/h, but the least emission that meets the demands is {least} t/h"
    )
    if not cleanest.is_proved or cleanest.lower_bound <= limit:
        reason += f" as far as the search went; it is no less than {bound} t/h"
    return Solution(status="infeasible" if cleanest.lower_bound > limit else "unknown", reason=reason)
