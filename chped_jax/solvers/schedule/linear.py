"""Solving a programme without integers: the relaxation, or a plan with its on/off states fixed."""

import math
from typing import NamedTuple

import numpy as np

from chped_jax.runtime.programs import in_threads, usable_cores
from chped_jax.solvers.schedule.components.curvature import tangents_at
from chped_jax.solvers.schedule.highs import BASIC, Outcome, Solver, Stop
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


def solve_linear(
    model: Model, programme: Programme, first: Stop, stop: Stop, error: float, *, owed: bool
) -> Refined:
    """Solve by `first`, and then until `stop` add tangents where a curve is understated by more than `error`.

    If the solution is `owed` as a plan, its true emission is brought within the limit if it can be.
    """
    (solver, outcome), added = first_solution(programme, first), list[Rows]()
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
    margin = EmissionMargin(model, programme)
    while owed and outcome.x is not None and margin.widen(solver, outcome.x):
        if (lower := solver.run(stop.overtime)).x is None:
            break
        outcome = lower._replace(bound=outcome.bound)
    return Refined(outcome, kept)


def first_solution(programme: Programme, stop: Stop) -> tuple[Solver, Outcome]:
    solver = Solver(programme, primal_feasibility_tolerance=_TOLERANCE)
    if programme.periods > 2 * _PERIODS_A_PIECE and not _start_from_pieces(solver, programme, stop):
        return solver, Outcome(None, math.inf)
    outcome = solver.run(stop)
    if outcome.x is None and stop.seconds_left:  # large numbers may not allow that tolerance
        solver = Solver(programme, presolve="off")
        outcome = solver.run(stop)
    return solver, outcome


class EmissionMargin:
    """Tangents understate every emission a little, so the limit is lowered by that much. That gives a plan,
    but no bound."""

    def __init__(self, model: Model, programme: Programme) -> None:
        self._rows = np.flatnonzero(programme.is_under(EMISSION_LIMIT.constraint) & model.limits_curves)
        self._model, self._limit, self._attempts = model, programme.rows.upper[self._rows], 0

    def widen(self, solver: Solver, x: np.ndarray) -> bool:
        """Returns whether the solver should run again."""
        if not len(self._rows) or self._attempts == _MOST_MARGINS:
            return False
        if (excess := self._model.over_the_limit(x)) <= _NOISE / max(self._model.scale.tonnes, 1):
            return False
        self._limit -= 1.25 * 2**self._attempts * excess
        self._attempts += 1
        solver.set_upper(self._rows.item(), self._limit.item())
        return True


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
