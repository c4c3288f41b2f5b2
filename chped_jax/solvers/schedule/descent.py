"""From any outputs down to a local optimum of the true cost, by one linear programme after another.

Convex curves get tangents, as ever. A concave curve is replaced by lines above it that touch it at the
present point, so a step never costs more than it seems to. The loss is replaced by its tangent plane.
"""

from dataclasses import replace

import numpy as np

from chped_jax.solvers.schedule.builder import Builder
from chped_jax.solvers.schedule.components.curvature import Curve, meeting_point, rows_above, tangents_at
from chped_jax.solvers.schedule.components.losses import LOSS, Loss
from chped_jax.solvers.schedule.highs import Outcome, Solver, Stop
from chped_jax.solvers.schedule.linear import EmissionMargin, first_solution
from chped_jax.solvers.schedule.model import BALANCES, EMISSION_LIMIT, Model
from chped_jax.solvers.schedule.programme import Programme, Rows, stacked

_MOST_ROUNDS = 50
_ROUNDS_TO_FINISH = 12  # in which only the balance and the emission limit are mended
_BALANCED = 2e-8  # MW
_SETTLED = 1e-11  # of the cost
_PENALTY = 1e4  # times the largest cost, for missing a rule that is only approximated
_SHORTEST_STEP = 1e-5  # MW


def descend(model: Model, programme: Programme, start: np.ndarray, stop: Stop, error: float) -> Outcome:
    """For a programme without integers. `start` need not be feasible, and the result is not always: check it.

    It ends when no curve is off by more than `error`. After `stop` it only mends what would fail the check.
    """
    kept = np.flatnonzero(~programme.is_under(LOSS.constraint))
    plain = _with_slack(model, replace(programme, rows=programme.rows.take(kept)))
    local = _LocalRows(model, len(kept), error)
    first = local.at(start, is_first=True)[0]
    solver, outcome = first_solution(plain.with_rows(first) if first else plain, stop.overtime)
    steps = _StepLimits(model.loss, plain, start) if model.loss and model.loss.curves else None
    margin, finishing, gain = EmissionMargin(model, plain), 0, 0.0
    for done in range(_MOST_ROUNDS + _ROUNDS_TO_FINISH):
        if (x := outcome.x) is None or finishing == _ROUNDS_TO_FINISH:
            break
        finishing += bool(finishing or done >= _MOST_ROUNDS or not stop.seconds_left)
        rows, outdated = local.at(x, loss_alone=bool(finishing))
        is_held_back = steps and not finishing and gain > _SETTLED * abs(outcome.bound) and steps.bind(x)
        if rows:
            solver.free(outdated)
            solver.add(rows)
        elif not is_held_back and not margin.widen(solver, x):
            break
        if steps:
            steps.follow(solver, x, is_finishing=bool(finishing))
        needs_mending = model.loss or model.limits_curves  # otherwise every round's solution is a plan
        if (closer := solver.run(stop.overtime if needs_mending else stop)).x is None:
            break
        outcome, gain = closer, outcome.bound - closer.bound
    if outcome.x is None or outcome.duals is None:
        return Outcome(None, -np.inf)
    duals = np.zeros(len(programme.rows.lower))
    duals[kept] = outcome.duals[: len(kept)]
    return Outcome(outcome.x[: len(programme.cost)], -np.inf, duals)


def _with_slack(model: Model, programme: Programme) -> Programme:
    """A poor first approximation then does not end the descent."""
    penalty = _PENALTY * max(abs(programme.cost).max(), 1)
    if model.loss:
        programme = programme.with_slack(np.flatnonzero(programme.is_under(BALANCES[0].constraint)), penalty)
    tonnes = min((curve.tonnes for curve in model.curves if curve.tonnes), default=1.0)
    return programme.with_slack(
        np.flatnonzero(programme.is_under(EMISSION_LIMIT.constraint)), penalty / tonnes
    )


class _LocalRows:
    """The rows that stand for the curves and the loss near a point, and their places in the solver."""

    def __init__(self, model: Model, count: int, error: float) -> None:
        self._model, self._count, self._error = model, count, error
        concave = (curve for curve in model.curves if curve.is_concave and not curve.megawatts)
        self._roofs = [_Roof(model.build, curve) for curve in concave]
        self._places: dict[tuple[int, int], np.ndarray] = {}

    def at(
        self, x: np.ndarray, *, is_first: bool = False, loss_alone: bool = False
    ) -> tuple[Rows | None, np.ndarray]:
        """New rows where the old ones are off at `x`, and the places of those that they replace."""
        model, error = self._model, -np.inf if is_first else self._error
        blocks = dict[tuple[int, int], Rows]()
        balanced = _BALANCED / max(model.scale.power, 1)
        if model.loss and len(periods := np.flatnonzero((model.loss.error(x) > balanced) | is_first)):
            blocks[-1, 0] = model.loss.plane(model.build, x, periods)
        for place, roof in enumerate(() if loss_alone else self._roofs):
            blocks |= {(place, line): rows for line, rows in enumerate(roof.moved_to(x, error))}
        outdated = [np.zeros(0, int)]
        for key, rows in blocks.items():
            places = self._places.setdefault(key, np.zeros(model.build.periods, int))
            outdated.append(places[rows.period])
            places[rows.period] = self._count + np.arange(len(rows.period))
            self._count += len(rows.period)
        new = list(blocks.values())
        followed = [] if loss_alone else [curve for curve in model.curves_to_follow(x) if not curve.megawatts]
        if tangents := tangents_at(model.build, followed, x, error):
            new.append(tangents)
            self._count += len(tangents.period)
        return stacked(new) if new else None, np.concatenate(outdated)


class _Roof:
    """Lines whose maximum is nowhere below a concave curve: its tangent, and beyond each cusp of that arch a
    line as steep as any arch. So a unit may pass a cusp, but only where that pays."""

    def __init__(self, build: Builder, curve: Curve) -> None:
        self._build, self._curve = build, curve
        self._slopes, self._intercepts = np.zeros((2, 3 if curve.shape.height else 1, build.periods))

    def moved_to(self, x: np.ndarray, error: float) -> list[Rows]:
        """For the periods in which it overstates the curve by more than `error`."""
        shape, (point, value) = self._curve.shape, meeting_point(self._build, self._curve, x)
        excess = (self._slopes * point + self._intercepts).max(0) * self._curve.on.at(x) - value
        if not len(periods := np.flatnonzero(excess > error + 1e-12 * abs(self._intercepts).max(0))):
            return []
        slope, touching = shape.slope(point), point
        slopes = slope[None]
        if shape.height:
            cusp, smooth = shape.cusp_below(point), shape.smooth.slope(point)
            touching = np.array([point, cusp, cusp + shape.width])
            slopes = np.array([slope, smooth - shape.cusp_slope, smooth + shape.cusp_slope])
        intercepts = shape.at(point) + slope * (touching - point) - slopes * touching
        self._slopes[:, periods], self._intercepts[:, periods] = slopes[:, periods], intercepts[:, periods]
        return [
            rows_above(self._build, self._curve, *line, periods)
            for line in zip(slopes, intercepts, strict=True)
        ]


class _StepLimits:
    """A plane lacks the loss's curvature, so outputs may swing to and fro. One that turns back may then move
    only half as far."""

    def __init__(self, loss: Loss, programme: Programme, start: np.ndarray) -> None:
        self._loss, self._columns = loss, loss.columns
        self._lower, self._upper = programme.lower[self._columns], programme.upper[self._columns]
        self._power, self._step = start[self._columns], np.zeros(self._columns.shape)
        self._limit = self._upper - self._lower

    def bind(self, x: np.ndarray) -> bool:
        return bool((abs(x[self._columns] - self._power) > 0.99 * self._limit).any())

    def follow(self, solver: Solver, x: np.ndarray, *, is_finishing: bool) -> None:
        power = x[self._columns]
        step = power - self._power
        onward = np.where(abs(step) > 0.99 * self._limit, 1.25 * self._limit, self._limit)
        swing = np.maximum(abs(step), abs(self._step))
        limit = np.where(step * self._step < 0, np.minimum(swing, self._limit) / 2, onward)
        needed = 2 * self._loss.error(x)[:, None]  # to close the balance
        limit = np.full_like(limit, needed.max()) if is_finishing else np.maximum(limit, needed)
        self._limit = np.maximum(limit, _SHORTEST_STEP)
        self._power, self._step = power, np.where(abs(step) > 0.1 * _SHORTEST_STEP, step, self._step)
        lower, upper = (
            np.maximum(power - self._limit, self._lower),
            np.minimum(power + self._limit, self._upper),
        )
        solver.set_bounds(self._columns.ravel(), lower.ravel(), upper.ravel())
