"""The outputs at which units tend to settle: valve points, limits and region corners.

They come from a plant's limits and valve frequencies. Nothing here reads a cost.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import jax.numpy as jnp

from chped_jax.kernels.arrays import clamp
from chped_jax.model.system import Array, System
from chped_jax.objective.space import SearchSpace

# In rungs. A slack's output carries the rounding of a sum, in float32 too, and must still count as on one.
_ON_RUNG = 1e-4


class Ladder(NamedTuple):
    """Evenly spaced rungs, cut off at the limits. Fields are [units], until a step gives them its axes.

    The rungs are a unit's valve points or, where it has none, its two limits.
    """

    origin: Array
    spacing: Array
    per_spacing: Array  # its reciprocal, since division is slow
    low: Array
    high: Array
    has_valves: Array  # 1 or 0


class Anchors(NamedTuple):
    power: Ladder
    heat: Ladder
    corners: Array  # [CHP units, corners, 2], with a short list repeated in turn, so that draws are fair


def find_anchors(system: System, space: SearchSpace) -> Anchors:
    units, low, high = system.power_units, space.low, space.high
    frequency = jnp.where(units.valve_amplitude != 0, abs(units.valve_frequency), 0)
    return Anchors(
        _ladder(low.power, high.power, units.p_min, frequency),
        _ladder(low.heat, high.heat, low.heat, jnp.zeros_like(low.heat)),
        _cycle_corners(system.chp_units.region),
    )


def rung(ladder: Ladder, output: Array, direction: Array) -> Array:
    """The rung `direction` places up (down if below 0, the nearest if 0). A limit counts as a rung."""
    # The first rung of a hop is the next one, however near it is.
    hop = direction - clamp(direction, -0.5 + _ON_RUNG, 0.5 - _ON_RUNG)
    place = (output - ladder.origin) * ladder.per_spacing + hop
    reached = clamp(ladder.origin + ladder.spacing * jnp.round(place), ladder.low, ladder.high)
    margin = _ON_RUNG * ladder.spacing
    at_limit = (output < ladder.low + margin) | (output > ladder.high - margin)
    return jnp.where(at_limit & (direction == 0), output, reached)


def distance_to_rung(ladder: Ladder, output: Array) -> Array:
    """For an output within its limits."""
    place = (output - ladder.origin) * ladder.per_spacing
    to_limit = clamp(output - ladder.low, 0, ladder.high - output)
    return clamp(abs(place - jnp.round(place)) * ladder.spacing, 0, to_limit)


def is_between_rungs(ladder: Ladder, output: Array) -> Array:
    return distance_to_rung(ladder, output) > _ON_RUNG * ladder.spacing


def _ladder(low: Array, high: Array, first_valve_point: Array, frequency: Array) -> Ladder:
    # An arch so long that the range is lost in its rounding is no better than none.
    has_valves = frequency * (high - low) > 100 * _ON_RUNG * math.pi
    arch = math.pi / jnp.where(has_valves, frequency, 1)
    spacing = jnp.where(has_valves, arch, jnp.where(high > low, high - low, 1))
    origin = jnp.where(has_valves, first_valve_point, low)
    return Ladder(origin, spacing, 1 / spacing, low, high, has_valves.astype(low.dtype))


def _cycle_corners(region: Array) -> Array:
    count = 1 + (region != region[:, -1:]).any(2).sum(1, keepdims=True, dtype=jnp.int32)
    places = jnp.arange(region.shape[1], dtype=jnp.int32)[None] % count
    return jnp.take_along_axis(region, places[..., None], 1)
