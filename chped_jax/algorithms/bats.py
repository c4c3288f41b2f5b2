"""The bat algorithm, equations 19 to 37. BA and MBA are this code with different parameters."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp

from chped_jax.algorithms.population import Info, evaluate, fittest, scatter
from chped_jax.kernels import draws
from chped_jax.kernels.arrays import blend, cast, clamp, float_type, per_unit, total
from chped_jax.kernels.staging import computed_once
from chped_jax.model.dispatch import AnyDispatch
from chped_jax.model.system import Array, System
from chped_jax.objective.repair import Repaired, penalised_cost
from chped_jax.objective.space import SearchSpace, search_space


class Params(NamedTuple):
    """Every field is a traced number; a switch is 1 for on and 0 for off. The defaults are MBA's."""

    r0: Array = 0.9  # the pulse rate that bats rise to
    adaptive_frequency: Array = 1.0  # modification 1: equation 25 in place of 19
    limit_velocity: Array = 1.0  # modification 2: equation 37
    scheduled_loudness: Array = 1.0  # modification 3: equation 28 in place of 23
    frequency_min: Array = 0.0
    frequency_max: Array = 2.0
    velocity_fraction: Array = 0.15  # equation 26
    alpha: Array = 0.9  # equation 23
    gamma: Array = 0.9  # equation 24
    power_penalty: Array = 1e4  # Kp of equation 34, in $/h per MW^2
    heat_penalty: Array = 1e4
    symmetric_walk: Array = 0.0  # epsilon of equation 22 in [-1, 1], not [0, 1]
    walk_range_fraction: Array = 0.0  # above 0: epsilon is scaled by this share of the variable's range
    toward_best: Array = 0.0  # equation 20 with the sign turned
    linear_frequency: Array = 0.0  # equation 25 applied to the first frequency, not the last
    recursive_pulse_rate: Array = 0.0  # equation 24 as printed, under which the rate falls
    tie_identical_units: Array = 0.0  # identical units get the same draws, and so the same outputs


class State(NamedTuple):
    """A population. The blocks of `position` and `velocity` are [units, bats]."""

    position: AnyDispatch
    velocity: AnyDispatch
    fitness: Array  # [bats]
    frequency: Array  # [bats]: the last one, or under `linear_frequency` the first
    loudness: Array  # [bats]
    pulse_rate: Array
    best: AnyDispatch  # X*; its blocks are [units]
    best_fitness: Array
    iteration: Array  # G: the steps taken
    iterations: Array  # Gmax
    space: SearchSpace  # internal
    streams: AnyDispatch  # internal


class Pulse(NamedTuple):
    """What each bat decides before it moves. `walks` and `may_accept` are 1 or 0."""

    seeds: Array
    frequency: Array
    loudness: Array
    walks: Array
    may_accept: Array


def init(key: Array, system: System, params: Params, bats: int = 20, iterations: int = 200) -> State:
    """A random population (equations 29 to 33) for a run of `iterations` steps."""
    dtype = float_type(system)
    system, params = cast((system, params), dtype)
    space = search_space(system)
    streams = draws.coordinate_streams(system, space, params.tie_identical_units)
    place_seeds, speed_seeds = jnp.split(draws.bat_seeds(key, 2 * bats), 2)
    low, high = per_unit((space.low, space.high), place_seeds[None])

    def speed(low: Array, high: Array, stream: Array) -> Array:
        return (2 * draws.uniform_block(speed_seeds, stream, dtype) - 1) * _top_speed(params, low, high)

    velocity = jax.tree.map(speed, low, high, streams)
    position, fitness = _evaluate(
        system, space, params, lambda: scatter(space, place_seeds, streams), velocity
    )
    return State(
        position,
        velocity,
        fitness,
        _random_frequency(params, place_seeds),
        jnp.ones_like(fitness),
        params.r0,
        *fittest(position, fitness),
        jnp.zeros((), dtype),
        jnp.asarray(iterations, dtype),
        space,
        streams,
    )


def step(key: Array, state: State, system: System, params: Params) -> tuple[State, Info]:
    """One iteration, in which every bat flies or walks and is evaluated once."""
    dtype, space = state.fitness.dtype, state.space
    system, params = cast((system, params), dtype)
    iteration = state.iteration + 1
    pulse_rate = _pulse_rate(params, state.pulse_rate, iteration)
    like = Pulse(jnp.zeros(state.fitness.shape, jnp.uint32), *[state.fitness] * 4)
    pulse = computed_once(space.always, lambda: _emit(key, state, params, pulse_rate), like)
    mean_loudness = total(pulse.loudness) / len(pulse.loudness)
    best = jax.tree.map(lambda block: block[:, None], state.best)
    low, high = per_unit((space.low, space.high), state.position.power)

    def accelerate(x: Array, v: Array, best: Array, low: Array, high: Array) -> Array:
        """Equations 20 and 37."""
        pull = jnp.where(params.toward_best > 0, -1, 1).astype(dtype) * pulse.frequency[None]
        limit = jnp.where(params.limit_velocity > 0, _top_speed(params, low, high), jnp.inf)
        return clamp(v + pull * (x - best), -limit, limit)

    def move(x: Array, v: Array, best: Array, low: Array, high: Array, stream: Array) -> Array:
        """Equation 22 for a bat that walks, and 21 for one that flies."""
        scale = jnp.where(params.walk_range_fraction > 0, params.walk_range_fraction * (high - low), 1)
        longest = mean_loudness * scale
        shortest = jnp.where(params.symmetric_walk > 0, -longest, 0)
        walk = best + shortest + draws.uniform_block(pulse.seeds, stream, dtype) * (longest - shortest)
        return blend(pulse.walks[None], walk, x + v)

    velocity = jax.tree.map(accelerate, state.position, state.velocity, best, low, high)
    blocks = state.position, velocity, best, low, high, state.streams
    candidate, new_fitness = _evaluate(system, space, params, lambda: jax.tree.map(move, *blocks), velocity)

    # Algorithm 1.
    accepts = computed_once(
        space.always, lambda: jnp.where(new_fitness <= state.fitness, pulse.may_accept, 0), state.fitness
    )
    position = jax.tree.map(lambda new, old: blend(accepts[None], new, old), candidate, state.position)
    fitness = jnp.where(accepts > 0, new_fitness, state.fitness)
    quietens = (accepts > 0) & (params.scheduled_loudness == 0)
    best, best_fitness = fittest(position, fitness)
    state = state._replace(
        position=position,
        velocity=velocity,
        fitness=fitness,
        frequency=jnp.where(params.linear_frequency > 0, state.frequency, pulse.frequency),
        loudness=jnp.where(quietens, params.alpha * pulse.loudness, pulse.loudness),  # equation 23
        pulse_rate=pulse_rate,
        best=best,
        best_fitness=best_fitness,
        iteration=iteration,
    )
    return state, Info(pulse.walks > 0, accepts > 0)


def _emit(key: Array, state: State, params: Params, pulse_rate: Array) -> Pulse:
    dtype = state.fitness.dtype
    seeds = draws.bat_seeds(key, len(state.fitness))
    remaining = jnp.maximum(1 - (state.iteration + 1) / state.iterations, 0)
    adapted = remaining * state.frequency  # equation 25
    frequency = jnp.where(params.adaptive_frequency > 0, adapted, _random_frequency(params, seeds))
    loudness = jnp.where(params.scheduled_loudness > 0, remaining, state.loudness)  # equation 28
    walks = draws.uniform(seeds, draws.WALK_STREAM, dtype) < pulse_rate
    may_accept = draws.uniform(seeds, draws.ACCEPT_STREAM, dtype) <= loudness
    return Pulse(seeds, frequency, loudness, walks.astype(dtype), may_accept.astype(dtype))


def _random_frequency(params: Params, seeds: Array) -> Array:
    """Equation 19."""
    rand = draws.uniform(seeds, draws.FREQUENCY_STREAM, params.r0.dtype)
    return params.frequency_min + rand * (params.frequency_max - params.frequency_min)


def _pulse_rate(params: Params, last: Array, iteration: Array) -> Array:
    """Equation 24."""
    return jnp.where(params.recursive_pulse_rate > 0, last, params.r0) * (
        1 - jnp.exp(-params.gamma * iteration)
    )


def _top_speed(params: Params, low: Array, high: Array) -> Array:
    """Equations 26 and 27."""
    return params.velocity_fraction * (high - low)


def _evaluate(
    system: System, space: SearchSpace, params: Params, propose: Callable[[], AnyDispatch], like: AnyDispatch
) -> tuple[AnyDispatch, Array]:
    def fitness_of(balanced: Repaired) -> Array:
        return penalised_cost(system, balanced, params.power_penalty, params.heat_penalty)

    balanced, fitness = evaluate(system, space, fitness_of, propose, like)
    return balanced.dispatch, fitness
