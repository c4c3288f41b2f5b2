"""Fuel as cost coefficients. Fuel use is linear in a unit's outputs, so no solver needs to know of it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from chped_jax.model.periods import require_one_period
from chped_jax.model.system import System, emissions_of, group_of, unit_slices


class Linear(NamedTuple):
    """An hourly amount: what a unit has for running at all, and for each MW of power and of heat."""

    running: Float[Any, "*periods all_units"]
    power: Float[Any, "*periods all_units"]
    heat: Float[Any, "*periods all_units"]


def fuel_cost(system: System) -> Linear:
    """$/h, with the price of the fuel's emission. It takes NumPy's arrays or JAX's."""
    if system.fuels is None:
        return _times_fuel_use(system, np.zeros(0))
    tax = 0.0 if system.emission_price is None else system.emission_price[..., None]
    return _times_fuel_use(system, system.fuels.price + tax * system.fuels.emission)


def fuel_emission(system: System) -> Linear:
    """t/h."""
    return _times_fuel_use(system, np.zeros(0) if system.fuels is None else system.fuels.emission)


def _times_fuel_use(system: System, by_fuel: Any) -> Linear:
    own = group_of(system, "efficiencies")
    places = np.arange(len(own.efficiency))
    rate = np.zeros(len(places))
    if system.fuels is not None:
        fuels = system.fuels.use.of_unit
        burns = np.array([fuel is not None for fuel in fuels])
        rate = by_fuel[..., np.array([fuel or 0 for fuel in fuels], int)] * burns
    is_boiler = places >= unit_slices(system)["heat_units"].start
    alone, combined = 1 / own.efficiency, 1 / own.power_efficiency
    uses = own.no_load_fuel, alone * ~is_boiler + combined, alone * is_boiler + combined * own.power_loss
    return Linear(*(rate * use for use in uses))


def with_fuel_in_costs(system: System) -> System:
    """One hour of a plant, with no fuels.

    If emission has a limit or a curve of its own, `emissions` holds all of it and its price stays apart.
    Otherwise that is in the costs too, and only the keys of format 1 are left.
    """
    fields = System._fields[System._fields.index("fuels") : System._fields.index("cost_points")]
    keys = {key for key in fields if getattr(system, key) is not None}
    is_apart = keys - {"emission_limit"} == {"emissions", "emission_price"}
    if not keys or (is_apart and not getattr(system.emission_price, "ndim", 0)):
        return system
    require_one_period(system, "this call")
    rest: dict[str, Any] = dict.fromkeys(("fuels", "efficiencies", "operation", "emission_price"))
    if system.emissions is not None or system.emission_limit is not None:
        price = 0 * system.power_demand if system.emission_price is None else system.emission_price
        emissions = emissions_of(system)
        rest |= {"emissions": _with_rates(system, emissions, fuel_emission), "emission_price": price}
        system = system._replace(emission_price=None)
    return _with_rates(system, system, fuel_cost)._replace(**rest)


def _with_rates(system: System, curves: Any, rates_of: Callable[[System], Linear]) -> Any:
    """The polynomials of each kind of unit, with what its fuel adds."""
    if system.fuels is None:
        return curves
    rates, power, chp, heat = rates_of(system), curves.power_units, curves.chp_units, curves.heat_units
    of_power, of_chp, of_heat = (Linear(*(x[at] for x in rates)) for at in unit_slices(system).values())
    return curves._replace(
        power_units=power._replace(
            const=power.const + of_power.running, linear=power.linear + of_power.power
        ),
        chp_units=chp._replace(
            const=chp.const + of_chp.running,
            p_linear=chp.p_linear + of_chp.power,
            h_linear=chp.h_linear + of_chp.heat,
        ),
        heat_units=heat._replace(const=heat.const + of_heat.running, linear=heat.linear + of_heat.heat),
    )
