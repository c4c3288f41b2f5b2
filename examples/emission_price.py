"""A cost term of your own, with its price as a parameter of the sweep."""

import jax
import jax.numpy as jnp

import chped_jax as chped


def emissions(dispatch: chped.Dispatch, co2_price: float = 30.0) -> jax.Array:
    """In $/h, from made-up rates in tonnes of CO2 for each MWh."""
    tonnes = 0.9 * jnp.sum(dispatch.power) + 0.4 * jnp.sum(dispatch.chp_power) + 0.2 * jnp.sum(dispatch.heat)
    return co2_price * tonnes


system = chped.load_case("chp4")
grid = {"co2_price": [0, 30, 120]}
result = chped.sweep(system, "mba-plus", r0=0.8, grid=grid, extra_cost=emissions, runs=10, dispatches=True)
for group in result.groups:
    print(f"{group.params['co2_price']:3.0f} $/t: {group.min:,.2f} $/h")
