"""evosax's strategies on `chped.fitness`, compiled whole, in coordinates scaled to the unit box."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from evosax import algorithms

import chped_jax as chped
from experiments.peers.watch import Search, Watch

_GENERATIONS_PER_CALL = 50
_OUTSIDE_PENALTY = 1e3  # without it a strategy drifts over the plateau that clipping makes
_STALLED_CALLS = 6  # then a restart is the better use of the time


def pso(system: chped.System) -> dict[str, Search]:
    constricted = {"inertia_coeff": 0.73, "cognitive_coeff": 1.5, "social_coeff": 1.5}
    small, large = (_strategy(system, algorithms.PSO, size) for size in (64, 512))
    return {"64": small(), "512": large(), "512, constricted": large(**constricted)}


def differential_evolution(system: chped.System) -> dict[str, Search]:
    strategy = _strategy(system, algorithms.DifferentialEvolution, 48)
    dithered = {"differential_weight_min": 0.5, "differential_weight_max": 1.0}
    return {
        f"48, {'best' if elitism else 'rand'}, CR {rate}": strategy(
            elitism=elitism, crossover_rate=rate, **dithered
        )
        for elitism in (True, False)
        for rate in (0.1, 0.9)
    }


def cma_es(system: chped.System) -> dict[str, Search]:
    return {str(size): _strategy(system, algorithms.CMA_ES, size)(std_init=0.3) for size in (32, 256)}


def _strategy(system: chped.System, kind: Any, size: int) -> Callable[..., Search]:
    low, high = chped.bounds(system, flat=True)
    strategy = kind(population_size=size, solution=low)

    def fitness(system: chped.System, points: jax.Array) -> jax.Array:
        inside = jnp.clip(points, 0, 1)
        outside = jnp.square(points - inside).sum(1)
        return chped.fitness(system, low + inside * (high - low)) + _OUTSIDE_PENALTY * outside

    @jax.jit
    def start(system: chped.System, seed: jax.Array, params: Any) -> tuple[jax.Array, Any]:
        key, place_key, init_key = jax.random.split(jax.random.key(seed), 3)
        if kind is algorithms.CMA_ES:
            return key, strategy.init(init_key, jnp.full_like(low, 0.5), params)
        points = jax.random.uniform(place_key, (size, len(low)))
        return key, strategy.init(init_key, points, fitness(system, points), params)

    @jax.jit
    def advance(system: chped.System, key: jax.Array, state: Any, params: Any) -> tuple[jax.Array, Any]:
        def generation(state: Any, key: jax.Array) -> tuple[Any, None]:
            points, state = strategy.ask(key, state, params)
            return strategy.tell(key, points, fitness(system, points), state, params)[0], None

        keys = jax.random.split(key, _GENERATIONS_PER_CALL + 1)
        return keys[0], jax.lax.scan(generation, state, keys[1:])[0]

    plant = jax.device_put(system)

    def with_params(**changes: Any) -> Search:
        params = strategy.default_params.replace(**changes)

        def search(seed: int, watch: Watch) -> None:
            (key, state), history = start(plant, seed, params), [float("inf")] * _STALLED_CALLS
            while len(history) == _STALLED_CALLS or history[-1] < history[-1 - _STALLED_CALLS] - 0.01:
                key, state = advance(plant, key, state, params)
                history.append(float(state.best_fitness))
                watch.saw(history[-1], size * _GENERATIONS_PER_CALL)

        return search

    return with_params
