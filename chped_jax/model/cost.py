"""Fuel costs in $/h, equations 1 to 5, and emissions in t/h, which have the same polynomials.

A unit's coefficients are shaped [units], or have the axes of its outputs.
"""

import math
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from chped_jax.kernels.arrays import cast, per_unit
from chped_jax.kernels.shapes import Block, Elementwise, PerBat
from chped_jax.kernels.sine import abs_sine_of_half_turns
from chped_jax.kernels.sums import total, total_of_rows
from chped_jax.model.dispatch import AnyDispatch
from chped_jax.model.system import (
    ChpEmission,
    ChpUnits,
    Emissions,
    ExtraCost,
    HeatEmission,
    HeatUnits,
    PowerEmission,
    PowerUnits,
    System,
)


def power_cost(units: PowerUnits, power: Block) -> Block:
    """Equations 2 and 3, with an optional cubic term."""
    u = _beside(units, power)
    smooth = cubic_polynomial(u, power)
    arches = u.valve_frequency * (1 / math.pi) * (power - u.p_min)
    return smooth + abs(u.valve_amplitude) * abs_sine_of_half_turns(arches)


def piecewise_cost(points: Float[Array, "units points 2"], power: Block) -> Block:
    """Each segment adds its change of slope beyond its start, so both ends go on straight."""
    points = cast(points, power.dtype)
    width, rise = jnp.moveaxis(jnp.diff(points, axis=1), 2, 0)
    slopes = rise / jnp.where(width > 0, width, 1)
    bends = jnp.where(width > 0, jnp.diff(slopes, axis=1, prepend=0), 0)
    cost = per_unit(points[:, 0, 1], power)
    for segment in range(bends.shape[1]):
        beyond = power - per_unit(points[:, segment, 0], power)
        cost += per_unit(bends[:, segment], power) * (jnp.maximum(beyond, 0) if segment else beyond)
    return cost


def power_emission(units: PowerEmission, power: Block) -> Block:
    u = _beside(units, power)
    return cubic_polynomial(u, power) + u.exp_amplitude * jnp.exp(u.exp_rate * power)


def cubic_polynomial(u: PowerUnits | PowerEmission, power: Elementwise) -> Elementwise:
    return u.const + power * (u.linear + power * (u.quadratic + power * u.cubic))


def heat_cost(units: HeatUnits | HeatEmission, heat: Block) -> Block:
    """Equation 4."""
    u = _beside(units, heat)
    return u.const + heat * (u.linear + heat * u.quadratic)


def chp_cost(units: ChpUnits | ChpEmission, power: Block, heat: Block) -> Block:
    """Equation 5."""
    u = _beside(units, power)
    of_power = power * (u.p_linear + power * u.p_quadratic + heat * u.cross)
    return u.const + of_power + heat * (u.h_linear + heat * u.h_quadratic)


def _beside(units: Any, outputs: Block) -> Any:
    units = cast(units, outputs.dtype)
    return per_unit(units, outputs) if units.const.ndim == 1 else units


def unit_emissions(emissions: Emissions, dispatch: AnyDispatch) -> tuple[Float[Array, " _ *bats"], ...]:
    """For each kind of unit."""
    return (
        power_emission(emissions.power_units, dispatch.power),
        chp_cost(emissions.chp_units, dispatch.chp_power, dispatch.chp_heat),
        heat_cost(emissions.heat_units, dispatch.heat),
    )


def emission(emissions: Emissions, dispatch: AnyDispatch) -> PerBat:
    power, chp, heat = map(total, unit_emissions(emissions, dispatch))
    return power + chp + heat


def extra_cost(extra: ExtraCost, dispatch: AnyDispatch) -> PerBat:
    """A user's term, which is written for one dispatch at a time."""
    if dispatch.power.ndim > 1:
        return jax.vmap(extra_cost, (None, 1))(extra, dispatch)
    assert extra.term.function is not None
    return jnp.asarray(extra.term.function(dispatch, **extra.numbers), dispatch.power.dtype)


def cost(system: System, dispatch: AnyDispatch) -> PerBat:
    """Equation 1: the cost of a dispatch, feasible or not, with the price of its emission."""
    fuel = (
        total_of_rows(power_cost, system.power_units, dispatch.power)
        + total(chp_cost(system.chp_units, dispatch.chp_power, dispatch.chp_heat))
        + total(heat_cost(system.heat_units, dispatch.heat))
    )
    if system.cost_points is not None:
        fuel += total(piecewise_cost(system.cost_points, dispatch.power))
    if system.emissions is not None and system.emission_price is not None:
        fuel += system.emission_price * emission(system.emissions, dispatch)
    return fuel if system.extra_cost is None else fuel + extra_cost(system.extra_cost, dispatch)
