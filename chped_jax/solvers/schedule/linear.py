"""Solving a programme without integers: the relaxation, or a plan with its on/off states fixed."""

import math
from typing import NamedTuple

import numpy as np

from chped_jax.runtime.programs import in_threads, usable_cores
from chped_jax.solvers.schedule.components.curvature import tangents_at
from chped_jax.solvers.schedule.highs import BASIC, NEVER, Outcome, Solver, Stop
from chped_jax.solvers.schedule.model import EMISSION_LIMIT, Model
from chped_jax.solvers.schedule.programme import Programme, Rows, stacked

_PERIODS_A_PIECE = 1_000
_MOST_ROUNDS = 40  # of tangents; each quarters the error
_TOLERANCE = 1e-9  # a plan is then checked at 1e-6
_MOST_MARGINS = 8
_NOISE = 1e-8  # t


class Refined(NamedTuple):
    outcome: Outcome
    tangents: Rows | None  # the new ones that are worth keeping


def solve_linear(model: Model, programme: Programme, stop: Stop, error: float, *, owed: bool) -> Refined:
    """With tangents added until no curve is understated by more than `error`. If a solution is `owed`,
    `stop` cuts short only the tangents, and its true emission is brought within the limit if it can be."""
    first = NEVER if owed else stop
    solver = Solver(programme, primal_feasibility_tolerance=_TOLERANCE)
    if programme.periods > 2 * _PERIODS_A_PIECE and not _start_from_pieces(solver, programme, first):
        return Refined(Outcome(None, math.inf), None)
    outcome, added = solver.run(first), list[Rows]()
    if outcome.x is None and first.seconds_left:  # large numbers may not allow that tolerance
        solver = Solver(programme, presolve="off")
        outcome = solver.run(first)
    while outcome.x is not None and len(added) < _MOST_ROUNDS:
        if not (tangents := tangents_at(model.build, model.curves_to_follow(outcome.x), outcome.x, error)):
            break
        solver.add(tangents)
        closer = solver.run(stop)
        if closer.is_infeasible and model.limits_curves:  # any of them may be what rules these states out
            return Refined(outcome, stacked([*added, tangents]))
        if closer.x is None:
            break
        outcome, added = closer, [*added, tangents]
    kept = None
    if added and outcome.duals is not None:
        old, new = np.split(outcome.duals, [len(programme.rows.lower)])
        binding = np.flatnonzero(new)
        outcome, kept = outcome._replace(duals=np.append(old, new[binding])), stacked(added).take(binding)
    if owed and model.limits_curves:
        outcome = _within_the_limit(model, solver, outcome)
    return Refined(outcome, kept)


def _within_the_limit(model: Model, solver: Solver, outcome: Outcome) -> Outcome:
    """Tangents understate every emission a little, so lower the limit by that much. That gives a plan, but
    no bound."""
    (row,) = np.flatnonzero(model.programme.is_under(EMISSION_LIMIT.constraint)).tolist()
    limit = model.programme.rows.upper[row]
    for attempt in range(_MOST_MARGINS):
        if outcome.x is None or (excess := model.over_the_limit(outcome.x)) <= _NOISE:
            break
        limit -= 1.25 * 2**attempt * excess
        solver.set_upper(row, limit)
        if (lower := solver.run(NEVER)).x is None:
            break
        outcome = lower._replace(bound=outcome.bound)
    return outcome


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
