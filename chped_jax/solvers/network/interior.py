"""A primal-dual interior-point method with a filter line search, for sparse programmes that are not convex.

The line search is Waechter and Biegler's, as in IPOPT. SuperLU gives no inertia, so a step's curvature
decides whether the Hessian is damped. Each inequality has a slack, and a point is the free variables and then
the slacks.
"""

import copy
import time
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from chped_jax.solvers.network.newton import NewtonSystem, Places

_STEEPEST = 100.0  # of the cost and of each row, once they are scaled
_FIRST_BARRIER, _NEAR_BARRIER, _WARM_BARRIER, _LAST_BARRIER = 1.0, 1e-2, 1e-8, 1e-9
_PUSH = 1e-2  # how far a start is moved inside its limits
_MISMATCH, _STATIONARY = 1e-12, 1e-6
_MOST_STEPS, _FREE_LAST_STEPS, _LAST_STEPS = 400, 5, 15
_HALVINGS = 12
_GIVE = 1e-9  # of each row to its multiplier's step, so that no pivot is 0 and rows may repeat each other
_HOPELESS = 1e8  # a multiplier


class Programme(Protocol):
    """Least cost, with variables and rows within limits shaped [2, places]. Equal limits make an equation."""

    limits: np.ndarray
    row_limits: np.ndarray
    jacobian_places: Places
    hessian_places: Places

    def values(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        """The cost and the rows."""

    def slopes(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The cost's gradient, and the entries of the rows' Jacobian."""

    def hessian(self, x: np.ndarray, weight: float, multipliers: np.ndarray) -> np.ndarray:
        """Its entries, for the cost times `weight` plus the rows times their multipliers."""


class Stationary(NamedTuple):
    x: np.ndarray
    converged: bool
    multipliers: np.ndarray  # what the cost falls by as a row's limit rises


class _Point(NamedTuple):
    v: np.ndarray
    cost: float
    residual: np.ndarray
    room: np.ndarray  # to each finite limit

    @property
    def infeasibility(self) -> float:
        return abs(self.residual).sum()

    def merit(self, barrier: float) -> float:
        return self.cost - barrier * np.log(self.room).sum()


class InteriorPoint:
    @np.errstate(all="ignore")
    def __init__(
        self, programme: Programme, start: np.ndarray, multipliers: np.ndarray | None = None
    ) -> None:
        """With `multipliers` for the first rows, the method stays near the start."""
        self._programme, (low, high) = programme, programme.limits
        is_free = high - low > 1e-11 * np.maximum(1, abs(high).clip(max=1e3))
        self._free, self._x = np.flatnonzero(is_free), np.where(is_free, _inside(start, low, high), low)
        self._size, place = len(self._free), np.cumsum(is_free) - 1
        (rows, columns), (first, second) = programme.jacobian_places, programme.hessian_places
        self._in_jacobian, self._in_hessian = is_free[columns], is_free[first] & is_free[second]
        self._rows, self._columns = rows[self._in_jacobian], place[columns[self._in_jacobian]]
        self._hessian_places = place[first[self._in_hessian]], place[second[self._in_hessian]]
        is_inequality = programme.row_limits[0] < programme.row_limits[1]
        self._slacks = np.flatnonzero(is_inequality)
        self._system = NewtonSystem(
            self._size, self._hessian_places, (self._rows, self._columns), is_inequality
        )

        gradient, jacobian = programme.slopes(self._x)
        steepest = np.full(len(is_inequality), _STEEPEST)
        np.maximum.at(steepest, self._rows, abs(jacobian[self._in_jacobian]))
        self._weight = _STEEPEST / (abs(gradient[self._free]).max(initial=0) or _STEEPEST)
        self._scales = _STEEPEST / steepest
        low, high = np.c_[
            programme.limits[:, self._free], (self._scales * programme.row_limits)[:, self._slacks]
        ]
        self._bounded = np.r_[np.flatnonzero(low > -np.inf), np.flatnonzero(high < np.inf)]
        self._ends = np.r_[low[low > -np.inf], high[high < np.inf]]
        self._sides = np.where(np.arange(len(self._ends)) < (low > -np.inf).sum(), 1.0, -1.0)
        v = np.r_[self._x[self._free], (self._scales * programme.values(self._x)[1])[self._slacks]]
        self._v, self._barrier = _inside(v, low, high), _FIRST_BARRIER
        self._y, room = np.zeros(len(is_inequality)), self._at(self._v).room
        self._z = np.minimum(1, 10 * self._barrier / room)
        if multipliers is not None:
            self._y[: len(multipliers)], self._barrier = multipliers, _NEAR_BARRIER
            self._y *= self._weight / self._scales
            gradient, jacobian = self._slopes(self._v)
            pressing = self._sides * (gradient + self._pull(jacobian, self._y))[self._bounded]
            self._z = np.clip(pressing, self._barrier / room, 100 * self._barrier / room)
        self._damping = 0.0

    @np.errstate(all="ignore")
    def run(self, deadline: float) -> Stationary:
        point, converged, last_steps = self._at(self._v), False, 0
        self._filter: list[tuple[float, float]] = []
        self._first_infeasibility = max(1, point.infeasibility)
        for _ in range(_MOST_STEPS):
            gradient, jacobian = self._slopes(point.v)
            dual = gradient + self._pull(jacobian, self._y)
            unmet = abs(dual - self._spread(self._sides * self._z)).max(initial=0)
            unmet /= max(1, np.abs(np.r_[self._y, self._z]).mean() / _STEEPEST)
            mismatch = abs(point.residual).max(initial=0)
            while self._barrier > _LAST_BARRIER:
                if max(unmet, mismatch, self._off_centre(point)) > max(10 * self._barrier, _STATIONARY):
                    break
                self._barrier = max(min(0.2 * self._barrier, self._barrier**1.5), _LAST_BARRIER)
                self._filter = []
            if self._barrier == _LAST_BARRIER:
                last_steps += unmet < 100 * _STATIONARY or last_steps > _FREE_LAST_STEPS
                is_settled = unmet <= _STATIONARY and self._off_centre(point) <= 10 * _LAST_BARRIER
                converged = (is_settled or last_steps > _FREE_LAST_STEPS) and mismatch <= _MISMATCH
                if converged or last_steps > _LAST_STEPS:
                    converged = mismatch <= 1e3 * _MISMATCH
                    break
            if mismatch > 1e-6 and abs(self._y).max() > _HOPELESS:
                break
            # Along a level valley the steps never end, and each spoils the equations again.
            least_damping = (
                1e-9 if last_steps <= _FREE_LAST_STEPS else 1e-5 * 10 ** (last_steps - _FREE_LAST_STEPS)
            )
            if not (moved := self._step(point, gradient, dual, jacobian, least_damping, deadline)):
                break
            point = moved
        self._v = point.v
        return Stationary(self._full(point.v), bool(converged), self._y * self._scales / self._weight)

    def after_a_change(self) -> "InteriorPoint":
        """A copy that goes on from here, for slightly other limits of the programme's equations."""
        other = copy.copy(self)
        other._barrier = _WARM_BARRIER
        return other

    def _step(
        self,
        point: _Point,
        gradient: np.ndarray,
        dual: np.ndarray,
        jacobian: np.ndarray,
        damping: float,
        deadline: float,
    ) -> _Point | None:
        barrier, z, room = self._barrier, self._z, point.room
        push = self._spread(self._sides * barrier / room)
        hessian = self._programme.hessian(self._full(point.v), self._weight, self._y * self._scales)
        hessian, stiffness, least_damping = hessian[self._in_hessian], self._spread(z / room), damping
        while damping < 1e10 and time.perf_counter() < deadline:
            try:
                direction = self._directions(hessian, stiffness + damping, jacobian, dual - push)
                dv, dy = direction(point.residual)
            except RuntimeError:
                dv = dy = np.full(1, np.nan)
            if np.isfinite(dv).all():
                first, second = self._hessian_places
                curvature = (hessian * dv[first] * dv[second]).sum() + ((stiffness + damping) * dv * dv).sum()
                gain = max(-((self._y + dy) * point.residual).sum(), 0)
                if curvature + gain >= 1e-10 * (dv * dv).sum() and (
                    found := self._search(point, gradient - push, dv, dy, direction)
                ):
                    break
            damping = max(10 * damping, self._damping / 3, 1e-6)
        else:
            return None
        moved, length, dv, dy = found
        dz = barrier / room - z - z / room * self._sides * dv[self._bounded]
        z = z + self._longest(z, dz) * dz
        self._z = np.clip(z, 1e-10 * barrier / moved.room, 1e10 * barrier / moved.room)
        self._y, self._damping = self._y + length * dy, damping if damping > least_damping else self._damping
        return moved

    def _directions(
        self, hessian: np.ndarray, stiffness: np.ndarray, jacobian: np.ndarray, dual: np.ndarray
    ) -> Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]:
        """Newton's step in the point and the multipliers, as a function of the residual."""
        size, slacks = self._size, self._slacks
        give = np.full(len(self._y), _GIVE)
        give[slacks] += 1 / stiffness[size:]
        solve = self._system.factorised(hessian, stiffness[:size], jacobian, give)

        def direction(residual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            right = -residual
            right[slacks] -= dual[size:] / stiffness[size:]
            dx, dy = solve(-dual[:size], right)
            change = np.bincount(self._rows, jacobian * dx[self._columns], len(dy)) + residual - _GIVE * dy
            return np.concatenate([dx, change[slacks]]), dy

        return direction

    def _search(
        self, point: _Point, gradient: np.ndarray, dv: np.ndarray, dy: np.ndarray, direction: Callable
    ) -> tuple[_Point, float, np.ndarray, np.ndarray] | None:
        """The first acceptable point along a step, or along its second-order correction."""
        length, slope = self._longest(point.room, self._sides * dv[self._bounded]), (gradient * dv).sum()
        for halving in range(_HALVINGS):
            trial = self._at(point.v + length * dv)
            if self._accepts(point, trial, length, slope):
                return trial, length, dv, dy
            if not halving and point.infeasibility <= trial.infeasibility < np.inf:
                bent, bent_y = direction(length * point.residual + trial.residual)
                reach = self._longest(point.room, self._sides * bent[self._bounded])
                if self._accepts(point, trial := self._at(point.v + reach * bent), length, slope):
                    return trial, reach, bent, bent_y
            length /= 2
        return None

    def _accepts(self, point: _Point, trial: _Point, length: float, slope: float) -> bool:
        before, after = point.infeasibility, trial.infeasibility
        merit = point.merit(self._barrier)
        new_merit = trial.merit(self._barrier) - 1e-14 * abs(merit)
        if not (after < 1e4 * self._first_infeasibility and np.isfinite(new_merit)):
            return False
        if abs(trial.residual).max(initial=0) < 1e-9 and new_merit < merit + 1e-9 * (1 + abs(merit)):
            return True  # what is left to compare is rounding
        if any(after >= most and new_merit >= dearest for most, dearest in self._filter):
            return False
        if (
            slope < 0
            and before <= 1e-4 * self._first_infeasibility
            and length * (-slope) ** 2.3 > before**1.1
        ):
            return bool(new_merit <= merit + 1e-8 * length * slope)
        corner = (1 - 1e-5) * before, merit - 1e-8 * before
        if after > corner[0] and new_merit > corner[1]:
            return False
        self._filter.append(corner)
        return True

    def _longest(self, room: np.ndarray, change: np.ndarray) -> float:
        share = max(0.99, 1 - self._barrier)
        return share / max(share, (-change / room).max(initial=0))

    def _off_centre(self, point: _Point) -> float:
        return abs(self._z * point.room - self._barrier).max(initial=0)

    def _at(self, v: np.ndarray) -> _Point:
        cost, rows = self._programme.values(self._full(v))
        targets = self._scales * self._programme.row_limits[0]
        targets[self._slacks] = v[self._size :]
        room = np.maximum(self._sides * (v[self._bounded] - self._ends), 1e-16)
        return _Point(v, self._weight * cost, self._scales * rows - targets, room)

    def _full(self, v: np.ndarray) -> np.ndarray:
        x = self._x.copy()
        x[self._free] = v[: self._size]
        return x

    def _slopes(self, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        gradient, jacobian = self._programme.slopes(self._full(v))
        gradient = np.concatenate([self._weight * gradient[self._free], np.zeros(len(self._slacks))])
        return gradient, jacobian[self._in_jacobian] * self._scales[self._rows]

    def _pull(self, jacobian: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The gradient of the residuals times their multipliers."""
        return np.concatenate(
            [np.bincount(self._columns, jacobian * y[self._rows], self._size), -y[self._slacks]]
        )

    def _spread(self, by_limit: np.ndarray) -> np.ndarray:
        return np.bincount(self._bounded, by_limit, len(self._v))


def _inside(x: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    margin = _PUSH * np.minimum(high - low, np.maximum(1, abs(np.clip(x, low, high))))
    return np.clip(x, low + margin, high - margin)
