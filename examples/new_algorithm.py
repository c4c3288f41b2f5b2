"""A new algorithm: a sweep tunes it, and a comparison under other seeds sets it against MBA.

From this folder, the command takes it too:

    chped compare chp7 --algorithm mba --algorithm new_algorithm:HillClimb
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

import chped_jax as chped


class State(NamedTuple):
    best: jax.Array  # a flat position or a dispatch
    best_fitness: jax.Array
    trials: jax.Array


class HillClimb:
    """Each step tries some points around the best one."""

    class Params(NamedTuple):
        spread: float = 0.05  # as a share of each variable's range

    @staticmethod
    def init(key: jax.Array, system: chped.System, params: Params, bats: int, iterations: int) -> State:
        low, high = chped.bounds(system, flat=True)
        return fittest(system, jax.random.uniform(key, (bats, len(low)), low.dtype, low, high))

    @staticmethod
    def step(key: jax.Array, state: State, system: chped.System, params: Params) -> tuple[State, None]:
        low, high = chped.bounds(system, flat=True)
        steps = jax.random.normal(key, state.trials.shape, low.dtype) * params.spread * (high - low)
        return fittest(system, jnp.clip(state.best + steps.at[0].set(0), low, high)), None


def fittest(system: chped.System, trials: jax.Array) -> State:
    fitness = chped.fitness(system, trials)
    return State(trials[fitness.argmin()], fitness.min(), trials)


if __name__ == "__main__":
    system = chped.load_case("chp7")
    climbs = chped.sweep(system, HillClimb, grid={"spread": [0.01, 0.05, 0.2]}, runs=30)
    tuned = min(climbs.groups, key=lambda group: group.mean or float("inf")).params
    comparison = chped.compare(system, ["mba", (HillClimb, tuned)], evaluations=4020, seed=1)
    print(comparison.to_markdown())
