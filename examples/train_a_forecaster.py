"""A demand forecaster trained on what its errors cost, rather than on their square.

The plant is dispatched for the forecast. A shortfall is then bought dearly, and a surplus sold cheaply.
"""

import jax
import jax.numpy as jnp

import chped_jax as chped

BUY, SELL = 90.0, 10.0  # $/MWh

system = chped.load_case("chp4")
weather, noise = jax.random.normal(jax.random.key(0), (2, 256))
features = jnp.stack([jnp.ones_like(weather), weather], 1)
demands = 220 + 12 * weather + 6 * noise
train, test = (features[:64], demands[:64]), (features[64:], demands[64:])


def cost_of_hour(forecast: jax.Array, demand: jax.Array) -> jax.Array:
    error = demand - forecast
    return chped.least_cost(system._replace(power_demand=forecast)) + jnp.where(error > 0, BUY, SELL) * error


@jax.jit
def mean_cost(weights: jax.Array, features: jax.Array, demands: jax.Array) -> jax.Array:
    return jax.vmap(cost_of_hour)(features @ weights, demands).mean()


def step(weights: jax.Array, rate: jax.Array) -> tuple[jax.Array, None]:
    return weights - rate * jax.grad(mean_cost)(weights, *train), None


least_squares = jnp.linalg.lstsq(*train)[0]
trained, _ = jax.lax.scan(step, least_squares, jnp.linspace(0.2, 0.02, 12))
for name, weights in ("least squares", least_squares), ("trained on cost", trained):
    rule = f"{weights[0]:.1f} + {weights[1]:.1f} x weather MW"
    print(f"{name}: {rule}, {mean_cost(weights, *test):,.2f} $/h on new hours")
