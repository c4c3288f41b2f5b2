"""The outputs that a power unit may take: equation 9, narrowed by ramps and prohibited zones."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from chped_jax.kernels.arrays import per_unit
from chped_jax.kernels.selects import clamp
from chped_jax.kernels.shapes import Block, PerUnit
from chped_jax.model.system import PowerUnits


def power_limits(units: PowerUnits) -> tuple[PerUnit, PerUnit]:
    """Each unit's lowest and highest allowed output. Neither lies inside a zone."""
    low = jnp.maximum(
        units.p_min, jnp.where(jnp.isinf(units.p_previous), -jnp.inf, units.p_previous) - units.ramp_down
    )
    high = jnp.minimum(units.p_max, units.p_previous + units.ramp_up)
    for start, end in jnp.moveaxis(units.prohibited_zones, 0, -1):
        low = jnp.where((start < low) & (low < end), end, low)
        high = jnp.where((start < high) & (high < end), start, high)
    return low, high


def nearest_allowed_power(
    power: Block, low: PerUnit, high: PerUnit, zones: Float[Array, "units zones 2"]
) -> Block:
    """Equation 38; a point inside a zone then moves to the zone's nearer end."""
    clamped = power = clamp(power, *per_unit((low, high), power))
    for start, end in per_unit(jnp.moveaxis(zones, 0, -1), power):
        nearer_end = jnp.where(clamped - start < end - clamped, start, end)
        power = jnp.where((start < clamped) & (clamped < end), nearer_end, power)
    return power
