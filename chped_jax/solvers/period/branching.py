"""Where to split a node, and the order among like units that spares the search their permutations."""

from typing import NamedTuple

import numpy as np

from chped_jax.solvers.period.nodes import Evaluation
from chped_jax.solvers.period.problem import Problem

_NARROWEST = 1e-8  # MW or MWth


class UnitOrder(NamedTuple):
    """Within a chain, some optimum has outputs that fall as the rank rises. Fields are [units]."""

    chain: np.ndarray
    rank: np.ndarray
    axis: np.ndarray  # which output: 0 for P, 1 for H


def order_units(problem: Problem) -> UnitOrder:
    """Two units that may swap outputs are ordered, if one's marginal cost is nowhere above the other's."""
    system = problem.system
    power, chp, heat = system.power_units, system.chp_units, system.heat_units
    first_chp, units = len(power.const), problem.box.shape[2]
    axis = (np.arange(units) >= first_chp).astype(int)
    if system.losses is not None:  # a swap would change the loss
        return UnitOrder(np.arange(units), np.arange(units), axis)
    ends = problem.box[:, 0, :first_chp]
    marginals = (power.linear + 2 * power.quadratic * ends).T.tolist() + [[0, 0]] * (units - first_chp)
    ranges = problem.ranges.swapaxes(0, 1)
    shapes = [
        *zip(
            map(np.ndarray.tobytes, ranges),
            power.p_min,
            power.cubic,
            power.valve_amplitude,
            power.valve_frequency,
            strict=True,
        ),
        *zip(map(np.ndarray.tobytes, chp.region), *chp[1:-1], strict=True),
        *zip(*heat[1:], strict=True),
    ]
    chain, rank = np.empty(units, int), np.empty(units, int)
    latest: dict[tuple, int] = {}
    for place, unit in enumerate(sorted(range(units), key=lambda unit: sum(marginals[unit]))):
        before = latest.get(shapes[unit])
        follows = before is not None and all(np.less_equal(marginals[before], marginals[unit]))
        chain[unit], rank[unit], latest[shapes[unit]] = chain[before] if follows else unit, place, unit
    return UnitOrder(chain, rank, axis)


def split(problem: Problem, order: UnitOrder, found: Evaluation) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each node's two boxes, and whether it was wide enough to split."""
    rows = np.arange(len(found.box))
    width, spread = found.box[:, 1] - found.box[:, 0], found.spread[:, 1] - found.spread[:, 0]
    unit = np.where(width.max(1) > _NARROWEST, abs(found.misfit) + 1e-12 * width.max(1), -np.inf).argmax(1)
    axis = (spread[rows, :, unit] + 0.01 * width[rows, :, unit]).argmax(1)
    point, (least, most) = found.relaxed[rows, axis, unit], found.spread[rows, :, axis, unit].T
    chained = (order.chain == order.chain[unit, None]) & (axis == order.axis[unit])[:, None]
    chained[rows, unit] = True

    # Like units that share a mix of two outputs are rounded: so many high, one between, the others low.
    tied = chained & (abs(found.relaxed[rows, axis] - point[:, None]) < 1e-9)
    tied &= (abs(spread[rows, axis] - (most - least)[:, None]) < 1e-9) & (width[rows, axis] > _NARROWEST)
    tied[rows, unit] = True
    count = tied.sum(1)
    raised = count * np.clip((point - least) / np.maximum(most - least, 1e-12), 0, 1)
    whole = np.clip(raised.astype(int), 0, count - 1)
    point = np.where(most > least, least + (raised - whole) * (most - least), point)
    unit = np.argsort(np.where(tied, order.rank, len(order.rank)), axis=1, kind="stable")[rows, whole]

    point = _at_a_corner(problem, unit, axis, point, least, most)
    low, high = found.box[rows, :, axis, unit].T
    guard = 1e-4 * (high - low)
    point = _at_a_valve_point(problem, unit, np.clip(point, low + guard, high - guard), low, high)
    point = point[:, None]
    below, above = found.box.copy(), found.box.copy()
    later, earlier = order.rank >= order.rank[unit, None], order.rank <= order.rank[unit, None]
    below[rows, 1, axis] = np.minimum(below[rows, 1, axis], np.where(chained & later, point, np.inf))
    above[rows, 0, axis] = np.maximum(above[rows, 0, axis], np.where(chained & earlier, point, -np.inf))
    return below, above, high - low > _NARROWEST


def _at_a_corner(
    problem: Problem,
    unit: np.ndarray,
    axis: np.ndarray,
    point: np.ndarray,
    least: np.ndarray,
    most: np.ndarray,
) -> np.ndarray:
    """A split through the corner of a notch removes it at once."""
    first, count, *_ = problem.system.block_sizes
    if not count:
        return point
    corners = problem.system.chp_units.region[np.clip(unit - first, 0, count - 1), :, axis]
    between = (least[:, None] + 1e-6 < corners) & (corners < most[:, None] - 1e-6)
    nearest = np.where(between, abs(corners - point[:, None]), np.inf).argmin(1)
    is_chp = (first <= unit) & (unit < first + count)
    return np.where(is_chp & between.any(1), corners[np.arange(len(unit)), nearest], point)


def _at_a_valve_point(
    problem: Problem, unit: np.ndarray, point: np.ndarray, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """For a unit whose ranges span several arches: its valve term counts only once a box holds just one."""
    units = problem.system.power_units
    if not len(units.const):
        return point
    own = np.minimum(unit, len(units.const) - 1)
    per_mw, origin = abs(units.valve_frequency[own]) / np.pi, units.p_min[own]
    longest = np.diff(problem.ranges[:, own]).max(0)[:, 0]
    uncut = (unit == own) & (units.valve_amplitude[own] != 0) & (longest * per_mw > 1 + 1e-9)
    first, last = np.ceil((low - origin) * per_mw + 1e-10), np.floor((high - origin) * per_mw - 1e-10)
    nearest = np.clip(np.round((point - origin) * per_mw), first, last)
    return np.where(uncut & (first <= last), origin + nearest / np.where(uncut, per_mw, 1), point)
