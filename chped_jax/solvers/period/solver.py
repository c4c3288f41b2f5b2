"""From demands to solutions: search, polish, check, and the proof where there is no dispatch."""

import time
from typing import Any

import jax
import numpy as np

from chped_jax.checks.capacity import require_capacity
from chped_jax.checks.verdict import TOLERANCE, check_many
from chped_jax.errors import InfeasibleError
from chped_jax.model.system import System, makes_heat
from chped_jax.solvers.period.evaluator import NodeEvaluator
from chped_jax.solvers.period.polish import marginal_prices, polish
from chped_jax.solvers.period.problem import free_of_cost, make_problem, without_padding
from chped_jax.solvers.period.reach import within_reach
from chped_jax.solvers.period.tree import BranchAndBound
from chped_jax.solvers.solution import OPTIMAL_GAP, Solution, relative_gap

# Segments evaluated for one demand. It keeps a search under about a minute and a gigabyte, and repeatable.
_MOST_WORK = 60_000_000
_SEGMENTS_PER_ROUND = 2**18  # over the rows that are best solved together


class PeriodSolver:
    """A valid plant without a network, with its program compiled for these (power, heat) rows."""

    def __init__(
        self, system: System, demands: np.ndarray, devices: tuple = (), starts_brief: bool = False
    ) -> None:
        self._system = system
        self._problem = make_problem(within_reach(system, demands), has_spare_units=len(demands) == 1)
        self._evaluate = NodeEvaluator(self._problem, devices, starts_brief)
        self._most_nodes = max(_MOST_WORK // self._evaluate.segments, 1)
        self.rows_at_a_time = max(_SEGMENTS_PER_ROUND // self._evaluate.segments, 1)

    @property
    def compile_seconds(self) -> float:
        return self._evaluate.compile_seconds

    def solve(self, demands: np.ndarray, gap: float | None, deadline: float) -> list[Solution]:
        """One solution for each (power, heat) row."""
        trees = BranchAndBound(self._problem, self._evaluate, demands, gap)
        trees.grow(self._most_nodes, deadline)
        bounds, closed = trees.lower_bound(), trees.closed()
        late = time.perf_counter() >= deadline
        limit = "the time limit" if late else f"the limit of {self._most_nodes:,} nodes"
        found: Any = (abs(trees.imbalance) <= TOLERANCE).all(1)
        verdicts: dict[int, Solution] = {}
        for row in np.flatnonzero(~found).tolist():
            if verdict := self._without_dispatch(trees, row, deadline):
                verdicts[row] = verdict
        polish(trees, np.flatnonzero(found))
        prices = np.full((len(demands), 2), np.nan)
        prices[found] = marginal_prices(trees, np.flatnonzero(found))

        dispatches = without_padding(self._problem, self._system, np.moveaxis(trees.outputs, 0, -1))
        dispatches = jax.tree.map(np.transpose, dispatches)
        costs, feasible = check_many(
            self._system, dispatches, power_demand=demands[:, 0], heat_demand=demands[:, 1]
        )
        sizes = self._system.block_sizes
        priced = np.isfinite(prices) & [sizes.power + sizes.chp_power > 0, makes_heat(self._system)]

        def solution(row: int) -> Solution:
            reason = (
                "the search ended at the gap asked for" if closed[row] else f"the search ended at {limit}"
            )
            if not feasible[row]:
                reason = (
                    f"no dispatch was found, and none was ruled out{'' if closed[row] else f': {reason}'}"
                )
                return Solution(status="unknown", lower_bound=float(bounds[row]), reason=reason)
            cost = float(costs[row])
            bound = min(float(bounds[row]), cost)
            optimal = relative_gap(cost, bound) <= OPTIMAL_GAP
            power_price, heat_price = (
                float(x) if has else None for x, has in zip(prices[row], priced[row], strict=True)
            )
            return Solution(
                status="optimal" if optimal else "feasible",
                cost=cost,
                lower_bound=bound,
                gap=relative_gap(cost, bound),
                power_price=power_price,
                heat_price=heat_price,
                dispatch=jax.tree.map(lambda block: block[row].copy(), dispatches),
                reason=None if optimal else reason,
            )

        return [verdicts.get(row) or solution(row) for row in range(len(demands))]

    def _without_dispatch(self, trees: BranchAndBound, row: int, deadline: float) -> Solution | None:
        """The proof that a row is infeasible, or None, having given `trees` any dispatch that turned up."""
        power, heat = demand = trees.demands[row]
        if verdict := beyond_capacity(self._system._replace(power_demand=power, heat_demand=heat)):
            return verdict
        nearest = BranchAndBound(free_of_cost(self._problem), self._evaluate, demand[None], gap=1e-7)
        nearest.grow(self._most_nodes, deadline)
        if (least := nearest.lower_bound()[0]) <= TOLERANCE:
            trees.outputs[row] = nearest.outputs[0]
            return None
        misses = [
            f"{abs(amount):.6g} {unit} {'over' if amount > 0 else 'short of'} the {what} demand"
            for amount, unit, what in zip(
                nearest.imbalance[0], ("MW", "MWth"), ("power", "heat"), strict=True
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
