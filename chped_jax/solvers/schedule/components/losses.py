"""The power lost in transmission, as squares that are bounded from both sides.

From above too, since the balance is an equation: a plan may gain by losing more than it truly can.
"""

from typing import NamedTuple

import numpy as np

from chped_jax.model.system import Losses
from chped_jax.solvers.schedule.builder import Builder, Sum
from chped_jax.solvers.schedule.components.curvature import LEAST_HEIGHT, Curve, add_square, signed_roots
from chped_jax.solvers.schedule.fleet import Unit
from chped_jax.solvers.schedule.programme import Rows, Rule

LOSS = Rule("loss")  # the rows of the squares, which a plan replaces with a tangent plane


class Loss(NamedTuple):
    """Over the units that bear on it."""

    lost: Sum
    outputs: list[Sum]  # a column for each
    coefficients: Losses  # with a symmetric B
    roots: np.ndarray  # [squares, units]
    arguments: list[Sum]
    curves: list[Curve]

    @property
    def columns(self) -> np.ndarray:
        """Of the outputs, [periods, units]."""
        return np.transpose([output.columns for output in self.outputs])

    def at(self, power: np.ndarray) -> np.ndarray:
        matrix, linear, constant = self.coefficients
        return ((power @ matrix + linear) * power).sum(1) + constant

    def error(self, x: np.ndarray) -> np.ndarray:
        """MW in each period."""
        return abs(self.at(x[self.columns]) - self.lost.at(x))

    def plane(self, build: Builder, x: np.ndarray, periods: np.ndarray) -> Rows:
        """The loss as it is near the outputs of `x`."""
        power = x[self.columns]
        slopes = 2 * power @ self.coefficients.B + self.coefficients.B0
        rest = (self.at(power) - (slopes * power).sum(1))[periods]
        amount = self.lost - _weighted(slopes.T, self.outputs)
        return build.rows_of(amount, periods, np.arange(len(periods)), rest, rest)

    def with_arguments(self, x: np.ndarray) -> np.ndarray:
        x = x.copy()
        for root, argument in zip(self.roots, self.arguments, strict=True):
            x[argument.columns] = x[self.columns] @ root
        return x


def own_coefficients(losses: Losses, units: list[Unit]) -> Losses:
    places = [unit.members[0] for unit in units if unit.is_lossy]
    return Losses(((losses.B + losses.B.T) / 2)[np.ix_(places, places)], losses.B0[places], losses.B00)


def largest_loss(losses: Losses | None, units: list[Unit]) -> float:
    """No loss, and no gain, is more."""
    if losses is None:
        return 0.0
    most = np.array([abs(unit.corners[:, 0]).max() for unit in units if unit.is_lossy])
    matrix, linear, constant = map(np.abs, own_coefficients(losses, units))
    return float((most @ matrix + linear) @ most + constant)


def add_loss(build: Builder, losses: Losses, units: list[Unit], powers: list[Sum]) -> Loss:
    outputs, ranges = [], []
    for unit, power in zip(units, powers, strict=True):
        if unit.is_lossy:
            may_be_off = unit.can_stop or not np.all(unit.available)
            reached = np.append(unit.corners[:, 0], [0] * bool(may_be_off))
            ranges.append((reached.min(), reached.max()))
            outputs.append(build.variable(reached.min() - 1, reached.max() + 1))
            build.require(0, outputs[-1] - power, 0)
    own, most = own_coefficients(losses, units), 4 * largest_loss(losses, units) + 1  # room for any plane
    lost, always = build.variable(-most, most), build.variable(1, 1)
    signs, roots = signed_roots(own.B)
    ends = np.sort(roots[..., None] * np.reshape(ranges, (-1, 2))).sum(1)
    megawatts = min((ends**2).max(initial=0) / LEAST_HEIGHT, 1.0) or 1.0
    roots, ends = roots / megawatts**0.5, ends / megawatts**0.5
    total, arguments, curves = _weighted(own.B0, outputs), [], []
    for sign, root, (low, high) in zip(signs, roots, ends, strict=True):
        arguments.append(argument := build.variable(low - 1, high + 1))
        build.require(0, argument - _weighted(root, outputs), 0, LOSS)
        sides = add_square(build, (low, high), argument, always, LOSS)
        curves += [side._replace(megawatts=megawatts) for side in sides]
        total += sign * megawatts * sides[0].value
    build.require(own.B00, lost - total, own.B00, LOSS)
    return Loss(lost, outputs, own, roots, arguments, curves)


def _weighted(weights: np.ndarray, columns: list[Sum]) -> Sum:
    return Sum((weight, column.columns) for weight, column in zip(weights, columns, strict=True))
