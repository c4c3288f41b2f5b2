"""The outputs at which units tend to settle: valve points, limits and region corners.

They come from a plant's limits and valve frequencies. Nothing here reads a cost.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from chped_jax.kernels.selects import clamp
from chped_jax.kernels.shapes import Block, PerUnit
from chped_jax.model.system import PowerUnits, System
from chped_jax.objective.space import SearchSpace

# In rungs. A slack's output carries the rounding of a sum, in float32 too, and must still count as on one.
_ON_RUNG = 1e-4


class Ladder(NamedTuple):
    """Evenly spaced rungs, cut off at the limits.

    The rungs are a unit's valve points or, where it has none, its two limits.
    """

    origin: Float[Array, "units ..."]
    spacing: Float[Array, "units ..."]
    per_spacing: Float[Array, "units ..."]  # its reciprocal, since division is slow
    low: Float[Array, "units ..."]
    high: Float[Array, "units ..."]
    has_valves: Float[Array, "units ..."]  # 1 or 0


class Anchors(NamedTuple):
    power: Ladder
    heat: Ladder
    corners: Float[Array, "chp_units corners 2"]  # a short list is repeated in turn, so that draws are fair


def find_anchors(system: System, space: SearchSpace) -> Anchors:
    low, high = space.low, space.high
    return Anchors(
        valve_ladder(system.power_units, low.power, high.power),
        ladder_of(low.heat, high.heat, low.heat, jnp.zeros_like(low.heat)),
        cycle_corners(system.chp_units.region),
    )


def rung(ladder: Ladder, output: Block, direction: Block) -> Block:
    """The rung `direction` places up (down if below 0, the nearest if 0). A limit counts as a rung."""
    # The first rung of a hop is the next one, however near it is.
    hop = direction - clamp(direction, -0.5 + _ON_RUNG, 0.5 - _ON_RUNG)
    place = (output - ladder.origin) * ladder.per_spacing + hop
    reached = clamp(ladder.origin + ladder.spacing * jnp.round(place), ladder.low, ladder.high)
    margin = _ON_RUNG * ladder.spacing
    at_limit = (output < ladder.low + margin) | (output > ladder.high - margin)
    return jnp.where(at_limit & (direction == 0), output, reached)


def distance_to_rung(ladder: Ladder, output: Block) -> Block:
    """For an output within its limits."""
    place = (output - ladder.origin) * ladder.per_spacing
    to_limit = clamp(output - ladder.low, 0, ladder.high - output)
    return clamp(abs(place - jnp.round(place)) * ladder.spacing, 0, to_limit)


def is_between_rungs(ladder: Ladder, output: Block) -> Bool[Array, " units *bats"]:
    return distance_to_rung(ladder, output) > _ON_RUNG * ladder.spacing


def valve_ladder(units: PowerUnits, low: PerUnit, high: PerUnit) -> Ladder:
    frequency = jnp.where(units.valve_amplitude != 0, abs(units.valve_frequency), 0)
    return ladder_of(low, high, units.p_min, frequency)


def ladder_of(low: PerUnit, high: PerUnit, first_valve_point: PerUnit, frequency: PerUnit) -> Ladder:
    # An arch so long that the range is lost in its rounding is no better than none.
    has_valves = frequency * (high - low) > 100 * _ON_RUNG * math.pi
    arch = math.pi / jnp.where(has_valves, frequency, 1)
    spacing = jnp.where(has_valves, arch, jnp.where(high > low, high - low, 1))
    origin = jnp.where(has_valves, first_valve_point, low)
    return Ladder(origin, spacing, 1 / spacing, low, high, has_valves.astype(low.dtype))


def cycle_corners(region: Float[Array, "units corners 2"]) -> Float[Array, "units corners 2"]:
    count = 1 + (region != region[:, -1:]).any(2).sum(1, keepdims=True, dtype=jnp.int32)
    places = jnp.arange(region.shape[1], dtype=jnp.int32)[None] % count
    return jnp.take_along_axis(region, places[..., None], 1)
