"""What windows and seams share: the relaxation that guides them, and the search of one small piece."""

from typing import Any, NamedTuple

import numpy as np

from chped_jax.runtime.programs import usable_cores
from chped_jax.solvers.schedule.highs import Outcome, Solver, Stop
from chped_jax.solvers.schedule.model import EMISSION_LIMIT
from chped_jax.solvers.schedule.programme import Programme

FIRST_NODES = 50  # a limit on nodes, unlike one on time, gives the same plan on every run
_MOST_NODES = 2**31 - 1
# At first, restarts and heuristics that solve sub-problems cost more than the branching they save.
_PLAIN: dict[str, Any] = {"mip_allow_restart": False} | {
    f"mip_heuristic_run_{name}": False for name in ("rens", "rins", "root_reduced_cost", "feasibility_jump")
}


class Guide(NamedTuple):
    x: np.ndarray  # the relaxation's solution
    duals: np.ndarray
    allowed: float  # $ a period: the gap that was asked for, spread evenly

    def duals_of(self, rows: np.ndarray) -> np.ndarray:
        """Tangents that were added since have none."""
        return np.where(rows < len(self.duals), self.duals.take(rows, mode="clip"), 0)


def reach_of(programme: Programme) -> int:
    """How many periods back a row looks at most, but for the one over all periods."""
    return int(
        (programme.rows.period - programme.rows.earliest)[
            ~programme.is_under(EMISSION_LIMIT.constraint)
        ].max()
    )


def time_for_a_piece(stop: Stop, pieces_left: int) -> Stop:
    """Under a time limit, none may starve those after it."""
    return stop.after_share(min(4 * usable_cores() / pieces_left, 0.4))


def search_piece(
    part: Programme, gap: float, nodes: int, stop: Stop, start: np.ndarray | None = None
) -> Outcome:
    options = {"mip_abs_gap": gap, "mip_max_nodes": min(nodes, _MOST_NODES)}
    solver = Solver(part, **options | _PLAIN if nodes <= FIRST_NODES else options)
    if start is not None:
        solver.start_from(start)
    outcome = solver.run(stop)
    if outcome.x is None and not outcome.is_infeasible and stop.seconds_left:
        return Solver(part, mip_abs_gap=gap, mip_max_improving_sols=1).run(stop)
    return outcome
