"""Convex quadratic costs, as sums of squares that tangents bound from below.

A tangent is scaled by the number of units that run, which makes it the perspective cut of Frangioni and
Gentile: it holds whether the unit is on or off, and is tighter between the two.
"""

from typing import NamedTuple

import numpy as np

from chped_jax.solvers.schedule.builder import Builder, Sum
from chped_jax.solvers.schedule.fleet import Unit
from chped_jax.solvers.schedule.programme import Rows, stacked

_FIRST_TANGENTS = 6
_FLAT = 1e-12  # of the largest curvature


class Square(NamedTuple):
    """`cost` must be at least `root` squared over `on`, in $/h."""

    root: Sum
    on: Sum
    cost: Sum


def add_curvature(build: Builder, unit: Unit, on: Sum, power: Sum, heat: Sum) -> list[Square]:
    squares, (scales, directions) = [], np.linalg.eigh(unit.curvature)
    for scale, direction in zip(scales, directions.T, strict=True):
        if scale > _FLAT * scales.max():
            of_power, of_heat = weights = np.sqrt(scale) * direction
            squares.append(
                _add_square(build, unit, on, of_power * power + of_heat * heat, unit.corners @ weights)
            )
    return squares


def _add_square(build: Builder, unit: Unit, on: Sum, root: Sum, at_corners: np.ndarray) -> Square:
    square = Square(root, on, build.variable(0, 2 * unit.count * (at_corners**2).max() + 1))
    build.pay(build.hours * square.cost)
    for point in np.unique(np.linspace(at_corners.min(), at_corners.max(), _FIRST_TANGENTS)):
        build.require(0, _above_tangent(square, point), np.inf)
    return square


def _above_tangent(square: Square, point: np.ndarray) -> Sum:
    return square.cost - 2 * point * square.root + point**2 * square.on


def _meeting_point(build: Builder, square: Square, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each running unit's root, and the square's true value."""
    on, root = square.on.at(x), build.each(square.root.at(x))
    point = np.divide(root, on, out=np.zeros(build.periods), where=on > 1e-6)
    return point, point * root


def with_true_squares(build: Builder, squares: list[Square], x: np.ndarray) -> np.ndarray:
    """The same outputs at their true cost, which no later tangent cuts off."""
    x = x.copy()
    for square in squares:
        x[square.cost.terms[0][1]] = _meeting_point(build, square, x)[1]
    return x


def tangents_at(build: Builder, squares: list[Square], x: np.ndarray, error: float) -> Rows | None:
    """Wherever a solution understates a square by more than `error` $/h."""
    blocks = []
    for square in squares:
        point, value = _meeting_point(build, square, x)
        if len(periods := np.flatnonzero(value - square.cost.at(x) > error + 1e-13 * value)):
            bounds = np.zeros(len(periods)), np.full(len(periods), np.inf)
            blocks.append(
                build.rows_of(_above_tangent(square, point), periods, np.arange(len(periods)), *bounds)
            )
    return stacked(blocks) if blocks else None
