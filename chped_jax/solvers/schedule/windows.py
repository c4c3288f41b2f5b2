"""The search over a long horizon, in windows on all cores.

The rows that join two windows are priced at the relaxation's duals, so the windows' bounds add up to a bound.
Their solutions, solved again around each seam, make a plan. What is left of the gap then lies in known
windows and seams: the next round searches those windows further, and joins the windows beside those seams.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from chped_jax.runtime.programs import in_threads, usable_cores
from chped_jax.solvers.schedule.incumbent import Incumbent
from chped_jax.solvers.schedule.pieces import FIRST_NODES, Guide, Turn, look_back, search_piece
from chped_jax.solvers.schedule.programme import Programme
from chped_jax.solvers.schedule.seams import Seam, SeamCloser, rescue

_WINDOW_HOURS = 72
_WINDOW_PERIODS = 36, 144  # the fewest and the most, at first
_FEWEST_WINDOWS = 5
_SHARE_OF_GAP = 0.3  # that the windows' own searches may leave


class _Window(NamedTuple):
    span: range
    bound: float = -math.inf
    gap: float = math.inf  # between its solution and its bound
    nodes: int = FIRST_NODES  # for its next search


def first_length(programme: Programme, hours: float) -> int | None:
    """Of a window, in periods. None if the horizon is too short to gain by them."""
    length = max(int(np.clip(_WINDOW_HOURS / hours, *_WINDOW_PERIODS)), 3 * look_back(programme))
    return length if programme.periods >= _FEWEST_WINDOWS * length and programme.is_integer.any() else None


def search_windows(best: Incumbent, length: int) -> None:
    """Until the search is over, or one window is all that is left. If costs are not convex, until there is a
    plan."""
    relaxed, periods = best.relax(), best.programme.periods
    if relaxed.x is None or relaxed.duals is None:
        return
    best.offer(relaxed.x, rough=True)  # rounded, it is often a first plan, and at times a good one
    guide = Guide(relaxed.x, relaxed.duals, best.allowed_gap(relaxed.bound) / periods)
    edges = np.linspace(0, periods, periods // length + 1).astype(int).tolist()
    search, windows = _Search(best, guide, length // 3), [_Window(range(*pair)) for pair in pairwise(edges)]
    while len(windows) > 1 and not best.is_over:
        windows = search.solve(windows)
        if not best.is_proved:
            windows = search.joined(windows, search.make_plan(windows))
        if best.found and not best.model.is_convex:  # what is left of the gap lies in the chords
            break
    if best.x is not None and best.model.curves and best.stop.seconds_left:
        best.offer(best.x)


class _Search:
    def __init__(self, best: Incumbent, guide: Guide, seam_width: int) -> None:
        self._best, self._guide, self._seam_width = best, guide, seam_width
        self._x = guide.x.copy()  # each window's own solution
        self._seams: dict[tuple[_Window, _Window], Seam] = {}

    def _tolerance(self, window: _Window) -> float:
        return _SHARE_OF_GAP * self._guide.allowed * len(window.span)

    def solve(self, windows: list[_Window]) -> list[_Window]:
        best, rows, starts = self._best, self._best.programme.rows, [window.span.start for window in windows]
        first, last = (np.searchsorted(starts, periods, "right") for periods in (rows.earliest, rows.period))
        joining = np.flatnonzero(first != last)
        priced, constant = best.programme.priced(joining, self._guide.duals_of(joining))
        waiting = [window for window in windows if window.gap > self._tolerance(window)]

        def solve_one(place: int) -> _Window:
            window = waiting[place]
            columns, own_rows = priced.within(window.span)
            part, turn = priced.part(columns, own_rows), Turn(best.stop, 2 * len(waiting) - place)
            known = self._x if window.gap < math.inf else best.x
            start = None if known is None else known[columns]
            outcome = search_piece(part, 0.9 * self._tolerance(window), window.nodes, turn, start)
            if outcome.x is not None:
                self._x[columns] = outcome.x
            bound = max(outcome.bound, window.bound, part.cost @ self._guide.x[columns])
            return _Window(window.span, bound, window.gap if outcome.x is None else 0.0, 8 * window.nodes)

        solved = dict(zip(waiting, in_threads(solve_one, range(len(waiting)), usable_cores()), strict=True))
        windows = [solved.get(window, window) for window in windows]
        best.raise_bound(constant + math.fsum(window.bound for window in windows))
        self._x = best.model.at_true_cost(self._x)
        costs = np.add.reduceat(np.bincount(priced.period, priced.cost * self._x), starts).tolist()
        return [
            window._replace(gap=cost - window.bound) if window.gap < math.inf else window
            for window, cost in zip(windows, costs, strict=True)
        ]

    def make_plan(self, windows: list[_Window]) -> list[float]:
        """Returns each seam's loss."""
        best, pairs = self._best, list(pairwise(windows))
        closer = SeamCloser(best.programme, self._guide, self._seam_width, self._x)

        def close(place: int) -> Seam:
            turn = Turn(best.stop, len(pairs) - place)
            return self._seams.get(pairs[place]) or closer.close(pairs[place][1].span.start, turn)

        seams, x = in_threads(close, range(len(pairs)), usable_cores()), self._x.copy()
        self._seams = dict(zip(pairs, seams, strict=True))
        for seam in seams:
            x[seam.columns] = seam.values
        if (best.found is None or best.stop.seconds_left) and not best.offer(x, rough=True):
            rescue(best, self._guide, x)
        return [seam.loss for seam in seams]

    def joined(self, windows: list[_Window], losses: list[float]) -> list[_Window]:
        """In pairs, across the worst seams: enough of them to close the gap, if joining removed their
        loss."""
        best, chosen = self._best, set[int]()
        excess = best.cost - best.bound - 0.5 * self._guide.allowed * best.programme.periods
        excess -= sum(window.gap for window in windows if math.inf > window.gap > self._tolerance(window))
        for seam in np.argsort(np.negative(losses), kind="stable").tolist():
            is_needed = excess > 0 or not (chosen or any(w.gap > self._tolerance(w) for w in windows))
            if is_needed and not {seam - 1, seam + 1} & chosen and (losses[seam] > self._least_loss(losses)):
                chosen.add(seam)
                excess -= losses[seam] if losses[seam] < math.inf else 0
        if not chosen and not any(w.gap > self._tolerance(w) and w.nodes < 10**6 for w in windows):
            chosen = set(range(0, len(losses), 2))
        return [
            _Window(range(window.span.start, windows[place + 1].span.stop)) if place in chosen else window
            for place, window in enumerate(windows)
            if place - 1 not in chosen
        ]

    def _least_loss(self, losses: list[float]) -> float:
        return _SHARE_OF_GAP * self._guide.allowed * self._best.programme.periods / len(losses)
