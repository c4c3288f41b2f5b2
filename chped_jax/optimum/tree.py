"""Best-first branch and bound, for one demand or for many at once."""

from __future__ import annotations

import heapq
import itertools
import time
from typing import NamedTuple

import jax
import numpy as np

from chped_jax.model.system import Array
from chped_jax.optimum.branching import order_units, split
from chped_jax.optimum.examiner import Examiner, nodes_at
from chped_jax.optimum.nodes import Findings, Goal
from chped_jax.optimum.problem import Problem

_BATCHES_PER_ROUND = 4  # fixed, so that the search takes the same course on any number of cores
_MOST_RETRIES = 6


class Open(NamedTuple):
    """A node that waits. Tuples compare by their first two fields."""

    bound: Array
    serial: Array
    box: Array
    reference: Array
    prices: Array
    retries: Array


def _above_any_cost(problem: Problem) -> float:
    """A first cutoff, so that a tree with no feasible dispatch closes too."""
    system = problem.system
    fixed = (
        system.power_units.const,
        system.power_units.valve_amplitude,
        system.chp_units.const,
        system.heat_units.const,
    )
    return 2 * (abs(np.concatenate(fixed)).sum() + problem.price_scale * abs(problem.box).sum()) + 1


class Forest:
    """One tree for each row of `demands`, and the best point of each so far."""

    def __init__(self, problem: Problem, examine: Examiner, demands: Array, gap: float | None) -> None:
        self.problem, self.examine, self.demands, self._gap = problem, examine, demands, gap
        count, units = len(demands), problem.box.shape[2]
        self.value, self.outputs = np.full(count, _above_any_cost(problem)), np.zeros((count, 2, units))
        self.imbalance, self.prices = np.full((count, 2), np.inf), np.zeros((count, 2))
        self.nodes = np.zeros(count, int)
        self._order, self._serial = order_units(problem), itertools.count(1)
        root = Open(-np.inf, 0, problem.box, problem.box[:, 0].mean(0), np.zeros(2), 0)
        self._open = [[root] for _ in range(count)]
        self._unsplit = np.full(count, np.inf)  # the least bound of the nodes too narrow to split

    def tolerance(self) -> Array:
        """How far below the best value a bound may stay."""
        size = np.maximum(abs(self.value), 1)
        wanted = np.minimum(1e-3, 5e-7 * size) if self._gap is None else self._gap * 0.999 * size
        return np.maximum(wanted, 1e-9 * size)

    def precision(self, rows: Array) -> Array:
        """The least difference of costs that rounding leaves meaningful."""
        return 1e-13 * (abs(self.value[rows]) + self.problem.price_scale * abs(self.problem.box).sum())

    def lower_bound(self) -> Array:
        waiting = [heap[0].bound if heap else np.inf for heap in self._open]
        return np.minimum(np.minimum(waiting, self._unsplit), self.value - self.tolerance())

    def closed(self) -> Array:
        return self.lower_bound() >= self.value - self.tolerance()

    def grow(self, most_nodes: int, deadline: float) -> None:
        """Until every tree is closed or has `most_nodes`, or the time is up; the roots in any case."""
        while self._one_round(most_nodes) and time.perf_counter() < deadline:
            pass

    def offer(self, rows: Array, found: Findings) -> None:
        """Keep the dispatches that are better than their row's best."""
        for index in np.flatnonzero(found.value < self.value[rows]):
            row = rows[index]
            if found.value[index] < self.value[row]:
                self.value[row], self.outputs[row] = found.value[index], found.outputs[index]
                self.imbalance[row], self.prices[row] = found.imbalance[index], found.prices[index]

    def _one_round(self, most_nodes: int) -> bool:
        tolerance = self.tolerance()
        cutoff = self.value - tolerance
        live = [row for row, heap in enumerate(self._open) if heap and heap[0].bound < cutoff[row]]
        live = [row for row in live if self.nodes[row] < most_nodes]
        if not live:
            return False
        share = max(_BATCHES_PER_ROUND * self.examine.batch // len(live), 2)
        taken = [(row, node) for row in live for node in self._take(row, share, cutoff[row])]
        rows = np.array([row for row, _ in taken])
        nodes = Open(*map(np.array, zip(*(node for _, node in taken), strict=True)))
        coarse = np.maximum(2e-3 * self.problem.price_scale * 0.02**nodes.retries, self.precision(rows))
        goal = Goal(cutoff[rows], np.minimum(0.1 * tolerance[rows], coarse), coarse)
        found = self.examine(
            self.problem, nodes_at(self.demands[rows], nodes.box, nodes.reference, nodes.prices, goal)
        )
        np.add.at(self.nodes, rows, 1)
        self.offer(rows, found)
        found = found._replace(bound=np.fmax(found.bound, nodes.bound))
        kept = np.flatnonzero(found.bound < (self.value - self.tolerance())[rows])
        if len(kept):
            self._branch(*jax.tree.map(lambda x: x[kept], (rows, nodes, found)))
        return True

    def _take(self, row: int, count: int, cutoff: float) -> list[Open]:
        heap, taken = self._open[row], list[Open]()
        while heap and len(taken) < count and heap[0].bound < cutoff:
            taken.append(heapq.heappop(heap))
        return taken

    def _branch(self, rows: Array, nodes: Open, found: Findings) -> None:
        below, above, wide = split(self.problem, self._order, found)
        # Where the gap comes from rough prices or from the loss's expansion, a closer look beats a split.
        retry = (found.loss_misfit > 0.5 * found.misfit.sum(1)) & (nodes.retries < _MOST_RETRIES)
        reference = found.relaxed[:, 0] + 0.25 * (nodes.reference - found.relaxed[:, 0]) * (
            nodes.retries[:, None] > 0
        )
        for index, (row, bound) in enumerate(zip(rows.tolist(), found.bound.tolist(), strict=True)):
            if not wide[index]:
                self._unsplit[row] = min(self._unsplit[row], bound)
                continue
            retries = nodes.retries[index] + 1 if retry[index] else 0
            for boxes in (found.box,) if retries else (below, above):
                child = Open(
                    bound, next(self._serial), boxes[index], reference[index], found.prices[index], retries
                )
                heapq.heappush(self._open[row], child)
