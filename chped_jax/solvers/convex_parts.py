"""A unit's allowed outputs, cut into convex parts on which its cost is smooth."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from chped_jax.checks.intervals import Interval, allowed_intervals, ramp_window
from chped_jax.checks.polygon import outline
from chped_jax.model.system import PowerUnits


def convex_parts(corners: np.ndarray) -> list[np.ndarray]:
    """The region itself if it is convex; otherwise trapezoids between the heights of its corners."""
    corners = corners[(corners != np.roll(corners, 1, 0)).any(1)]
    edges = np.roll(corners, -1, 0) - corners
    turns = edges[:, 0] * np.roll(edges[:, 1], -1) - edges[:, 1] * np.roll(edges[:, 0], -1)
    if (turns >= 0).all() or (turns <= 0).all():
        return [corners]
    parts = []
    for band in pairwise(np.unique(corners[:, 1])):
        sides = [
            np.array([start + edge * (height - start[1]) / edge[1] for height in band])
            for start, edge in zip(corners, edges, strict=True)
            if min(start[1], start[1] + edge[1]) < np.mean(band) < max(start[1], start[1] + edge[1])
        ]
        sides.sort(key=lambda side: side[:, 0].sum())
        parts += [np.concatenate(pair) for pair in zip(sides[::2], sides[1::2], strict=True)]
    return parts


def smooth_ranges(units: PowerUnits, most_cuts: int) -> Iterator[list[Interval]]:
    """Each unit's allowed intervals, cut at its valve points unless it has more than `most_cuts`."""
    windows = ramp_window(units)
    for unit, allowed in enumerate(allowed_intervals(units)):
        origin, cuts = units.p_min[unit], np.empty(0)
        if units.valve_amplitude[unit] and units.valve_frequency[unit]:
            period = np.pi / abs(units.valve_frequency[unit])
            low, high = (ends[unit] for ends in windows)
            first, last = np.ceil((low - origin) / period), np.floor((high - origin) / period)
            if last - first < most_cuts:
                cuts = origin + period * np.arange(first, last + 1)
        yield [
            smooth
            for start, end in allowed
            for smooth in pairwise([start, *(point for point in cuts if start < point < end), end])
        ]


def sides_of(corners: np.ndarray) -> np.ndarray:
    """Rows (a, b, c) with a P + b H + c at most 0 within the corners' hull, which may be a line."""
    from scipy import spatial

    ends = outline(list(map(tuple, corners.tolist())))
    if len(ends) > 2:
        return spatial.ConvexHull(corners).equations
    start, end = np.array(ends)
    along = (end - start) / np.hypot(*(end - start))
    normals = np.array([-along, along, along[::-1] * [1, -1], along[::-1] * [-1, 1]])
    return np.c_[normals, -(normals * [start, end, start, start]).sum(1)]
