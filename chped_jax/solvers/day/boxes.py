"""A bound from boxes. Each period's outputs are cut into boxes, each with `solve`'s bound on its cost.

Any plan passes through one box a period, each joined to the next, so the shortest such path is a bound. A box
that no path under the cutoff passes is dropped, and those on cheap paths are split.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from chped_jax.runtime.programs import side_by_side
from chped_jax.solvers.day.joins import Joiner
from chped_jax.solvers.day.periods import Day
from chped_jax.solvers.day.plant import plant_of
from chped_jax.solvers.day.splits import Boxes, choose_splits
from chped_jax.solvers.period.branching import UnitOrder, best_cut
from chped_jax.solvers.period.evaluator import NodeEvaluator, nodes_at
from chped_jax.solvers.period.prices import StoppingRule
from chped_jax.solvers.period.problem import of_plants

_STEPS = 2**29  # of the sum of all ranges, in which joins are tested
_MOST_BYTES = 200e6  # of all boxes; a round needs about four times that
_OUTPUTS_AT_ONCE = 100_000  # boxes times units
_NEAR = 1e-3  # of the price scale: how closely a box's prices are sought
# With two cores at work.
_SECONDS_A_SEGMENT, _SECONDS_A_PAIR, _SECONDS_A_BOX, _SECONDS_A_JOIN = 3e-7, 3e-10, 4e-7, 2e-3


class BoxBound:
    """Once `is_over` says so, a round ends early, and nothing but `bound` is of further use."""

    def __init__(self, day: Day, is_over: Callable[[], bool]) -> None:
        self._day, self._own, self._is_over = day, of_plants(day.problem, day.plants), is_over
        self._origin, highest = day.box[:, 0, 0].min(0), day.box[:, 1, 0].max(0)
        self._moving = np.flatnonzero(highest > self._origin)
        self._quantum = max((highest - self._origin).sum(), 1e-3) / _STEPS
        ramps = np.stack([day.up, day.down], 1)[..., self._moving]
        self._ramps = np.ceil(ramps / self._quantum + 1e-3).astype(np.int32)
        u = plant_of(day).units
        self._slopes = (u.valve_amplitude * np.pi / u.arch + 0.05 * self._own.price_scale).max(1)
        self.evaluate, self._joiner = side_by_side(
            lambda: NodeEvaluator(day.problem), lambda: Joiner(len(self._moving))
        )
        self._boxes: Boxes | None = None
        self._links = np.zeros((0, 2), int)
        self.bound, self.seconds = -np.inf, 0.0  # of work, as counted
        self.is_stalled = False  # nothing is worth splitting, or there is no more room
        self.is_full, self.rounds = False, 0

    def one_round(self, cutoff: float) -> None:
        """The cutoff may only fall from round to round, and the bound never passes it."""
        boxes = self._roots() if self._boxes is None else self._split(self._boxes, cutoff)
        if boxes is None or (links := self._shortest_paths(boxes, cutoff)) is None:
            return
        through, periods = boxes.through, len(self._day.demands)
        least = np.full(periods, cutoff)
        np.minimum.at(least, boxes.period, through)
        rounding = np.finfo(float).eps * periods**2 * abs(boxes.cost[through < cutoff]).max(initial=0)
        self.bound = max(self.bound, least.max() - rounding)
        is_alive = through < cutoff
        places = np.append(np.where(is_alive, is_alive.cumsum() - 1, -1), -1)
        self._boxes, self._links = boxes.take(is_alive), places[links[is_alive]]
        self.is_full, self.rounds = sum(x.nbytes for x in self._boxes) > _MOST_BYTES, self.rounds + 1
        self.is_stalled |= self.is_full or least.max() >= cutoff
        self.seconds += _SECONDS_A_BOX * boxes.point[:, 0].size

    def path(self) -> np.ndarray | None:
        """Outputs along the shortest path. They are balanced, and may break ramps."""
        if (boxes := self._boxes) is None or not len(first := np.flatnonzero(boxes.period == 0)):
            return None
        rows = [first[boxes.through[first].argmin()]]
        while (following := self._links[rows[-1], 1]) >= 0:
            rows.append(following)
        return boxes.point[rows] if len(rows) == len(self._day.demands) else None

    def _roots(self) -> Boxes:
        box, periods = self._day.box, np.arange(len(self._day.box))
        unknown, zeros = np.full((len(box), 2), -np.inf), np.zeros((len(box), 2))
        roots = Boxes(periods, box, zeros, unknown[:, 0], unknown, zeros, box.mean(1), *[periods] * 4)
        return self._examined(roots, np.inf)

    def _split(self, boxes: Boxes, cutoff: float) -> Boxes | None:
        rows, unit, axis, cut = choose_splits(self._day, boxes, self._links, self._slopes, self._quantum)
        self.is_stalled = not len(rows)
        halves, first = boxes.take(np.tile(rows, 2)), np.arange(len(rows))
        halves.box[first, 1, axis, unit] = halves.box[len(rows) + first, 0, axis, unit] = cut
        parts, step = [boxes.take(np.delete(np.arange(len(boxes.cost)), rows))], self._at_once
        for start in range(0, 2 * len(rows), step):
            if self._is_over():
                return None
            parts.append(self._examined(halves.take(slice(start, start + step)), cutoff))
        return Boxes(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def _at_once(self) -> int:
        return max(_OUTPUTS_AT_ONCE // len(self._origin), 1)

    def _examined(self, boxes: Boxes, cutoff: float) -> Boxes:
        """Those that may lie on a path that counts, each examined from where its parent left off."""
        day, (box, sums) = self._day, self._balanced(boxes.period, boxes.box)
        if not len(rows := np.flatnonzero((box[:, 0] <= box[:, 1]).all((1, 2)))):
            return boxes.take(rows)
        boxes, box, sums = boxes.take(rows), box[rows], sums[rows]
        room, near = cutoff - boxes.around.sum(1), _NEAR * self._own.price_scale[boxes.period]
        stop = StoppingRule(room, near, near)
        nodes = nodes_at(day.demands[boxes.period], box, boxes.point[:, 0], boxes.prices, stop)
        found = self.evaluate(day.problem, day.plants[boxes.period], nodes)
        self.seconds += _SECONDS_A_SEGMENT * self.evaluate.segments * len(rows)
        cost = np.fmax(found.bound, boxes.cost)
        rows = np.flatnonzero(cost < room)
        boxes, found = boxes.take(rows), type(found)(*(field[rows] for field in found))
        places = np.broadcast_to(np.arange(box.shape[3]), found.misfit.shape)  # ramps tell like units apart
        cut = best_cut(self._own, boxes.period, UnitOrder(places, places, places), found)
        outline = self._outline(found.box, sums[rows])
        misfit = np.where(cut.is_wide, abs(found.misfit).sum(1), 0)
        renewed = outline, cost[rows], boxes.around, found.prices, found.relaxed, misfit
        return Boxes(boxes.period, found.box, *renewed, cut.unit, cut.axis, cut.point)

    def _balanced(self, period: np.ndarray, box: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Boxes without the powers at which no balance is possible, and the least and most of their sum."""
        low, high, problem = box[:, 0, 0], box[:, 1, 0], self._day.problem
        sums = self._day.demands[period, :1] + (1e-7 + 1e-13 * abs(high).sum(1))[:, None] * [-1, 1]
        if (losses := problem.system.losses) is not None:
            matrix, linear, constant = (x[0] for x in losses)
            centre, half, (below, above) = (low + high) / 2, (high - low) / 2, problem.loss_curvature[0]
            mixed = np.einsum("ni,ij->nj", centre, matrix)
            middle = ((mixed + linear) * centre).sum(1) + constant
            reach = (abs(2 * mixed + linear) * half).sum(1)
            sums[:, 0] += middle - reach + (half**2 * np.minimum(below, 0)).sum(1)
            sums[:, 1] += middle + reach + (half**2 * np.maximum(above, 0)).sum(1)
        box = box.copy()
        box[:, 0, 0] = np.maximum(low, high + (sums[:, 0] - high.sum(1))[:, None])
        box[:, 1, 0] = np.minimum(high, low + (sums[:, 1] - low.sum(1))[:, None])
        return box, sums

    def _outline(self, box: np.ndarray, sums: np.ndarray) -> np.ndarray:
        edges = (box[:, :, 0] - self._origin)[..., self._moving] / self._quantum
        sums = (sums - self._origin.sum()) / self._quantum
        ends = (
            rounded(x[:, end] + nudge)
            for x in (edges, sums)
            for end, rounded, nudge in ((0, np.floor, -1e-3), (1, np.ceil, 1e-3))
        )
        return np.column_stack(list(ends)).clip(-1, _STEPS + 1).astype(np.int32)

    def _shortest_paths(self, boxes: Boxes, cutoff: float) -> np.ndarray | None:
        """Raises `boxes.around`, and returns each box's neighbours on its cheapest path, or -1.

        Neighbours are tried from the cheapest on. Those below a box's last value were not joined to it then,
        and are no larger now; those that would pass the cutoff are of no use.
        """
        order, periods = np.argsort(boxes.period, kind="stable"), range(len(self._day.demands))
        members = np.split(order, np.searchsorted(boxes.period[order], periods[1:]))
        links, around, pairs = np.full((len(order), 2), -1), boxes.around, self._joiner.pairs
        for side, sequence in enumerate((periods, periods[::-1])):
            around[members[sequence[0]], side] = 0
            for last, period in pairwise(sequence):
                if self._is_over():
                    return None
                others, own = members[last], members[period]
                values = around[others, side] + boxes.cost[others]
                ranks = np.argsort(values, kind="stable")
                others, values = others[ranks], values[ranks]
                with np.errstate(invalid="ignore"):  # of a box that the first pass has cut off
                    room = np.nan_to_num(cutoff - boxes.cost[own] - around[own, 1 - side], nan=-np.inf)
                start, end = np.searchsorted(values, [around[own, side], room])
                ramps = self._ramps[max(period, last)][:: 1 - 2 * side]
                found = self._joiner.first(boxes.outline[others], ramps, boxes.outline[own], start, end)
                around[own, side] = np.maximum(np.append(values, np.inf)[found], around[own, side])
                links[own, side] = np.where(found < end, np.append(others, -1)[found], -1)
        self.seconds += _SECONDS_A_PAIR * (self._joiner.pairs - pairs) * (len(self._moving) + 2)
        self.seconds += _SECONDS_A_JOIN * 2 * len(periods)
        return links
