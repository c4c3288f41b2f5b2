"""How large a new unit should be: gradient descent on its capital cost plus the least fuel cost of a day."""

import jax
import jax.numpy as jnp

import chped_jax as chped

CAPITAL = 4.0  # $/h for each MW built

system = chped.load_case("chp4")
new_unit = system.power_units._replace(linear=jnp.array([22.0]))
demands = 260 + 60 * jnp.sin(jnp.linspace(0, 2 * jnp.pi, 24, endpoint=False))


def hourly_cost(size: jax.Array) -> jax.Array:
    plant = system._replace(power_units=new_unit._replace(p_max=size[None]))
    fuel = jax.vmap(lambda demand: chped.least_cost(plant._replace(power_demand=demand)))(demands)
    return CAPITAL * size + fuel.mean()


@jax.jit
def descend(size: jax.Array) -> jax.Array:
    return jax.lax.fori_loop(0, 15, lambda _, x: jnp.maximum(x - 8 * jax.grad(hourly_cost)(x), 0), size)


size = descend(jnp.array(0.0))
print(f"build {size:.1f} MW: {hourly_cost(size):,.2f} $/h, against {hourly_cost(0 * size):,.2f} $/h without")
