"""Best-first branch and bound, for one demand or for many at once."""

from collections.abc import Callable
from typing import Self

import jax
import numpy as np

from chped_jax.checks.verdict import TOLERANCE
from chped_jax.solvers.period.branching import UnitOrder, order_units, split
from chped_jax.solvers.period.candidate import BALANCED
from chped_jax.solvers.period.evaluator import NodeEvaluator, nodes_at
from chped_jax.solvers.period.node_queue import NodeQueue, OpenNodes
from chped_jax.solvers.period.nodes import Evaluation, Nodes
from chped_jax.solvers.period.prices import StoppingRule
from chped_jax.solvers.period.problem import BALANCE_OVER_LIMIT, Problem, above_any_emission, of_plants

_BATCHES_PER_ROUND = 4  # fixed, so that the search takes the same course on any number of cores
_MOST_BATCHES_PER_ROUND = 16  # for many trees, whose last few would otherwise take many small rounds
_MOST_RETRIES = 6
_COARSE = 2e-3  # of the price scale
_WAVE_STRIDE = 8
_NEARLY_FREE = 1e-6  # of the cost scale: the usual gap of a smaller cost would be lost in rounding


def _above_any_cost(problem: Problem) -> np.ndarray:
    """A first cutoff, so that a tree with no feasible dispatch closes too."""
    system = problem.system
    fixed = (
        system.power_units.const,
        system.power_units.valve_amplitude,
        system.chp_units.const,
        system.heat_units.const,
    )
    most = sum(abs(x).sum(1) for x in fixed) + problem.price_scale * abs(problem.box).sum((1, 2, 3))
    if system.emission_price is not None:
        most = most + abs(system.emission_price) * above_any_emission(problem)
    return 2 * most + 1


class BranchAndBound:
    """One tree for each row of `demands`, and the best point of each so far.

    A row is of the problem's first plant, unless `plants` says which.
    """

    def __init__(
        self,
        problem: Problem,
        evaluate: NodeEvaluator,
        demands: np.ndarray,
        gap: float | None,
        plants: np.ndarray | None = None,
    ) -> None:
        self._problem, self._evaluate, self.demands, self._gap = problem, evaluate, demands, gap
        count, units = len(demands), problem.box.shape[3]
        self.plants = np.zeros(count, int) if plants is None else plants
        self.own: Problem = of_plants(problem, self.plants)  # with a row for each tree
        self.value, self.outputs = _above_any_cost(self.own), np.zeros((count, 2, units))
        self.imbalance, self.prices = np.full(demands.shape, np.inf), np.zeros(demands.shape)
        self.nodes = np.zeros(count, int)
        distinct, places = np.unique(self.plants, return_inverse=True)
        self._order = of_plants(order_units(of_plants(problem, distinct)), places)
        self._cost_scale = self.own.price_scale * abs(self.own.box).sum((1, 2, 3))
        self.nearly_free = np.clip(_NEARLY_FREE * self._cost_scale, 1e-30, 1)  # for `relative_gap`
        roots = OpenNodes(
            np.full(count, -np.inf), self.own.box, self.own.box[:, :, 0].mean(1), self.prices, self.nodes
        )
        self._queue = NodeQueue(count, roots)
        self._queue.add(np.arange(count), roots)
        self._given_up = np.full(count, np.inf)  # the least bound of the nodes too narrow or too many

    def tolerance(self) -> np.ndarray:
        """How far below the best value a bound may stay."""
        size = np.maximum(abs(self.value), self.nearly_free)
        wanted = np.minimum(1e-3, 5e-7 * size) if self._gap is None else self._gap * 0.999 * size
        return np.maximum(wanted, 1e-9 * size)

    def precision(self, rows: np.ndarray) -> np.ndarray:
        """The least difference of costs that rounding leaves meaningful."""
        return 1e-13 * (abs(self.value[rows]) + self._cost_scale[rows])

    def lower_bound(self) -> np.ndarray:
        waiting = self._queue.least_bounds(np.arange(len(self.value)))
        return np.minimum(np.minimum(waiting, self._given_up), self.value - self.tolerance())

    def has_dispatch(self) -> np.ndarray:
        return np.asarray((abs(self.imbalance) <= TOLERANCE).all(1))

    def closed(self) -> np.ndarray:
        return self.lower_bound() >= self.value - self.tolerance()

    def grow(self, most_nodes: int, is_late: Callable[[], bool]) -> None:
        """Until every tree is closed or has `most_nodes`, or the time is up; the roots in any case.

        Rows go in waves. A good dispatch at the start saves a third of a tree, and a row that is done
        has one for its neighbours, if they have its costs.
        """
        by_power = np.argsort(self.demands[:, 0], kind="stable")
        has_waves = len(by_power) >= self._evaluate.batch and len(self._problem.system.power_units.const) == 1
        stride = _WAVE_STRIDE if has_waves else 1
        leaders, followers = by_power[::stride], np.delete(by_power, np.s_[::stride])
        for live in (leaders, followers):
            if live is followers:
                self._borrow(followers, leaders)
            while len(live := self._one_round(live, most_nodes)) and not is_late():
                pass

    def adopt(self, rows: np.ndarray, other: Self) -> None:
        """The best points of another search of these rows, whatever they are worth here."""
        self.value[rows], self.outputs[rows] = other.value, other.outputs
        self.imbalance[rows], self.prices[rows] = other.imbalance, other.prices

    def evaluate(self, rows: np.ndarray, nodes: Nodes) -> Evaluation:
        return self._evaluate(self._problem, self.plants[rows], nodes)

    def examine(self, rows: np.ndarray, nodes: Nodes) -> Evaluation:
        """Evaluate, and keep the dispatches that are better than their row's best."""
        found = self.evaluate(rows, nodes)
        self._offer(rows, found)
        if self._problem.form.has_limit:
            self._aim_lower(rows, nodes, found)
        return found

    def _aim_lower(self, rows: np.ndarray, nodes: Nodes, found: Evaluation) -> None:
        """A mix that just meets the emission limit gives a dispatch just past it: try the best again."""
        over = -found.imbalance[:, 2]
        size = over / self.own.emission_scale[rows]
        hope = found.value + size * (2 * found.prices[:, 2] - self.own.penalty[rows] / BALANCE_OVER_LIMIT)
        if len(best := self._improvements(rows, np.where(size > BALANCED, hope, np.inf))):
            again, leeway = jax.tree.map(lambda x: x[best], nodes), 2 * over[best]
            demand = again.demand - leeway[:, None] * [0, 0, 1]
            stop = again.stop._replace(cutoff=self.value[rows[best]])
            again = again._replace(demand=demand, prices=found.prices[best], stop=stop, leeway=leeway)
            self._offer(rows[best], self.evaluate(rows[best], again))

    def _improvements(self, rows: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The place of each row's least value, if that is below its best so far."""
        better = np.flatnonzero(values < self.value[rows])
        better = better[np.argsort(values[better], kind="stable")]
        return better[np.unique(rows[better], return_index=True)[1]]

    def _offer(self, rows: np.ndarray, found: Evaluation) -> None:
        best = self._improvements(rows, found.value)
        improved = rows[best]
        self.value[improved], self.outputs[improved] = found.value[best], found.outputs[best]
        self.imbalance[improved], self.prices[improved] = found.imbalance[best], found.prices[best]

    def _borrow(self, rows: np.ndarray, leaders: np.ndarray) -> None:
        """Try for each row the power units' outputs of the two leaders nearest in their sum, give or take."""
        leaders = leaders[np.isfinite(self.imbalance[leaders, 0])]
        if not len(rows) or not len(leaders):
            return
        # What the power units must make is the demand less the CHP units' power, which follows the heat.
        units = self._problem.form.power
        made = self.outputs[:, 0, :units].sum(1)
        by_heat, by_made = (leaders[np.argsort(key[leaders])] for key in (self.demands[:, 1], made))
        others = np.interp(
            self.demands[rows, 1], self.demands[by_heat, 1], (self.demands[:, 0] - made)[by_heat]
        )
        wanted = self.demands[rows, 0] - others
        after = np.searchsorted(made[by_made], wanted)
        lenders = by_made[np.clip(np.r_[after - 1, after], 0, len(leaders) - 1)]
        rows, reach = np.tile(rows, 2), 1.5 * abs(np.tile(wanted, 2) - made[lenders])[:, None]
        power, box = self.outputs[lenders, 0], self.own.box[rows]
        near = np.stack([power[:, :units] - reach, power[:, :units] + reach], 1)
        box[:, :, 0, :units] = np.clip(near, box[:, :1, 0, :units], box[:, 1:, 0, :units])
        stop = StoppingRule(self.value[rows], *[_COARSE * self.own.price_scale[rows]] * 2)
        self.examine(rows, nodes_at(self.demands[rows], box, power, self.prices[lenders], stop))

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
        batches = min(_BATCHES_PER_ROUND + len(self.value) // 8, _MOST_BATCHES_PER_ROUND)
        batch = self._evaluate.batch
        share = min(max(batches * batch // len(active), 4), _BATCHES_PER_ROUND * batch)
        rows, nodes = self._queue.take(active, cutoff[active], share)
        coarse = np.maximum(_COARSE * self.own.price_scale[rows] * 0.02**nodes.retries, self.precision(rows))
        stop = StoppingRule(cutoff[rows], np.minimum(0.1 * tolerance[rows], coarse), coarse)
        found = self.examine(
            rows, nodes_at(self.demands[rows], nodes.box, nodes.reference, nodes.prices, stop)
        )
        self.nodes += np.bincount(rows, minlength=len(self.nodes))
        found = found._replace(bound=np.fmax(found.bound, nodes.bound))
        kept = np.flatnonzero(found.bound < (self.value - self.tolerance())[rows])
        if len(kept):
            self._branch(*jax.tree.map(lambda x: x[kept], (rows, nodes, found)))
        return live

    def _branch(self, rows: np.ndarray, nodes: OpenNodes, found: Evaluation) -> None:
        below, above, wide = split(self.own, rows, UnitOrder(*(x[rows] for x in self._order)), found)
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
