"""What running units make: a point on a line, outside any zones, or in one convex part of a region."""

import numpy as np

from chped_jax.solvers.schedule.builder import Builder, Sum
from chped_jax.solvers.schedule.fleet import Unit


def add_output(build: Builder, unit: Unit, on: Sum) -> tuple[Sum, Sum]:
    """The power and the heat of all its copies together."""
    return _in_a_region(build, unit, on) if len(unit.corners) > 2 else _on_a_line(build, unit, on)


def _on_a_line(build: Builder, unit: Unit, on: Sum) -> tuple[Sum, Sum]:
    start, end = unit.corners
    length = abs(end - start).max()
    direction = (end - start) / length if length else np.zeros(2)
    room = length
    if unit.kind != "chp_units":
        room = np.clip(unit.available * end[unit.axis] - start[unit.axis], 0, length)
    above = build.variable(0, unit.count * room * np.greater(unit.available, 0))
    build.require(-np.inf, above - room * on, 0, where=unit.can_stop)
    power, heat = (first * on + step * above for first, step in zip(start, direction, strict=True))
    if unit.allowed:
        chosen = _one_of(build, len(unit.allowed), on)
        lowest, highest = (_weighted(ends, chosen) for ends in np.transpose(unit.allowed))
        build.require(0, power - lowest, np.inf)
        build.require(0, highest - power, np.inf)
    return power, heat


def _in_a_region(build: Builder, unit: Unit, on: Sum) -> tuple[Sum, Sum]:
    """A mean of the chosen part's corners. With the choice relaxed, that is the region's convex hull."""
    power, heat, parts = Sum(), Sum(), unit.parts
    for corners, chosen in zip(parts, _one_of(build, len(parts), on), strict=True):
        shares = [build.variable(0, unit.count) for _ in corners]
        build.require(0, sum(shares, Sum()) - chosen, 0)
        power, heat = power + _weighted(corners[:, 0], shares), heat + _weighted(corners[:, 1], shares)
    return power, heat


def _one_of(build: Builder, count: int, on: Sum) -> list[Sum]:
    if count == 1:
        return [on]
    choices = [build.variable(0, 1, integer=True) for _ in range(count)]
    build.require(0, sum(choices, Sum()) - on, 0)
    return choices


def _weighted(weights: np.ndarray, amounts: list[Sum]) -> Sum:
    return sum((weight * amount for weight, amount in zip(weights, amounts, strict=True)), Sum())
