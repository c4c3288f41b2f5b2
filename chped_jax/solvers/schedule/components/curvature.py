"""Costs and emissions as sums of curves in one variable, each convex or concave, that lines bound from below.

A convex curve gets tangents. A concave one gets its convex hull here, and closer chords in `chords.py`. A
line is scaled by the number of units that run, which makes it the perspective cut of Frangioni and Gentile:
it holds whether the unit is on or off, and is tighter between the two.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from chped_jax.solvers.schedule.builder import Builder, Sum
from chped_jax.solvers.schedule.fleet import Unit, is_negative
from chped_jax.solvers.schedule.programme import Rows, Rule, stacked
from chped_jax.solvers.schedule.shapes import SQUARE, Shape

_FIRST_TANGENTS = 6
_FLAT = 1e-12  # of the largest curvature
LEAST_HEIGHT = 100.0  # to which an emission or a loss is magnified, as the solver's tolerances are absolute
_GREATEST_HEIGHT = 1e6  # to which a cost is shrunk: HiGHS gives false proofs with far larger numbers in a row
_UNNAMED = Rule()


class Curve(NamedTuple):
    """`value` must be at least `on` times the shape at `argument` over `on`."""

    shape: Shape
    span: tuple[float, float]  # of one running unit's argument; the shape may be convex or concave only there
    argument: Sum
    on: Sum
    value: Sum
    is_concave: bool = False  # between its cusps. Its unit then has no copies
    tonnes: float = 0.0  # t/h for each 1 of an emission's value
    megawatts: float = 0.0  # the same for a part of the loss

    @property
    def columns(self) -> np.ndarray:
        return self.value.columns


def add_cost_curves(build: Builder, unit: Unit, on: Sum, power: Sum, heat: Sum) -> list[Curve]:
    curves = []
    for shape, is_concave, along in _terms(unit, unit.curvature, unit.cost_shape):
        at_corners, argument = unit.corners @ along, along[0] * power + along[1] * heat
        span = at_corners.min(), at_corners.max()
        worth = max(abs(shape.at(np.linspace(*span, _FIRST_TANGENTS))).max() / _GREATEST_HEIGHT, 1.0)
        curve = Curve(shape.times(1 / worth), span, argument, on, Sum(), is_concave)
        curves.append(_added(build, curve, unit.count))
        build.pay(build.hours * worth * curves[-1].value)
    return curves


def add_emission_curves(build: Builder, unit: Unit, on: Sum, power: Sum, heat: Sum) -> list[Curve]:
    """The caller prices and limits them."""
    curves = []
    for shape, is_concave, along in _terms(unit, unit.emission_curvature, unit.emission_shape):
        span = (unit.corners @ along).min(), (unit.corners @ along).max()
        if height := abs(shape.at(np.linspace(*span, _FIRST_TANGENTS))).max():
            tonnes, argument = min(height / LEAST_HEIGHT, 1.0), along[0] * power + along[1] * heat
            curve = Curve(shape.times(1 / tonnes), span, argument, on, Sum(), is_concave, tonnes)
            curves.append(_added(build, curve, unit.count))
    return curves


def add_square(build: Builder, span: tuple[float, float], argument: Sum, on: Sum, rule: Rule) -> list[Curve]:
    """Two curves with one column, which is no less than the square and no more."""
    below = _added(build, Curve(SQUARE, span, argument, on, Sum()), 1, rule)
    above = below._replace(shape=SQUARE.times(-1), value=-1 * below.value, is_concave=True)
    _require_hull(build, above, rule)
    return [below, above]


def signed_roots(curvature: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Signs, and a row of weights for each: the squares of those sums add up to the quadratic form."""
    scales, directions = np.linalg.eigh(curvature)
    counts = (scales > _FLAT * abs(scales).max(initial=0)) | is_negative(scales)
    return np.sign(scales[counts]), (np.sqrt(abs(scales)) * directions).T[counts]


def _terms(unit: Unit, curvature: np.ndarray, of_power: Shape) -> Iterator[tuple[Shape, bool, np.ndarray]]:
    """Each one's shape, whether it is concave, and the weights of P and H in its argument."""
    for sign, weights in zip(*signed_roots(curvature), strict=True):
        yield SQUARE.times(sign), sign < 0, weights
    if not of_power.is_zero:
        for shape, is_concave in zip(of_power.split(*unit.corners[:, 0]), (False, True), strict=True):
            if not shape.is_zero:
                yield shape, is_concave, np.array([1.0, 0.0])


def _added(build: Builder, curve: Curve, count: int, rule: Rule = _UNNAMED) -> Curve:
    """With a column for its value, and its first lines."""
    shape, (low, high) = curve.shape, curve.span
    points = np.unique(np.linspace(low, high, _FIRST_TANGENTS))
    heights, lowest = shape.smooth.at(points), 0.0
    reach = abs(shape.smooth.slope(points)) * (high - low)
    if shape.quadratic < 0 or shape.cubic:  # only then can it be negative
        lowest = min((heights - reach).max(), heights.min() - 1 if curve.is_concave else 0, 0)
    highest = abs(heights).max()
    if curve.is_concave:  # a descent puts lines above it
        highest += reach.max() + shape.height + shape.cusp_slope * (high - low)
    curve = curve._replace(value=build.variable(count * lowest, 2 * count * highest + 1))
    if curve.is_concave:
        _require_hull(build, curve, rule)
    else:
        for point in points:
            build.require(0, _above(curve, *_tangent(curve, point)), np.inf, rule)
    return curve


def hull_points(curve: Curve) -> np.ndarray:
    """A concave curve's ends, the first of which is a cusp if it has any, and its last cusp."""
    shape, (low, high) = curve.shape, curve.span
    return np.unique([low, high, shape.cusp_below(high) if shape.height else high]).clip(low, high)


def _require_hull(build: Builder, curve: Curve, rule: Rule) -> None:
    points = hull_points(curve)
    heights = curve.shape.at(points)
    if len(points) > 2 and heights[1] > np.interp(points[1], points[::2], heights[::2]):
        points, heights = points[::2], heights[::2]
    if len(points) == 1:
        build.require(0, _above(curve, 0.0, heights[0]), np.inf, rule)
    for (start, first), (end, last) in pairwise(zip(points, heights, strict=True)):
        if end - start > 1e-9 * np.ptp(points):  # or else its slope is only rounding
            slope = (last - first) / (end - start)
            build.require(0, _above(curve, slope, first - slope * start), np.inf, rule)


def _tangent(curve: Curve, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    slope = curve.shape.slope(point)
    return slope, curve.shape.at(point) - slope * point


def _above(curve: Curve, slope: Any, intercept: Any) -> Sum:
    return curve.value - slope * curve.argument - intercept * curve.on


def rows_above(build: Builder, curve: Curve, slope: Any, intercept: Any, periods: np.ndarray) -> Rows:
    """In each of those periods, the value is at least that period's line."""
    bounds = np.zeros(len(periods)), np.full(len(periods), np.inf)
    return build.rows_of(_above(curve, slope, intercept), periods, np.arange(len(periods)), *bounds)


def meeting_point(build: Builder, curve: Curve, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each running unit's argument, and the curve's true value."""
    on, argument = curve.on.at(x), build.each(curve.argument.at(x))
    point = np.clip(np.divide(argument, on, out=np.zeros(build.periods), where=on > 1e-6), *curve.span)
    return point, np.where(on > 1e-6, on * curve.shape.at(point), 0)


def with_true_values(build: Builder, curves: list[Curve], x: np.ndarray) -> np.ndarray:
    """The same outputs at their true cost and emission, which no later tangent or chord cuts off."""
    x = x.copy()
    for curve in curves:
        if not (curve.megawatts and curve.is_concave):  # which has its twin's column
            x[curve.columns] = meeting_point(build, curve, x)[1]
    return x


def tangents_at(build: Builder, curves: list[Curve], x: np.ndarray, error: float) -> Rows | None:
    """Wherever a solution understates a convex curve's value by more than `error`."""
    blocks = []
    for curve in curves:
        if curve.is_concave:
            continue
        point, value = meeting_point(build, curve, x)
        if len(periods := np.flatnonzero(value - curve.value.at(x) > error + 1e-13 * abs(value))):
            blocks.append(rows_above(build, curve, *_tangent(curve, point), periods))
    return stacked(blocks) if blocks else None
