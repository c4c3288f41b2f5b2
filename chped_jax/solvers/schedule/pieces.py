"""What windows and seams share: the relaxation that guides them, and the search of one small piece."""

from typing import NamedTuple

import numpy as np

from chped_jax.runtime.programs import usable_cores
from chped_jax.solvers.schedule.highs import Outcome, Solver, Stop
from chped_jax.solvers.schedule.model import EMISSION_LIMIT
from chped_jax.solvers.schedule.programme import Programme

FIRST_NODES = 50  # a limit on nodes, unlike one on time, gives the same plan on every run
_MOST_NODES = 2**31 - 1


class Guide(NamedTuple):
    x: np.ndarray  # the relaxation's solution
    duals: np.ndarray
    allowed: float  # $ a period: the gap that was asked for, spread evenly

    def duals_of(self, rows: np.ndarray) -> np.ndarray:
        """Tangents that were added since have none."""
        return np.where(rows < len(self.duals), self.duals.take(rows, mode="clip"), 0)


def look_back(programme: Programme) -> int:
    """How many periods back a row looks at most, but for the one over all periods."""
    spans = programme.rows.period - programme.rows.earliest
    return int(spans[~programme.is_under(EMISSION_LIMIT.constraint)].max())


class Turn(NamedTuple):
    """A piece's place in a round. Under a time limit, none may starve those after it."""

    stop: Stop
    pieces_left: int

    @property
    def own_stop(self) -> Stop:
        return self.stop.after_share(min(2 * usable_cores() / self.pieces_left, 0.4))


def search_piece(
    part: Programme, gap: float, nodes: int, turn: Turn, start: np.ndarray | None = None
) -> Outcome:
    is_hard = nodes > FIRST_NODES  # only then does a heuristic that solves sub-problems pay
    solver = Solver(
        part, mip_abs_gap=gap, mip_max_nodes=min(nodes, _MOST_NODES), mip_heuristic_run_rins=is_hard
    )
    if start is not None:
        solver.start_from(start)
    outcome = solver.run(turn.own_stop)
    if outcome.x is None and not outcome.is_infeasible and turn.stop.seconds_left:  # a plan needs every piece
        return Solver(part, mip_abs_gap=gap, mip_max_improving_sols=1).run(turn.stop)
    return outcome
