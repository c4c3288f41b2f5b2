"""A unit's allowed outputs, cut into convex parts on which its cost is smooth."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from chped_jax.model.system import Array, PowerUnits


def convex_parts(corners: Array) -> list[Array]:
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


def smooth_ranges(unit: PowerUnits, most_cuts: int) -> list[tuple[float, float]]:
    """One unit's allowed stretches, cut at its valve points unless it has more than `most_cuts`."""
    low = max(unit.p_min, unit.p_previous - unit.ramp_down)
    high = min(unit.p_max, unit.p_previous + unit.ramp_up)
    zones = sorted((start, end) for start, end in unit.prohibited_zones if start < end)
    gaps = zip([-np.inf, *(end for _, end in zones)], [*(start for start, _ in zones), np.inf], strict=True)
    allowed = [(max(start, low), min(end, high)) for start, end in gaps if max(start, low) <= min(end, high)]
    valve_points: Array = []
    if unit.valve_amplitude and unit.valve_frequency:
        period = np.pi / abs(unit.valve_frequency)
        first, last = np.ceil((low - unit.p_min) / period), np.floor((high - unit.p_min) / period)
        if last - first < most_cuts:
            valve_points = unit.p_min + period * np.arange(first, last + 1)
    return [
        smooth
        for start, end in allowed
        for smooth in pairwise([start, *(point for point in valve_points if start < point < end), end])
    ]
