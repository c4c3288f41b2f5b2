"""Convex costs and emissions, as sums of curves in one variable that tangents bound from below.

A tangent is scaled by the number of units that run, which makes it the perspective cut of Frangioni and
Gentile: it holds whether the unit is on or off, and is tighter between the two.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from chped_jax.solvers.schedule.builder import Builder, Sum
from chped_jax.solvers.schedule.fleet import Unit
from chped_jax.solvers.schedule.programme import Rows, stacked
from chped_jax.solvers.schedule.shapes import SQUARE, Shape

_FIRST_TANGENTS = 6
_FLAT = 1e-12  # of the largest curvature
_LEAST_HEIGHT = 100.0  # to which an emission's curve is magnified, as the solver's tolerances are absolute


class Curve(NamedTuple):
    """`value` must be at least `on` times the shape at `argument` over `on`."""

    shape: Shape
    span: tuple[float, float]  # of one running unit's argument; the shape may be convex only there
    argument: Sum
    on: Sum
    value: Sum
    tonnes: float = 0.0  # t/h for each 1 of an emission's value. A cost's value is in $/h

    @property
    def columns(self) -> np.ndarray:
        return self.value.terms[0][1]


def add_cost_curves(build: Builder, unit: Unit, on: Sum, power: Sum, heat: Sum) -> list[Curve]:
    curves = []
    for weights in _roots(unit.curvature):
        argument = weights[0] * power + weights[1] * heat
        curves.append(curve := _add_curve(build, unit, SQUARE, unit.corners @ weights, argument, on))
        build.pay(build.hours * curve.value)
    return curves


def add_emission_curves(build: Builder, unit: Unit, on: Sum, power: Sum, heat: Sum) -> list[Curve]:
    """The caller prices and limits them."""
    curves, parts = [], [(SQUARE, weights) for weights in _roots(unit.emission_curvature)]
    for shape, along in [*parts, (unit.emission_shape, np.array([1.0, 0.0]))]:
        at_corners = unit.corners @ along
        if height := abs(shape.at(np.linspace(at_corners.min(), at_corners.max(), _FIRST_TANGENTS))).max():
            tonnes, argument = min(height / _LEAST_HEIGHT, 1.0), along[0] * power + along[1] * heat
            curve = _add_curve(build, unit, shape.times(1 / tonnes), at_corners, argument, on)
            curves.append(curve._replace(tonnes=tonnes))
    return curves


def _roots(curvature: np.ndarray) -> Iterator[np.ndarray]:
    """The weights of P and H in sums whose squares add up to the quadratic form."""
    scales, directions = np.linalg.eigh(curvature)
    for scale, direction in zip(scales, directions.T, strict=True):
        if scale > _FLAT * scales.max():
            yield np.sqrt(scale) * direction


def _add_curve(
    build: Builder, unit: Unit, shape: Shape, at_corners: np.ndarray, argument: Sum, on: Sum
) -> Curve:
    low, high = span = at_corners.min(), at_corners.max()
    points = np.unique(np.linspace(low, high, _FIRST_TANGENTS))
    heights, lowest = shape.at(points), 0.0
    if shape.quadratic < 0 or shape.cubic:  # only then can it be negative
        lowest = min((heights - abs(shape.slope(points)) * (high - low)).max(), 0)
    value = build.variable(unit.count * lowest, 2 * unit.count * abs(heights).max() + 1)
    curve = Curve(shape, span, argument, on, value)
    for point in points:
        build.require(0, _above_tangent(curve, point), np.inf)
    return curve


def _above_tangent(curve: Curve, point: np.ndarray) -> Sum:
    slope = curve.shape.slope(point)
    return curve.value - slope * curve.argument + (slope * point - curve.shape.at(point)) * curve.on


def _meeting_point(build: Builder, curve: Curve, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each running unit's argument, and the curve's true value."""
    on, argument = curve.on.at(x), build.each(curve.argument.at(x))
    point = np.clip(np.divide(argument, on, out=np.zeros(build.periods), where=on > 1e-6), *curve.span)
    return point, np.where(on > 1e-6, on * curve.shape.at(point), 0)


def with_true_values(build: Builder, curves: list[Curve], x: np.ndarray) -> np.ndarray:
    """The same outputs at their true cost and emission, which no later tangent cuts off."""
    x = x.copy()
    for curve in curves:
        x[curve.columns] = _meeting_point(build, curve, x)[1]
    return x


def tangents_at(build: Builder, curves: list[Curve], x: np.ndarray, error: float) -> Rows | None:
    """Wherever a solution understates a curve's value by more than `error`."""
    blocks = []
    for curve in curves:
        point, value = _meeting_point(build, curve, x)
        if len(periods := np.flatnonzero(value - curve.value.at(x) > error + 1e-13 * abs(value))):
            bounds = np.zeros(len(periods)), np.full(len(periods), np.inf)
            blocks.append(
                build.rows_of(_above_tangent(curve, point), periods, np.arange(len(periods)), *bounds)
            )
    return stacked(blocks) if blocks else None
