"""What ramps and prohibited zones leave of a power unit's range. A zone is open: its ends are allowed."""

from collections.abc import Iterable, Iterator

import numpy as np

from chped_jax.model.system import PowerUnits

Interval = tuple[float, float]


def ramp_window(units: PowerUnits) -> tuple[np.ndarray, np.ndarray]:
    """The outputs that limits and ramps allow."""
    return np.maximum(units.p_min, lowest_by_ramp(units)), np.minimum(
        units.p_max, units.p_previous + units.ramp_up
    )


def lowest_by_ramp(units: PowerUnits) -> np.ndarray:
    """No limit where there is no output to ramp from."""
    return np.where(np.isinf(units.p_previous), -np.inf, units.p_previous) - units.ramp_down


def allowed_intervals(units: PowerUnits) -> Iterator[list[Interval]]:
    """For each valid unit, in rising order."""
    for low, high, padded in zip(*ramp_window(units), units.prohibited_zones.tolist(), strict=True):
        zones = merge_zones(padded)
        low, high = outside_zones(low, high, zones)
        inner = [end for zone in zones if low <= zone[0] and zone[1] <= high for end in zone]
        ends = low, *inner, max(low, high)  # a ramp that just reaches a limit may miss it by rounding
        yield list(zip(ends[::2], ends[1::2], strict=True))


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
