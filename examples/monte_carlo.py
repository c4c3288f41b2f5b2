"""The spread of the least cost when the demand and the CHP units' fuel price are uncertain."""

import jax

import chped_jax as chped

system = chped.load_case("chp4")
params = chped.mba_plus.Params()


def scenario(demand: jax.Array, fuel_price: jax.Array) -> chped.System:
    units = system.chp_units
    costs = {name: fuel_price * value for name, value in units._asdict().items() if name != "region"}
    return system._replace(power_demand=demand, chp_units=units._replace(**costs))


def least_cost(key: jax.Array, demand: jax.Array, fuel_price: jax.Array) -> jax.Array:
    plant, keys = scenario(demand, fuel_price), jax.random.split(key, 201)
    state = chped.mba_plus.init(keys[0], plant, params, bats=20, iterations=200)
    state, _ = jax.lax.scan(
        lambda state, key: chped.mba_plus.step(key, state, plant, params), state, keys[1:]
    )
    return state.best_fitness


demand_key, price_key, search_key = jax.random.split(jax.random.key(0), 3)
demands = 200 + 10 * jax.random.normal(demand_key, (200,))
fuel_prices = jax.random.uniform(price_key, (200,), minval=0.8, maxval=1.2)
costs = jax.jit(jax.vmap(least_cost))(jax.random.split(search_key, 200), demands, fuel_prices)
print(f"mean {costs.mean():,.0f} $/h, standard deviation {costs.std():,.0f} $/h")
