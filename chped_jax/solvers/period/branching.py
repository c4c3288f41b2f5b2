"""Where to split a node, and the order among like units that spares the search their permutations."""

from typing import NamedTuple

import numpy as np

from chped_jax.solvers.period.nodes import Evaluation
from chped_jax.solvers.period.problem import Problem, as_columns

_NARROWEST = 1e-8  # MW or MWth


class UnitOrder(NamedTuple):
    """Within a chain, some optimum has outputs that fall as the rank rises. Fields are [plants, units]."""

    chain: np.ndarray
    rank: np.ndarray
    axis: np.ndarray  # which output: 0 for P, 1 for H


def order_units(problem: Problem) -> UnitOrder:
    """Two units that may swap outputs are ordered, if one's marginal cost is nowhere above the other's.

    For a problem whose every array has a row for each plant.
    """
    system, form, (plants, *_, units) = problem.system, problem.form, problem.box.shape
    places = np.broadcast_to(np.arange(units), (plants, units))
    axis = (places >= form.power).astype(int)
    if system.losses is not None:  # a swap would change the loss
        return UnitOrder(places, places, axis)
    power, marginals = system.power_units, np.zeros((plants, units, 2))
    ends = problem.box[:, :, 0, : form.power].swapaxes(1, 2)
    marginals[:, : form.power] = power.linear[..., None] + 2 * power.quadratic[..., None] * ends
    alike = (
        (
            problem.ranges.swapaxes(1, 2),
            power.p_min,
            power.cubic,
            power.valve_amplitude,
            power.valve_frequency,
        ),
        system.chp_units[1:],
        system.heat_units[1:],
    )
    tables = zip(alike, system.emissions or ((), (), ()), strict=True)
    kinds = [_labels([*own, *table[1:]]) for own, table in tables]
    shapes = np.concatenate([len(kinds) * labels + kind for kind, labels in enumerate(kinds)], 1)
    order, rows = np.lexsort((marginals.sum(2), shapes)), np.arange(plants)[:, None]
    follows = (np.diff(shapes[rows, order]) == 0) & (np.diff(marginals[rows, order], axis=1) >= 0).all(2)
    rank = order.argsort()
    return UnitOrder(np.c_[np.zeros(plants, int), (~follows).cumsum(1)][rows, rank], rank, axis)


def _labels(fields: list[np.ndarray]) -> np.ndarray:
    """[plants, units]: the same number for units that are alike in all these."""
    table = np.ascontiguousarray(np.concatenate(as_columns(fields, 2), 2) + 0.0)
    as_bytes = table.view(f"V{table.itemsize * table.shape[2]}")[..., 0]
    return np.unique(as_bytes, return_inverse=True)[1].reshape(as_bytes.shape)


class Cut(NamedTuple):
    """For each node."""

    unit: np.ndarray
    axis: np.ndarray
    point: np.ndarray
    is_wide: np.ndarray  # enough to split


def split(
    problem: Problem, plants: np.ndarray, order: UnitOrder, found: Evaluation
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each node's two boxes, and whether it was wide enough to split.

    `plants` has each node's row of the problem, and `order` has a row for each node.
    """
    unit, axis, point, is_wide = best_cut(problem, plants, order, found)
    rows, point, chained = np.arange(len(unit)), point[:, None], _chained(order, unit, axis)
    below, above = found.box.copy(), found.box.copy()
    later, earlier = order.rank >= order.rank[rows, unit, None], order.rank <= order.rank[rows, unit, None]
    below[rows, 1, axis] = np.minimum(below[rows, 1, axis], np.where(chained & later, point, np.inf))
    above[rows, 0, axis] = np.maximum(above[rows, 0, axis], np.where(chained & earlier, point, -np.inf))
    return below, above, is_wide


def _chained(order: UnitOrder, unit: np.ndarray, axis: np.ndarray) -> np.ndarray:
    """[nodes, units]: the unit, and those that are ordered with it along this axis."""
    rows = np.arange(len(unit))
    chained = (order.chain == order.chain[rows, unit, None]) & (axis == order.axis[rows, unit])[:, None]
    chained[rows, unit] = True
    return chained


def best_cut(problem: Problem, plants: np.ndarray, order: UnitOrder, found: Evaluation) -> Cut:
    """Across the output that the bound understates most."""
    rows = np.arange(len(found.box))
    width, spread = found.box[:, 1] - found.box[:, 0], found.spread[:, 1] - found.spread[:, 0]
    unit = np.where(width.max(1) > _NARROWEST, abs(found.misfit) + 1e-12 * width.max(1), -np.inf).argmax(1)
    axis = (spread[rows, :, unit] + 0.01 * width[rows, :, unit]).argmax(1)
    point, (least, most) = found.relaxed[rows, axis, unit], found.spread[rows, :, axis, unit].T

    # Like units that share a mix of two outputs are rounded: so many high, one between, the others low.
    tied = _chained(order, unit, axis) & (abs(found.relaxed[rows, axis] - point[:, None]) < 1e-9)
    tied &= (abs(spread[rows, axis] - (most - least)[:, None]) < 1e-9) & (width[rows, axis] > _NARROWEST)
    tied[rows, unit] = True
    count = tied.sum(1)
    raised = count * np.clip((point - least) / np.maximum(most - least, 1e-12), 0, 1)
    whole = np.clip(raised.astype(int), 0, count - 1)
    point = np.where(most > least, least + (raised - whole) * (most - least), point)
    unit = np.argsort(np.where(tied, order.rank, order.rank.shape[1]), axis=1, kind="stable")[rows, whole]

    point = _at_a_corner(problem, plants, unit, axis, point, least, most)
    low, high = found.box[rows, :, axis, unit].T
    guard = 1e-4 * (high - low)
    point = _at_a_valve_point(problem, plants, unit, np.clip(point, low + guard, high - guard), low, high)
    return Cut(unit, axis, point, high - low > _NARROWEST)


def _at_a_corner(
    problem: Problem,
    plants: np.ndarray,
    unit: np.ndarray,
    axis: np.ndarray,
    point: np.ndarray,
    least: np.ndarray,
    most: np.ndarray,
) -> np.ndarray:
    """A split through the corner of a notch removes it at once."""
    first, count = problem.form.power, problem.form.chp
    if not count:
        return point
    corners = problem.system.chp_units.region[plants, np.clip(unit - first, 0, count - 1), :, axis]
    between = (least[:, None] + 1e-6 < corners) & (corners < most[:, None] - 1e-6)
    nearest = np.where(between, abs(corners - point[:, None]), np.inf).argmin(1)
    is_chp = (first <= unit) & (unit < first + count)
    return np.where(is_chp & between.any(1), corners[np.arange(len(unit)), nearest], point)


def _at_a_valve_point(
    problem: Problem,
    plants: np.ndarray,
    unit: np.ndarray,
    point: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
) -> np.ndarray:
    """For a unit whose ranges span several arches: its valve term counts only once a box holds just one."""
    units = problem.system.power_units
    if not problem.form.power:
        return point
    own = np.minimum(unit, problem.form.power - 1)
    per_mw, origin = abs(units.valve_frequency[plants, own]) / np.pi, units.p_min[plants, own]
    longest = np.diff(problem.ranges[plants, :, own]).max(1)[:, 0]
    uncut = (unit == own) & (units.valve_amplitude[plants, own] != 0) & (longest * per_mw > 1 + 1e-9)
    first, last = np.ceil((low - origin) * per_mw + 1e-10), np.floor((high - origin) * per_mw - 1e-10)
    nearest = np.clip(np.round((point - origin) * per_mw), first, last)
    return np.where(uncut & (first <= last), origin + nearest / np.where(uncut, per_mw, 1), point)
