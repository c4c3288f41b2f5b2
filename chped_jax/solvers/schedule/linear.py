"""Solving a programme without integers: the relaxation, or a plan with its on/off states fixed."""

from typing import NamedTuple

import numpy as np

from chped_jax.runtime.programs import in_threads, usable_cores
from chped_jax.solvers.schedule.components.curvature import tangents_at
from chped_jax.solvers.schedule.highs import BASIC, Outcome, Solver, Stop
from chped_jax.solvers.schedule.model import Model
from chped_jax.solvers.schedule.programme import Programme, Rows, stacked

_PERIODS_A_PIECE = 1_000
_MOST_ROUNDS = 40  # of tangents; each quarters the error
_TOLERANCE = 1e-9  # a plan is then checked at 1e-6


class Refined(NamedTuple):
    outcome: Outcome
    tangents: Rows | None  # the new ones that bind


def solve_linear(model: Model, programme: Programme, stop: Stop, error: float) -> Refined:
    """With tangents added until no quadratic cost is understated by more than `error` $/h."""
    solver = Solver(programme, primal_feasibility_tolerance=_TOLERANCE)
    if programme.periods > 2 * _PERIODS_A_PIECE:
        _start_from_pieces(solver, programme, stop)
    outcome, added = solver.run(stop), list[Rows]()
    if outcome.x is None and stop.seconds_left:  # large numbers may not allow that tolerance
        solver = Solver(programme, presolve="off")
        outcome = solver.run(stop)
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


def _start_from_pieces(solver: Solver, programme: Programme, stop: Stop) -> None:
    """A pivot costs more in a larger programme. From the bases of its pieces, the whole needs only a few."""
    columns, rows = np.empty(len(programme.cost), object), np.full(len(programme.rows.lower), BASIC, object)

    def solve_piece(start: int) -> bool:
        own_columns, own_rows = programme.within(range(start, start + _PERIODS_A_PIECE))
        piece = Solver(programme.part(own_columns, own_rows))
        if is_solved := piece.run(stop).x is not None:
            columns[own_columns], rows[own_rows] = piece.basis()
        return is_solved

    if all(in_threads(solve_piece, range(0, programme.periods, _PERIODS_A_PIECE), usable_cores())):
        solver.start_from_basis(columns.tolist(), rows.tolist())
        solver.set(
            simplex_dual_edge_weight_strategy=1
        )  # Devex: exact weights would cost a solve for each row
