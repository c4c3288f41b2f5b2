"""Solving a programme without integers: the relaxation, or a plan with its on/off states fixed."""

import math
from typing import NamedTuple

import numpy as np

from chped_jax.runtime.programs import in_threads, usable_cores
from chped_jax.solvers.schedule.components.curvature import tangents_at
from chped_jax.solvers.schedule.highs import BASIC, NEVER, Outcome, Solver, Stop
from chped_jax.solvers.schedule.model import Model
from chped_jax.solvers.schedule.programme import Programme, Rows, stacked

_PERIODS_A_PIECE = 1_000
_MOST_ROUNDS = 40  # of tangents; each quarters the error
_TOLERANCE = 1e-9  # a plan is then checked at 1e-6


class Refined(NamedTuple):
    outcome: Outcome
    tangents: Rows | None  # the new ones that bind


def solve_linear(model: Model, programme: Programme, stop: Stop, error: float, *, owed: bool) -> Refined:
    """With tangents added until no quadratic cost is understated by more than `error` $/h. If a
    solution is `owed`, `stop` cuts short only the tangents."""
    first = NEVER if owed else stop
    solver = Solver(programme, primal_feasibility_tolerance=_TOLERANCE)
    if programme.periods > 2 * _PERIODS_A_PIECE and not _start_from_pieces(solver, programme, first):
        return Refined(Outcome(None, math.inf), None)
    outcome, added = solver.run(first), list[Rows]()
    if outcome.x is None and first.seconds_left:  # large numbers may not allow that tolerance
        solver = Solver(programme, presolve="off")
        outcome = solver.run(first)
    while outcome.x is not None and len(added) < _MOST_ROUNDS:
        if not (tangents := tangents_at(model.build, model.squares, outcome.x, error)):
            break
        solver.add(tangents)
        if (closer := solver.run(stop)).x is None:
            break
        outcome, added = closer, [*added, tangents]
    if not added or outcome.duals is None:
        return Refined(outcome, None)
    old, new = np.split(outcome.duals, [len(programme.rows.lower)])
    binding = np.flatnonzero(new)
    return Refined(outcome._replace(duals=np.append(old, new[binding])), stacked(added).take(binding))


def _start_from_pieces(solver: Solver, programme: Programme, stop: Stop) -> bool:
    """A pivot costs more in a larger programme. From the bases of its pieces, the whole needs only a few.
    Returns False if a piece has no solution, for then the whole has none."""
    columns, rows = np.empty(len(programme.cost), object), np.full(len(programme.rows.lower), BASIC, object)
    bounds: list[float] = []

    def solve_piece(start: int) -> None:
        own_columns, own_rows = programme.within(range(start, start + _PERIODS_A_PIECE))
        for presolve in "on", "off":
            if math.inf in bounds:
                return
            piece = Solver(programme.part(own_columns, own_rows), presolve=presolve)
            if (outcome := piece.run(stop)).x is not None:
                columns[own_columns], rows[own_rows] = piece.basis()
                break
        bounds.append(outcome.bound)

    in_threads(solve_piece, range(0, programme.periods, _PERIODS_A_PIECE), usable_cores())
    if all(map(math.isfinite, bounds)):
        solver.start_from_basis(columns.tolist(), rows.tolist())
        solver.set(simplex_dual_edge_weight_strategy=1)  # Devex: exact weights cost a solve for each row
    return math.inf not in bounds
