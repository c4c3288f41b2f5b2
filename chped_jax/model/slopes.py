"""How steep a plant's costs and emissions can be, which sets the scale of prices and penalties.

They take NumPy's arrays or JAX's, with the units as the last axis. `largest` has each output's greatest size.
"""

from typing import Any

import jax

from chped_jax.model.dispatch import AnyDispatch, outputs_of
from chped_jax.model.system import Emissions, System


def steepest_cost(system: System, largest: AnyDispatch) -> Any:
    """$/MWh, without the price of emission."""
    units = system.power_units
    return _steepest(system, largest, abs(units.valve_amplitude * units.valve_frequency))


def steepest_emission(emissions: Emissions, low: AnyDispatch, high: AnyDispatch) -> Any:
    """t/MWh, within a box."""
    units, xp = emissions.power_units, low.power.__array_namespace__()
    exponent = xp.maximum(units.exp_rate * low.power, units.exp_rate * high.power)
    largest = jax.tree.map(lambda *ends: xp.maximum(*map(abs, ends)), low, high)
    return _steepest(emissions, largest, abs(units.exp_rate) * units.exp_amplitude * xp.exp(exponent))


def _steepest(curves: System | Emissions, largest: AnyDispatch, beside_polynomial: Any) -> Any:
    """1 where every curve is level."""
    p, chp_p, chp_h, h = outputs_of(largest)
    power, chp, heat = jax.tree.map(abs, (curves.power_units, curves.chp_units, curves.heat_units))
    slopes = (
        power.linear + p * (2 * power.quadratic + 3 * power.cubic * p) + beside_polynomial,
        chp.p_linear + 2 * chp.p_quadratic * chp_p + chp.cross * chp_h,
        chp.h_linear + 2 * chp.h_quadratic * chp_h + chp.cross * chp_p,
        heat.linear + 2 * heat.quadratic * h,
    )
    xp, steepest = p.__array_namespace__(), 0
    for slope in slopes:
        steepest = xp.maximum(steepest, slope.max(-1, initial=0))
    return xp.where(steepest > 0, steepest, 1)
