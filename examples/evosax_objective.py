"""evosax's differential evolution on our objective, through the flat form."""

from typing import Any

import jax
from evosax.algorithms import DifferentialEvolution

import chped_jax as chped

system = chped.load_case("chp4")
low, high = chped.bounds(system, flat=True)
strategy = DifferentialEvolution(population_size=40, solution=low)
params = strategy.default_params


def generation(state: Any, key: jax.Array) -> tuple[Any, None]:
    population, state = strategy.ask(key, state, params)
    state, _ = strategy.tell(key, population, chped.fitness(system, population), state, params)
    return state, None


@jax.jit
def minimise(key: jax.Array) -> jax.Array:
    keys = jax.random.split(key, 202)
    population = jax.random.uniform(keys[0], (40, len(low)), minval=low, maxval=high)
    state = strategy.init(keys[1], population, chped.fitness(system, population), params)
    state, _ = jax.lax.scan(generation, state, keys[2:])
    return chped.repair(system, state.best_solution)


dispatch = chped.unflatten(system, minimise(jax.random.key(0)))
verdict = chped.check(system, dispatch, tolerance=1e-3)  # JAX computes in float32 by default
print(f"{verdict.cost:,.2f} $/h, feasible: {verdict.feasible}")
