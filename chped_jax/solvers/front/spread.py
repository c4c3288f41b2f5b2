"""Which limits to try and which points to keep, so that they lie evenly along the front.

Distances are in the plane in which cost and emission each span 1.
"""

from typing import NamedTuple

import numpy as np

from chped_jax.solvers.solution import Solution

_SAME = 1e-7  # of a span
_NEAR_ENOUGH = 0.04  # of the distance between two points
_STEEPEST = 10  # times the count: a stretch that rises more steeply is taken for a jump in the cost


class Point(NamedTuple):
    cost: float
    emission: float
    limit: float  # from its emission up to this, the front has no other point
    solution: Solution


def undominated(points: list[Point]) -> list[Point]:
    """Cheapest first. A saving that is within rounding does not count."""
    figures = np.array([point[:2] for point in points])
    same_cost, same_emission = _SAME * np.ptp(figures, 0) + 1e-11 * abs(figures).max(0)
    kept: list[Point] = []
    for point in sorted(points, key=lambda point: point[:2]):
        if kept and point.emission >= kept[-1].emission - same_emission:
            kept[-1] = kept[-1]._replace(limit=max(kept[-1].limit, point.limit))
            continue
        while kept and point.cost <= kept[-1].cost + same_cost:
            point = point._replace(limit=max(point.limit, kept.pop().limit))
        kept.append(point)
    return kept


def next_limits(front: list[Point], count: int) -> np.ndarray:
    """For those of `count` even places that have no point yet. A gap that is known to be empty has none."""
    if len(front) < 2:
        return np.zeros(0)
    emissions, limits = np.array([point[1:3] for point in front]).T
    unknown = emissions[:-1] - limits[1:]
    share = unknown / np.ptp(emissions)
    rise = np.diff(_scaled(front)[:, 0])
    lengths = np.where(share > np.maximum(10 * _SAME, rise / (_STEEPEST * count)), np.hypot(rise, share), 0)
    reached = np.r_[0, lengths.cumsum()]
    places = np.linspace(0, reached[-1], count)
    places = places[abs(places[:, None] - reached).min(1) > _NEAR_ENOUGH * places[1]]
    stretch = np.searchsorted(reached, places) - 1
    return emissions[stretch] - unknown[stretch] * (places - reached[stretch]) / lengths[stretch]


def evenly_chosen(front: list[Point], count: int) -> list[Point]:
    """Both ends, and the points between whose steps have the least sum of squares."""
    if len(front) <= count:
        return front
    scaled = _scaled(front)
    steps = np.where(np.tri(len(front), k=-1), ((scaled[:, None] - scaled) ** 2).sum(2), np.inf)  # [to, from]
    least, before = np.r_[0, np.full(len(front) - 1, np.inf)], []
    for _ in range(count - 1):
        before.append((steps + least).argmin(1))
        least = (steps + least).min(1)
    chosen = [len(front) - 1]
    for earlier in reversed(before):
        chosen.append(earlier[chosen[-1]])
    return [front[place] for place in reversed(chosen)]


def best_compromise(front: list[Point]) -> int:
    """The usual rule: the largest sum of linear memberships, each 1 at its best and 0 at its worst."""
    return int(_scaled(front).sum(1).argmin()) if len(front) > 1 else 0


def _scaled(front: list[Point]) -> np.ndarray:
    figures = np.array([point[:2] for point in front])
    return (figures - figures.min(0)) / np.ptp(figures, 0)
