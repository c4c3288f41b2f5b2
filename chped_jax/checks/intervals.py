"""What prohibited zones leave of a power unit's range. A zone is open: its ends are allowed."""

from __future__ import annotations

from collections.abc import Iterable

Interval = tuple[float, float]


def merge_zones(zones: Iterable[Interval]) -> list[Interval]:
    """Sorted and disjoint, without empty padding. Zones that only meet keep the point between them."""
    merged: list[Interval] = []
    for start, end in sorted(zone for zone in zones if zone[0] < zone[1]):
        if merged and start < merged[-1][1]:
            merged[-1] = merged[-1][0], max(merged[-1][1], end)
        else:
            merged.append((start, end))
    return merged


def outside_zones(low: float, high: float, merged_zones: Iterable[Interval]) -> Interval:
    """The range with each end moved inwards out of its zone. The ends swap if nothing is left."""
    for start, end in merged_zones:
        low = end if start < low < end else low
        high = start if start < high < end else high
    return low, high
