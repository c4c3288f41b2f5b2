"""A loop of your own around MBA, which stops as soon as it is within 1% of a known cost."""

import jax

import chped_jax as chped

system = chped.load_case("chp4")
params = chped.mba.Params(r0=0.9, symmetric_walk=1, walk_range_fraction=0.1)
step = jax.jit(chped.mba.step)

first_key, *keys = jax.random.split(jax.random.key(0), 201)
state = jax.jit(chped.mba.init)(first_key, system, params)
for key in keys:
    state, info = step(key, state, system, params)
    if state.best_fitness < 1.01 * 9257.075:
        break

print(f"{state.best_fitness:,.2f} $/h after {state.iteration:.0f} steps")
