"""One plan from the solutions of windows that disagree where they meet."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from chped_jax.solvers.schedule.components.store import STORE_LEVEL
from chped_jax.solvers.schedule.highs import Solver
from chped_jax.solvers.schedule.incumbent import Incumbent
from chped_jax.solvers.schedule.model import EMISSION_LIMIT
from chped_jax.solvers.schedule.pieces import FIRST_NODES, Guide, Turn, search_piece
from chped_jax.solvers.schedule.programme import Programme

_SHARE_OF_GAP = 0.1


class Seam(NamedTuple):
    columns: np.ndarray
    values: np.ndarray
    loss: float  # what it adds to the gap; infinite if it could not be closed


class SeamCloser:
    """Solves the periods within `width` of a seam again, with all others held. Seams share no row."""

    def __init__(self, programme: Programme, guide: Guide, width: int, x: np.ndarray) -> None:
        self._is_global, self._is_level = map(programme.is_under, (EMISSION_LIMIT.constraint, STORE_LEVEL))
        overall = np.flatnonzero(self._is_global)
        self._programme, self._guide, self._width, self._x = programme, guide, width, x
        self._cost = programme.priced(overall, guide.duals_of(overall))[0].cost

    def close(self, period: int, turn: Turn) -> Seam:
        programme, x, span = self._programme, self._x, range(period - self._width, period + self._width)
        columns, rows = (
            programme.columns_in(span),
            programme.rows_in(range(span.start, span.stop + self._width)),
        )
        rows = rows[(programme.rows.earliest[rows] < span.stop) & ~self._is_global[rows]]
        part = replace(programme.part(columns, rows, x), cost=self._cost[columns])
        gap = _SHARE_OF_GAP * self._guide.allowed * len(span)
        if (found := search_piece(part, gap, FIRST_NODES, turn).x) is not None:
            return Seam(columns, found, part.cost @ (found - x[columns]) + self._disagreement(period, rows))
        # A large store may be at levels too far apart. The on/off states can still be made to agree.
        is_loose = self._is_level[rows] & (
            (part.rows.earliest < span.start) | (part.rows.period >= span.stop)
        )
        priced, _ = part.priced(np.flatnonzero(is_loose), self._guide.duals_of(rows[is_loose]))
        found = search_piece(
            replace(priced, rows=part.rows.take(np.flatnonzero(~is_loose))), gap, FIRST_NODES, turn
        ).x
        return Seam(columns, x[columns] if found is None else found, math.inf)

    def _disagreement(self, period: int, rows: np.ndarray) -> float:
        """What the windows were paid for breaking the rows between them."""
        every = self._programme.rows
        rows = rows[(every.earliest[rows] < period) & (every.period[rows] >= period)]
        own, duals = every.take(rows), self._guide.duals_of(rows)
        sides = np.where(duals > 0, own.lower, own.upper)
        return float(duals @ np.where(np.isfinite(sides), own.times(self._x) - sides, 0))


def rescue(best: Incumbent, guide: Guide, x: np.ndarray) -> None:
    """For states that allow no plan as they stand: keep those on which the relaxation agrees, and search the
    rest over the whole horizon for any plan."""
    programme = best.programme
    kept = programme.with_fixed(programme.is_integer & (abs(x - guide.x) < 1e-6), x)
    if (found := Solver(kept, mip_max_improving_sols=1).run(best.stop).x) is not None:
        best.offer(found, rough=True)
    elif best.found is None and not best.stop.seconds_left:
        best.offer(programme.lower, rough=True)  # all off that may be: a dear plan is better than none
