"""Concave curves bounded from below by chords between breakpoints, with integers that choose the chord.

A chord is under its curve if it lies within one arch, or joins two cusps. So the arches of a unit that has
hundreds need breakpoints only where solutions go.
"""

from dataclasses import replace

import numpy as np

from chped_jax.solvers.schedule.builder import Builder, Sum
from chped_jax.solvers.schedule.components.curvature import Curve, hull_points, meeting_point
from chped_jax.solvers.schedule.programme import Programme, Rows, stacked

_FIRST_CHORDS = 4  # to an arch, or to a curve that has none
_ARCHES_AT_ONCE = 12
_NEIGHBOURS = 2  # arches on each side, for a unit that has more
_CLOSEST = 1e-7  # of an arch or a span


class Chords:
    def __init__(self, build: Builder, curves: list[Curve]) -> None:
        self._build, self._curves = build, [curve for curve in curves if curve.is_concave]
        # For each curve [periods, points], rising, and filled up with the last.
        self._points = [np.tile(_first_points(curve), (build.periods, 1)) for curve in self._curves]

    def split_at(self, x: np.ndarray, error: float) -> bool:
        """Wherever the chords and `x` both understate a curve by more than `error`. Returns whether any."""
        is_split = False
        for place, (curve, points) in enumerate(zip(self._curves, self._points, strict=True)):
            point, value = meeting_point(self._build, curve, x)
            is_needed = (value - curve.value.at(x) > error) & (curve.on.at(x) > 0.5)
            is_needed &= abs(points - point[:, None]).min(1) > _closest(curve)
            if is_needed.any():
                new = np.where(is_needed[:, None], _points_around(curve, point), curve.span[1])
                self._points[place], is_split = _merged(curve, np.hstack([points, new])), True
        return is_split

    def added_to(self, programme: Programme, x: np.ndarray | None) -> tuple[Programme, np.ndarray | None]:
        """With the new columns last, and a solution of the programme carried over to them."""
        chains, first = [], len(programme.cost)
        for curve, points in zip(self._curves, self._points, strict=True):
            chains.append(_Chain(self._build, curve, points, first))
            first += len(chains[-1].period)
        if first == len(programme.cost):
            return programme, x
        period, is_integer = (
            np.concatenate([getattr(chain, key) for chain in chains]) for key in ("period", "is_integer")
        )
        wider = programme.with_columns(period, 0.0, 1.0, is_integer)
        rows = stacked([programme.rows, *(block for chain in chains for block in chain.rows())])
        carried = None if x is None else np.concatenate([x, *(chain.values(x) for chain in chains)])
        return replace(wider, rows=rows), carried


class _Chain:
    """The incremental form: the share of each chord that is used, never more than of the one before, and a
    whole number between two chords wherever the later is the cheaper."""

    def __init__(self, build: Builder, curve: Curve, points: np.ndarray, first: int) -> None:
        widths, rises = np.diff(points), np.diff(curve.shape.at(points))
        is_chord = widths > 0
        slopes = rises / np.where(is_chord, widths, 1)
        is_kink = np.zeros_like(is_chord)
        is_kink[:, 1:] = is_chord[:, 1:] & (np.diff(slopes) < 0)
        is_chord &= is_kink.any(1, keepdims=True)  # or else they are the hull, which the programme has
        self.period, chord, is_share = np.nonzero(np.stack([is_kink, is_chord], 2))
        self.is_integer = is_share == 0
        self._starts, self._widths, self._rises = (a[self.period, chord] for a in (points, widths, rises))
        self._build, self._curve, self._columns = build, curve, first + np.arange(len(chord))

    def rows(self) -> list[Rows]:
        curve, columns, is_share = self._curve, self._columns, ~self.is_integer
        periods, heads, owners = np.unique(self.period, return_index=True, return_inverse=True)
        if not len(periods):
            return []
        low, shares = curve.span[0], (owners[is_share], columns[is_share])
        later = np.flatnonzero(np.diff(self.period) == 0) + 1
        each, falling = np.arange(len(later)), self._rows(Sum(), self.period[later], np.inf)
        return [
            self._rows(curve.argument - low * curve.on, periods, 0).plus(*shares, -self._widths[is_share]),
            self._rows(curve.value - curve.shape.at(low) * curve.on, periods, np.inf).plus(
                *shares, -self._rises[is_share]
            ),
            self._rows(curve.on, periods, np.inf).plus(np.arange(len(periods)), columns[heads], -1.0),
            falling.plus(each, columns[later - 1], 1.0).plus(each, columns[later], -1.0),
        ]

    def values(self, x: np.ndarray) -> np.ndarray:
        point = meeting_point(self._build, self._curve, x)[0][self.period]
        share = np.clip((point - self._starts) / self._widths, 0, 1)
        return np.where(self.is_integer, share > 0, share) * (self._curve.on.at(x) > 0.5)[self.period]

    def _rows(self, amount: Sum, periods: np.ndarray, upper: float) -> Rows:
        count = len(periods)
        return self._build.rows_of(amount, periods, np.arange(count), np.zeros(count), np.full(count, upper))


def _first_points(curve: Curve) -> np.ndarray:
    """A loss gets none inside its span: most plans have no wish to lose more."""
    shape, (low, high), points = curve.shape, curve.span, hull_points(curve)
    if not shape.height and not curve.megawatts:
        points = np.linspace(low, high, _FIRST_CHORDS + 1)
    elif shape.height and not _has_many_arches(curve):
        points = np.append(points, np.arange(shape.cusp_below(low), high, shape.width / _FIRST_CHORDS))
    return _merged(curve, points[None])[0]


def _points_around(curve: Curve, point: np.ndarray) -> np.ndarray:
    if not _has_many_arches(curve):
        return point[:, None]
    steps = np.arange(-2 * _NEIGHBOURS, 2 * _NEIGHBOURS + 3) / 2  # cusps and peaks
    return np.c_[point, curve.shape.cusp_below(point)[:, None] + curve.shape.width * steps]


def _has_many_arches(curve: Curve) -> bool:
    return bool(curve.shape.height and np.ptp(curve.span) > _ARCHES_AT_ONCE * curve.shape.width)


def _closest(curve: Curve) -> float:
    return _CLOSEST * min(np.ptp(curve.span), curve.shape.width if curve.shape.height else np.inf)


def _merged(curve: Curve, points: np.ndarray) -> np.ndarray:
    """Sorted, within the span, and without those that differ by rounding."""
    (low, high), rounding = curve.span, 1e-3 * _closest(curve)
    points = np.sort(np.clip(points, low, high))
    is_twin = (np.diff(points, prepend=-np.inf) <= rounding) | (points >= high - rounding)
    return np.sort(np.where(is_twin, high, points))[:, : (~is_twin).sum(1).max() + 1]
