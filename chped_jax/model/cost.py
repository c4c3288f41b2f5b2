"""Fuel costs in $/h, equations 1 to 5."""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp

from chped_jax.kernels.arrays import cast, per_unit
from chped_jax.kernels.shapes import Block, PerBat
from chped_jax.kernels.sine import abs_sine_of_half_turns
from chped_jax.kernels.sums import total, total_of
from chped_jax.model.dispatch import AnyDispatch
from chped_jax.model.system import ChpUnits, ExtraCost, HeatUnits, PowerUnits, System


def power_cost(units: PowerUnits, power: Block) -> Block:
    """Equations 2 and 3, with an optional cubic term."""
    u = per_unit(cast(units, power.dtype), power)
    smooth = u.const + power * (u.linear + power * (u.quadratic + power * u.cubic))
    arches = u.valve_frequency * (1 / math.pi) * (power - u.p_min)
    return smooth + abs(u.valve_amplitude) * abs_sine_of_half_turns(arches)


def heat_cost(units: HeatUnits, heat: Block) -> Block:
    """Equation 4."""
    u = per_unit(cast(units, heat.dtype), heat)
    return u.const + heat * (u.linear + heat * u.quadratic)


def chp_cost(units: ChpUnits, power: Block, heat: Block) -> Block:
    """Equation 5."""
    u = per_unit(cast(units, power.dtype), power)
    of_power = power * (u.p_linear + power * u.p_quadratic + heat * u.cross)
    return u.const + of_power + heat * (u.h_linear + heat * u.h_quadratic)


def extra_cost(extra: ExtraCost, dispatch: AnyDispatch) -> PerBat:
    """A user's term, which is written for one dispatch at a time."""
    if dispatch.power.ndim > 1:
        return jax.vmap(extra_cost, (None, 1))(extra, dispatch)
    assert extra.term.function is not None
    return jnp.asarray(extra.term.function(dispatch, **extra.numbers), dispatch.power.dtype)


def cost(system: System, dispatch: AnyDispatch, power_of: Callable[[slice], Block] | None = None) -> PerBat:
    """Equation 1: the fuel cost of a dispatch, whether or not it is feasible.

    Given `power_of`, which gives rows of `dispatch.power`, the power units' costs are summed as they come.
    """

    def costs_of(rows: slice) -> Block:
        assert power_of is not None
        return power_cost(jax.tree.map(lambda field: field[rows], system.power_units), power_of(rows))

    units = len(dispatch.power)
    fuel = (
        (total_of(costs_of, units) if power_of else total(power_cost(system.power_units, dispatch.power)))
        + total(chp_cost(system.chp_units, dispatch.chp_power, dispatch.chp_heat))
        + total(heat_cost(system.heat_units, dispatch.heat))
    )
    return fuel if system.extra_cost is None else fuel + extra_cost(system.extra_cost, dispatch)
