"""Best-first branch and bound, for one demand or for many at once."""

import time

import jax
import numpy as np

from chped_jax.solvers.period.branching import order_units, split
from chped_jax.solvers.period.evaluator import NodeEvaluator, nodes_at
from chped_jax.solvers.period.node_queue import NodeQueue, OpenNodes
from chped_jax.solvers.period.nodes import Evaluation
from chped_jax.solvers.period.prices import StoppingRule
from chped_jax.solvers.period.problem import Problem

_BATCHES_PER_ROUND = 4  # fixed, so that the search takes the same course on any number of cores
_MOST_RETRIES = 6
_COARSE = 2e-3  # of the price scale
_WAVE_STRIDE = 8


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


class BranchAndBound:
    """One tree for each row of `demands`, and the best point of each so far."""

    def __init__(
        self, problem: Problem, evaluate: NodeEvaluator, demands: np.ndarray, gap: float | None
    ) -> None:
        self.problem, self.evaluate, self.demands, self._gap = problem, evaluate, demands, gap
        count, units = len(demands), problem.box.shape[2]
        self.value, self.outputs = np.full(count, _above_any_cost(problem)), np.zeros((count, 2, units))
        self.imbalance, self.prices = np.full((count, 2), np.inf), np.zeros((count, 2))
        self.nodes = np.zeros(count, int)
        self._order = order_units(problem)
        root = -np.inf, problem.box, problem.box[:, 0].mean(0), np.zeros(2), 0
        roots = OpenNodes(*(np.broadcast_to(field, (count, *np.shape(field))) for field in root))
        self._queue = NodeQueue(count, roots)
        self._queue.add(np.arange(count), roots)
        self._given_up = np.full(count, np.inf)  # the least bound of the nodes too narrow or too many

    def tolerance(self) -> np.ndarray:
        """How far below the best value a bound may stay."""
        size = np.maximum(abs(self.value), 1)
        wanted = np.minimum(1e-3, 5e-7 * size) if self._gap is None else self._gap * 0.999 * size
        return np.maximum(wanted, 1e-9 * size)

    def precision(self, rows: np.ndarray) -> np.ndarray:
        """The least difference of costs that rounding leaves meaningful."""
        return 1e-13 * (abs(self.value[rows]) + self.problem.price_scale * abs(self.problem.box).sum())

    def lower_bound(self) -> np.ndarray:
        waiting = self._queue.least_bounds(np.arange(len(self.value)))
        return np.minimum(np.minimum(waiting, self._given_up), self.value - self.tolerance())

    def closed(self) -> np.ndarray:
        return self.lower_bound() >= self.value - self.tolerance()

    def grow(self, most_nodes: int, deadline: float) -> None:
        """Until every tree is closed or has `most_nodes`, or the time is up; the roots in any case.

        Rows go in waves. A good dispatch at the start saves a third of a tree, and a row that is done
        has one for its neighbours.
        """
        by_power = np.argsort(self.demands[:, 0], kind="stable")
        stride = _WAVE_STRIDE if len(by_power) >= self.evaluate.batch else 1
        leaders, followers = by_power[::stride], np.delete(by_power, np.s_[::stride])
        for live in (leaders, followers):
            if live is followers:
                self._borrow(followers, leaders)
            while len(live := self._one_round(live, most_nodes)) and time.perf_counter() < deadline:
                pass

    def offer(self, rows: np.ndarray, found: Evaluation) -> None:
        """Keep the dispatches that are better than their row's best."""
        better = np.flatnonzero(found.value < self.value[rows])
        better = better[np.argsort(found.value[better], kind="stable")]
        improved, first = np.unique(rows[better], return_index=True)
        best = better[first]
        self.value[improved], self.outputs[improved] = found.value[best], found.outputs[best]
        self.imbalance[improved], self.prices[improved] = found.imbalance[best], found.prices[best]

    def _borrow(self, rows: np.ndarray, leaders: np.ndarray) -> None:
        """Try for each row the power units' outputs of the two leaders nearest in their sum, give or take."""
        leaders = leaders[np.isfinite(self.imbalance[leaders, 0])]
        if not len(rows) or not len(leaders):
            return
        # What the power units must make is the demand less the CHP units' power, which follows the heat.
        units = self.problem.system.block_sizes.power
        made = self.outputs[:, 0, :units].sum(1)
        by_heat, by_made = (leaders[np.argsort(key[leaders])] for key in (self.demands[:, 1], made))
        others = np.interp(
            self.demands[rows, 1], self.demands[by_heat, 1], (self.demands[:, 0] - made)[by_heat]
        )
        wanted = self.demands[rows, 0] - others
        after = np.searchsorted(made[by_made], wanted)
        lenders = by_made[np.clip(np.r_[after - 1, after], 0, len(leaders) - 1)]
        rows, reach = np.tile(rows, 2), 1.5 * abs(np.tile(wanted, 2) - made[lenders])[:, None]
        power, box = self.outputs[lenders, 0], np.repeat(self.problem.box[None], len(rows), 0)
        box[:, 0, 0, :units] = np.maximum(box[:, 0, 0, :units], power[:, :units] - reach)
        box[:, 1, 0, :units] = np.minimum(box[:, 1, 0, :units], power[:, :units] + reach)
        stop = StoppingRule(self.value[rows], *[_COARSE * self.problem.price_scale] * 2)
        nodes = nodes_at(self.demands[rows], box, power, self.prices[lenders], stop)
        self.offer(rows, self.evaluate(self.problem, nodes))

    def _one_round(self, live: np.ndarray, most_nodes: int) -> np.ndarray:
        """Evaluate the best nodes of the trees that go on, and return those trees."""
        tolerance, least = self.tolerance(), self._queue.least_bounds(live)
        cutoff = self.value - tolerance
        goes_on = (least < cutoff[live]) & (self.nodes[live] < most_nodes)
        ended, live = live[~goes_on], live[goes_on]
        self._given_up[ended] = np.minimum(self._given_up[ended], least[~goes_on])
        self._queue.drop(ended)
        if not len(live):
            return live
        # Many hard trees at once would fill the memory, so then they are finished one by one.
        active = live if len(self._queue) <= most_nodes // 4 else live[:1]
        share = max(_BATCHES_PER_ROUND * self.evaluate.batch // len(active), 4)
        rows, nodes = self._queue.take(active, cutoff[active], share)
        coarse = np.maximum(_COARSE * self.problem.price_scale * 0.02**nodes.retries, self.precision(rows))
        stop = StoppingRule(cutoff[rows], np.minimum(0.1 * tolerance[rows], coarse), coarse)
        found = self.evaluate(
            self.problem, nodes_at(self.demands[rows], nodes.box, nodes.reference, nodes.prices, stop)
        )
        self.nodes += np.bincount(rows, minlength=len(self.nodes))
        self.offer(rows, found)
        found = found._replace(bound=np.fmax(found.bound, nodes.bound))
        kept = np.flatnonzero(found.bound < (self.value - self.tolerance())[rows])
        if len(kept):
            self._branch(*jax.tree.map(lambda x: x[kept], (rows, nodes, found)))
        return live

    def _branch(self, rows: np.ndarray, nodes: OpenNodes, found: Evaluation) -> None:
        below, above, wide = split(self.problem, self._order, found)
        np.minimum.at(self._given_up, rows[~wide], found.bound[~wide])
        # Where the gap comes from rough prices or from the loss's expansion, a closer look beats a split.
        retry = (found.loss_misfit > 0.5 * found.misfit.sum(1)) & (nodes.retries < _MOST_RETRIES)
        reference = found.relaxed[:, 0] + 0.25 * (nodes.reference - found.relaxed[:, 0]) * (
            nodes.retries[:, None] > 0
        )
        below[retry] = found.box[retry]
        parents, sides = np.nonzero(np.stack([wide, wide & ~retry], 1))
        boxes, retries = np.stack([below, above], 1)[parents, sides], (nodes.retries + 1) * retry
        children = OpenNodes(
            found.bound[parents], boxes, reference[parents], found.prices[parents], retries[parents]
        )
        self._queue.add(rows[parents], children)
