"""What running units make: a point on a line, outside any zones, or in one convex part of a region."""

from typing import NamedTuple

import numpy as np

from chped_jax.solvers.convex_parts import sides_of
from chped_jax.solvers.schedule.builder import Builder, Sum
from chped_jax.solvers.schedule.fleet import Unit

_ON_A_BORDER = 1e-7  # MW


class Output(NamedTuple):
    """Of all a unit's copies together."""

    power: Sum
    heat: Sum
    choices: list[Sum]  # of a side of the zones, or a part of the region
    shares: list[list[Sum]]  # of each part's corners; on a line, the way along it


def add_output(build: Builder, unit: Unit, on: Sum) -> Output:
    return _in_a_region(build, unit, on) if len(unit.corners) > 2 else _on_a_line(build, unit, on)


def put_output(x: np.ndarray, unit: Unit, output: Output, running: np.ndarray, made: np.ndarray) -> None:
    """Set the columns for `made`, [periods, 2], with the nearest choice. If `x` has a choice already and
    another is as near, that one is taken. A share may come out negative."""
    chosen = np.zeros(len(running), int)
    if len(output.choices) > 1:
        if unit.allowed:
            away = np.array([np.maximum(low - made[:, 0], made[:, 0] - high) for low, high in unit.allowed])
        else:
            away = np.array([(np.c_[made, running] @ sides_of(part).T).max(1) for part in unit.parts])
        before = np.array([choice.at(x) for choice in output.choices])
        chosen = (np.maximum(away, 0) + _ON_A_BORDER * before).argmin(0)
        for place, choice in enumerate(output.choices):
            x[choice.columns] = running * (chosen == place)
    if len(unit.corners) == 2:
        start, direction = unit.corners[0], _direction(unit)
        along = (made - running[:, None] * start) @ direction / max(direction @ direction, 1)
        x[output.shares[0][0].columns] = along
        return
    for place, (corners, shares) in enumerate(zip(unit.parts, output.shares, strict=True)):
        weights = np.c_[made, running] @ np.linalg.pinv(np.c_[corners, np.ones(len(corners))])
        x[np.transpose([share.columns for share in shares])] = weights * (chosen == place)[:, None]


def _direction(unit: Unit) -> np.ndarray:
    step = unit.corners[1] - unit.corners[0]
    return step / (abs(step).max() or 1)


def _on_a_line(build: Builder, unit: Unit, on: Sum) -> Output:
    start, end = unit.corners
    length = abs(end - start).max()
    direction, room, chosen = _direction(unit), length, []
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
    return Output(power, heat, chosen, [[above]])


def _in_a_region(build: Builder, unit: Unit, on: Sum) -> Output:
    """A mean of the chosen part's corners. With the choice relaxed, that is the region's convex hull."""
    power, heat, parts, every_share = Sum(), Sum(), unit.parts, []
    choices = _one_of(build, len(parts), on)
    for corners, chosen in zip(parts, choices, strict=True):
        every_share.append(shares := [build.variable(0, unit.count) for _ in corners])
        build.require(0, sum(shares, Sum()) - chosen, 0)
        power, heat = power + _weighted(corners[:, 0], shares), heat + _weighted(corners[:, 1], shares)
    return Output(power, heat, choices, every_share)


def _one_of(build: Builder, count: int, on: Sum) -> list[Sum]:
    if count == 1:
        return [on]
    choices = [build.variable(0, 1, integer=True) for _ in range(count)]
    build.require(0, sum(choices, Sum()) - on, 0)
    return choices


def _weighted(weights: np.ndarray, amounts: list[Sum]) -> Sum:
    return sum((weight * amount for weight, amount in zip(weights, amounts, strict=True)), Sum())
