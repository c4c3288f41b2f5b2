"""The checks on each unit's limits, ramps, zones and region."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from chped_jax.checks.findings import Finding
from chped_jax.checks.intervals import Interval, merge_zones, outside_zones, ramp_window
from chped_jax.checks.limits import MAX_CORNERS, MAX_COST_POINTS, MAX_MAGNITUDE, MAX_ZONES
from chped_jax.checks.polygon import Corner, outline, polygon_fault
from chped_jax.model.system import PowerUnits, System, group_of, hours_of, unit_slices

_LEAST_SEGMENT = 1e-9  # MW
_RAMP_ROUNDING = 1e-9  # MW; a ramp that just reaches a limit in decimals may miss it in binary


def limits_are_in_order(system: System) -> Iterator[Finding]:
    for kind, low, high in ("power_units", "p_min", "p_max"), ("heat_units", "h_min", "h_max"):
        for index, cause in reversed_limits(getattr(system, kind), low, high):
            yield Finding((kind, index, high), cause)


def reversed_limits(group: Any, low_key: str, high_key: str) -> Iterator[tuple[int, str]]:
    low, high = getattr(group, low_key), getattr(group, high_key)
    for i in np.flatnonzero(low > high).tolist():
        yield i, f"{low_key} ({low[i]:.15g}) is above {high_key} ({high[i]:.15g}); swap or correct them"


def ramps_reach_the_limits(system: System) -> Iterator[Finding]:
    units = _in_the_first_period(system)
    low, high = ramp_window(units)
    has_limits = (units.p_min <= units.p_max) & (np.minimum(units.ramp_up, units.ramp_down) >= 0)
    for i in np.flatnonzero(has_limits & (low > high + _RAMP_ROUNDING)).tolist():
        cause = (
            f"from {units.p_previous[i]:.12g} MW the ramps reach no output between p_min and p_max: "
            f"it would have to be at least {low[i]:.12g} and at most {high[i]:.12g} MW"
        )
        yield Finding(("power_units", i, "p_previous"), cause)


def _in_the_first_period(system: System) -> PowerUnits:
    """With the ramps of one period, for the units that must go on running in it."""
    units, count = system.power_units, system.block_sizes.power
    own, hours = group_of(system, "operation"), hours_of(system)
    first = np.atleast_2d(own.available)[0]
    goes_on = ((own.can_stop == 0) & (own.initial_hours >= 0) & (first != 0))[:count]
    previous = np.where(goes_on, units.p_previous, np.inf)
    return units._replace(
        p_previous=previous, ramp_up=hours * units.ramp_up, ramp_down=hours * units.ramp_down
    )


def zones_run_upwards(system: System) -> Iterator[Finding]:
    zones = system.power_units.prohibited_zones
    for unit, zone in np.argwhere(zones[..., 0] > zones[..., 1]).tolist():
        cause = "runs backwards, from {:.12g} to {:.12g}; write the lower end first".format(
            *zones[unit, zone]
        )
        yield Finding(("power_units", unit, "prohibited_zones", zone), cause)


def zones_leave_an_output(system: System) -> Iterator[Finding]:
    units = _in_the_first_period(system)
    for index, (low, high, padded) in enumerate(
        zip(*ramp_window(units), units.prohibited_zones, strict=True)
    ):
        zones, path = _merged(padded.tobytes()), ("power_units", index, "prohibited_zones")
        lowest, highest = outside_zones(low, high, zones)
        if len(zones) > MAX_ZONES:
            yield Finding(path, f"has {len(zones):,} zones; the limit is {MAX_ZONES}")
        elif low <= high + _RAMP_ROUNDING and lowest > highest + _RAMP_ROUNDING:
            cause = (
                f"leave no allowed output: limits and ramps allow {low:.12g} to {high:.12g} MW, "
                f"and everything between {highest:.12g} and {lowest:.12g} MW is prohibited"
            )
            yield Finding(path, cause)


def cost_points_run_upwards(system: System) -> Iterator[Finding]:
    for unit, padded in enumerate([] if system.cost_points is None else system.cost_points):
        points, path = without_padding(padded.tolist()), ("power_units", unit, "cost_points")
        if not padded.any():
            continue
        if system.network is None:
            yield Finding(path, "needs a network; without one, give a unit for each segment")
        elif not 2 <= len(points) <= MAX_COST_POINTS:
            yield Finding(
                path, f"must have from 2 to {MAX_COST_POINTS} different points, not {len(points):,}"
            )
        elif (np.diff(points, axis=0)[:, 0] < _LEAST_SEGMENT).any():
            yield Finding(path, "must be [P, cost] pairs in which P rises from each to the next")


def without_padding(points: list) -> list:
    count = len(points)
    while count > 1 and points[count - 1] == points[count - 2]:
        count -= 1
    return points[:count]


def regions_are_lines_or_simple_polygons(system: System) -> Iterator[Finding]:
    regions = system.chp_units.region
    # An engine's region is a line or, at one fixed output, a point.
    is_engine = group_of(system, "efficiencies").heat_efficiency[unit_slices(system)["chp_units"]] != np.inf
    for index in np.flatnonzero((abs(regions) <= MAX_MAGNITUDE).all((1, 2)) & ~is_engine).tolist():
        if cause := _outline(regions[index].tobytes())[1]:
            yield Finding(("chp_units", index, "region"), cause)


CHECKS = (
    limits_are_in_order,
    ramps_reach_the_limits,
    zones_run_upwards,
    zones_leave_an_output,
    cost_points_run_upwards,
    regions_are_lines_or_simple_polygons,
)


def with_standard_shapes(system: System) -> System:
    """With zones sorted and merged, no corner twice, and no more padding than is needed."""
    zones = padded_zones([_merged(row.tobytes()) for row in system.power_units.prohibited_zones])
    region = padded_regions([_outline(row.tobytes())[0] for row in system.chp_units.region])
    points = system.cost_points
    if points is not None:
        points = padded_regions(list(map(without_padding, points.tolist()))) if points.any() else None
    return system._replace(
        cost_points=points,
        power_units=system.power_units._replace(prohibited_zones=zones),
        chp_units=system.chp_units._replace(region=region),
    )


def padded_zones(by_unit: Sequence[Sequence]) -> np.ndarray:
    width = max(map(len, by_unit), default=0)
    padded = [[*zones, *[(0, 0)] * (width - len(zones))] for zones in by_unit]
    return np.array(padded, np.float64).reshape(len(by_unit), width, 2)


def padded_regions(by_unit: Sequence[Sequence]) -> np.ndarray:
    width = max(2, *map(len, by_unit)) if by_unit else 3
    padded = [[*corners, *(list(corners[-1:]) or [(0, 0)]) * (width - len(corners))] for corners in by_unit]
    return np.array(padded, np.float64).reshape(len(by_unit), width, 2)


# Plants repeat a few shapes, and every call on a plant validates it.
@lru_cache(maxsize=256)
def _merged(pairs: bytes) -> list[Interval]:
    return merge_zones(_pairs(pairs))


@lru_cache(maxsize=256)
def _outline(pairs: bytes) -> tuple[list[Corner], str | None]:
    corners = outline(_pairs(pairs))
    if len(corners) > MAX_CORNERS:
        return corners, f"has {len(corners):,} corners; the limit is {MAX_CORNERS}"
    return corners, polygon_fault(tuple(corners))


def _pairs(data: bytes) -> list[tuple[float, float]]:
    return [(first, second) for first, second in np.frombuffer(data).reshape(-1, 2).tolist()]
