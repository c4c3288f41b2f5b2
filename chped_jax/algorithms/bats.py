"""The bat algorithm, equations 19 to 37. BA and MBA are this code with different parameters."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int32

from chped_jax.algorithms.day import searches_a_day
from chped_jax.algorithms.population import (
    Info,
    coordinate_streams,
    draw_seeds,
    fittest,
    keep_accepted,
    next_fittest,
    require_same_plant,
    scatter,
)
from chped_jax.kernels import draws
from chped_jax.kernels.arrays import cast, per_unit
from chped_jax.kernels.joining import for_each_block
from chped_jax.kernels.one_kernel import flatwise, is_in_a_tight_kernel
from chped_jax.kernels.platforms import is_for_an_accelerator
from chped_jax.kernels.selects import at_most, blend, clamp
from chped_jax.kernels.shapes import Block, Elementwise, Parameter, PerBat, PerRun, RandomKey, Seeds, Streams
from chped_jax.kernels.staging import stage, stored
from chped_jax.kernels.sums import total
from chped_jax.model.dispatch import AnyDispatch
from chped_jax.model.fuel import with_fuel_in_costs
from chped_jax.model.pure_calls import pure_call
from chped_jax.model.system import System, float_type
from chped_jax.objective.fitness import quadratic_fitness
from chped_jax.objective.repair import Repaired, repair_move
from chped_jax.objective.space import SearchSpace, search_space

_FREQUENCY_STREAM, _WALK_STREAM, _ACCEPT_STREAM = range(3)


class Params(NamedTuple):
    """Every field is a traced number; a switch is 1 for on and 0 for off. The defaults are MBA's."""

    r0: Parameter = 0.9  # the pulse rate that bats rise to
    adaptive_frequency: Parameter = 1.0  # modification 1: equation 25 in place of 19
    limit_velocity: Parameter = 1.0  # modification 2: equation 37
    scheduled_loudness: Parameter = 1.0  # modification 3: equation 28 in place of 23
    frequency_min: Parameter = 0.0
    frequency_max: Parameter = 2.0
    velocity_fraction: Parameter = 0.15  # equation 26
    alpha: Parameter = 0.9  # equation 23
    gamma: Parameter = 0.9  # equation 24
    power_penalty: Parameter = 1e4  # Kp of equation 34, in $/h per MW^2
    heat_penalty: Parameter = 1e4
    symmetric_walk: Parameter = 0.0  # epsilon of equation 22 in [-1, 1], not [0, 1]
    walk_range_fraction: Parameter = 0.0  # above 0: epsilon is scaled by this share of the variable's range
    toward_best: Parameter = 0.0  # equation 20 with the sign turned
    linear_frequency: Parameter = 0.0  # equation 25 applied to the first frequency, not the last
    recursive_pulse_rate: Parameter = 0.0  # equation 24 as printed, under which the rate falls
    tie_identical_units: Parameter = 0.0  # identical units get the same draws, and so the same outputs


class State(NamedTuple):
    """A population. The blocks of `position` and `velocity` are [units, bats]."""

    position: AnyDispatch
    velocity: AnyDispatch
    fitness: PerBat
    frequency: PerBat  # the last one, or under `linear_frequency` the first
    loudness: PerBat
    pulse_rate: PerRun
    best: AnyDispatch  # X*; its blocks are [units]
    best_fitness: PerRun
    iteration: PerRun  # G: the steps taken
    iterations: PerRun  # Gmax
    space: SearchSpace  # internal
    streams: AnyDispatch  # internal


class Pulse(NamedTuple):
    """What each bat decides before it moves. `walks` and `may_accept` are 1 or 0."""

    seeds: Seeds
    frequency: PerBat
    loudness: PerBat
    walks: PerBat
    may_accept: PerBat


@pure_call
def init(key: RandomKey, system: System, params: Params, bats: int = 20, iterations: int = 200) -> State:
    """A random population: equations 29 to 33.

    Args:
        key: A JAX random key.
        system: The plant.
        params: A `Params`.
        bats: The size of the population.
        iterations: The steps that the run will take, over which loudness falls.

    Returns:
        The first state. Its `best` is a dispatch, and its `best_fitness` is in $/h.

    Example:
        >>> key, system = jax.random.key(0), chped.load_case("chp4")
        >>> jax.jit(chped.mba.init)(key, system, chped.mba.Params()).position.chp_power.shape
        (2, 20)
    """
    if searches_a_day(system, params):
        from chped_jax.algorithms.day import bats as of_a_day  # which imports this module

        return of_a_day.init(key, system, params, bats, iterations)
    dtype = float_type(system)
    system, params = with_fuel_in_costs(cast(system, dtype)), cast(params, dtype)
    space = search_space(system)
    streams = coordinate_streams(system, space, params.tie_identical_units)
    return first_state(
        key, space, streams, params, partial(_evaluate, system, space, params), bats, iterations
    )


def first_state(
    key: RandomKey,
    space: SearchSpace,
    streams: AnyDispatch,
    params: Params,
    evaluate: Callable,
    bats: int,
    iterations: int,
) -> State:
    """`init`, for any function that does the work of `_evaluate`."""
    dtype = params.r0.dtype
    place_seeds, speed_seeds = jnp.split(draws.bat_seeds(key, 2 * bats), 2)
    velocity = first_velocity(space, params, speed_seeds, streams)
    repaired, fitness = evaluate(partial(scatter, space, place_seeds, streams))
    position = repaired.dispatch
    frequency, loudness = random_frequency(params, place_seeds), jnp.ones_like(fitness)
    best, counts = fittest(position, fitness), (jnp.zeros((), dtype), jnp.asarray(iterations, dtype))
    return State(position, velocity, fitness, frequency, loudness, params.r0, *best, *counts, space, streams)


@pure_call
def step(key: RandomKey, state: State, system: System, params: Params) -> tuple[State, Info]:
    """One iteration, in which every bat flies or walks and is evaluated once.

    Args:
        key: A JAX random key, new for each step.
        state: From `init`, or the last step.
        system: The plant that `init` was given.
        params: A `Params`.

    Returns:
        The next state, and which bats `walked` and were `accepted`.

    Example:
        >>> key, system, params = jax.random.key(0), chped.load_case("chp4"), chped.mba.Params()
        >>> first = jax.jit(chped.mba.init)(key, system, params)
        >>> second, _ = jax.jit(chped.mba.step)(jax.random.key(1), first, system, params)
        >>> print(second.iteration, second.best_fitness <= first.best_fitness)
        1.0 True
    """
    if searches_a_day(system, params):
        from chped_jax.algorithms.day import bats as of_a_day

        return of_a_day.step(key, state, params)
    require_same_plant(state.best, system)
    dtype = state.fitness.dtype
    system, params = with_fuel_in_costs(cast(system, dtype)), cast(params, dtype)
    return next_state(key, state, params, partial(_evaluate, system, state.space, params))


def _evaluate(
    system: System, space: SearchSpace, params: Params, move: Callable[[], AnyDispatch]
) -> tuple[Repaired, PerBat]:
    repaired = repair_move(system, space, move)
    return repaired, quadratic_fitness(system, repaired, params.power_penalty, params.heat_penalty)


def next_state(key: RandomKey, state: State, params: Params, evaluate: Callable) -> tuple[State, Info]:
    """`step`, for any function that does the work of `_evaluate`."""
    dtype = state.fitness.dtype
    pulse_rate = next_pulse_rate(state, params)
    seeds = draw_seeds(key, state)
    pulse = Pulse(seeds, *emit_pulse(seeds, state, params, pulse_rate))
    velocity = next_velocity(state, params, pulse.frequency)
    walk = walk_range(state, params, mean_loudness(state, params, pulse))
    repaired, new_fitness = evaluate(partial(flight_or_walk, state, pulse, velocity, walk))
    accepted, fitness = acceptance(state, pulse, new_fitness)
    loudness = loudness_after_acceptance(params, pulse.loudness, accepted)
    accepted, fitness, loudness = stored((accepted, fitness, loudness))
    position = keep_accepted(accepted, repaired.dispatch, state.position)
    best, best_fitness = next_fittest(state.best, accepted, position, fitness)
    state = state._replace(
        position=position,
        velocity=velocity,
        fitness=fitness,
        frequency=blend((params.linear_frequency > 0).astype(dtype), state.frequency, pulse.frequency),
        loudness=loudness,
        pulse_rate=pulse_rate,
        best=best,
        best_fitness=best_fitness,
        iteration=state.iteration + 1,
    )
    return state, Info(pulse.walks > 0, accepted > 0)


def next_pulse_rate(state: State, params: Params) -> PerRun:
    """Equation 24."""
    level = jnp.where(params.recursive_pulse_rate > 0, state.pulse_rate, params.r0)
    return level * (1 - jnp.exp(-params.gamma * (state.iteration + 1)))


@stage
def emit_pulse(seeds: Seeds, state: State, params: Params, pulse_rate: PerRun) -> tuple[PerBat, ...]:
    """The rest of a `Pulse`."""
    dtype = state.fitness.dtype
    frequency, loudness = next_frequency(state, params, seeds), next_loudness(state, params)
    walks = draws.uniform(seeds, _WALK_STREAM, dtype) < pulse_rate
    may_accept = draws.uniform(seeds, _ACCEPT_STREAM, dtype) <= loudness
    return frequency, loudness, *(jnp.where(is_so, jnp.ones((), dtype), 0) for is_so in (walks, may_accept))


def random_frequency(params: Params, seeds: Seeds) -> PerBat:
    """Equation 19."""
    rand = draws.uniform(seeds, _FREQUENCY_STREAM, params.r0.dtype)
    return params.frequency_min + rand * (params.frequency_max - params.frequency_min)


def next_frequency(state: State, params: Params, seeds: Seeds) -> PerBat:
    """Equation 25 under modification 1, and otherwise equation 19."""
    adapted = _share_left(state) * state.frequency
    return jnp.where(params.adaptive_frequency > 0, adapted, random_frequency(params, seeds))


def next_loudness(state: State, params: Params) -> PerBat:
    """Equation 28 under modification 3."""
    return jnp.where(params.scheduled_loudness > 0, _share_left(state), state.loudness)


def mean_loudness(state: State, params: Params, pulse: Pulse) -> PerRun:
    """Of equation 22."""
    if is_for_an_accelerator():  # without the pulse, it shares a kernel with the pulse rate
        return jnp.where(params.scheduled_loudness > 0, _share_left(state), state.loudness.mean(0))
    return total(pulse.loudness) / len(pulse.loudness)


def loudness_after_acceptance(params: Params, loudness: PerBat, accepted: PerBat) -> PerBat:
    """Equation 23, unless modification 3 is on."""
    return loudness * jnp.where(accepted > 0, jnp.where(params.scheduled_loudness == 0, params.alpha, 1), 1)


def top_speed(params: Params, low: Elementwise, high: Elementwise) -> Elementwise:
    """Equations 26 and 27."""
    return params.velocity_fraction * (high - low)


def first_velocity(space: SearchSpace, params: Params, seeds: Seeds, streams: AnyDispatch) -> AnyDispatch:
    """Equation 33."""

    def of_block(low: Elementwise, high: Elementwise, stream: Streams) -> Block:
        return (2 * draws.uniform_block(seeds, stream, low.dtype) - 1) * top_speed(params, low, high)

    return jax.tree.map(of_block, *per_unit((space.low, space.high), seeds[None]), streams)


@stage
def _top_speeds(state: State, params: Params) -> AnyDispatch:
    def of_block(low: Elementwise, high: Elementwise) -> Elementwise:
        return jnp.where(params.limit_velocity > 0, top_speed(params, low, high), jnp.inf)

    return for_each_block(of_block, *_best_and_box(state)[1:])


@stage
def _pull(_: State, params: Params, frequency: PerBat) -> PerBat:
    return jnp.where(params.toward_best > 0, -1, 1).astype(frequency.dtype) * frequency


def next_velocity(state: State, params: Params, frequency: PerBat) -> AnyDispatch:
    """Equation 20, and under modification 2 equation 37."""
    pull = _pull(state, params, frequency)[None]

    def of_block(x: Block, v: Block, best: Elementwise, limit: Elementwise) -> Block:
        return clamp(v + pull * (x - best), -limit, limit)

    best = _best_and_box(state)[0]
    return for_each_block(of_block, state.position, state.velocity, best, _top_speeds(state, params))


@stage
def walk_range(state: State, params: Params, loudness: PerRun) -> tuple[AnyDispatch, AnyDispatch]:
    """Of equation 22, for all bats alike: the least that a walk can end at, and one step of a draw beyond
    it."""

    def offsets(low: Elementwise, high: Elementwise) -> tuple[Elementwise, Elementwise]:
        scale = jnp.where(params.walk_range_fraction > 0, params.walk_range_fraction * (high - low), 1)
        longest = loudness * scale
        return jnp.where(params.symmetric_walk > 0, -longest, 0), longest

    def step(low: Elementwise, high: Elementwise) -> Elementwise:
        shortest, longest = offsets(low, high)
        return (longest - shortest) * draws.STEP

    best, *box = _best_and_box(state)
    return for_each_block(lambda best, *ends: best + offsets(*ends)[0], best, *box), for_each_block(
        step, *box
    )


def flight_or_walk(
    state: State, pulse: Pulse, velocity: AnyDispatch, walk: tuple[AnyDispatch, AnyDispatch]
) -> AnyDispatch:
    """Equation 21 for a bat that flies, and equation 22 for one that walks."""

    def of_block(
        x: Block, v: Block, count: Int32[Array, "..."], least: Elementwise, step: Elementwise
    ) -> Block:
        return jnp.where(pulse.walks[None] > 0, least + count.astype(x.dtype) * step, x + v)

    def draw(_: State, stream: Streams) -> Int32[Array, "..."]:
        return draws.whole_steps(pulse.seeds[None], stream[:, None])

    # In a loop of their own, twice as many of the 32-bit words fit a vector.
    counts = for_each_block(partial(stage(draw) if is_in_a_tight_kernel() else draw, state), state.streams)
    return for_each_block(of_block, state.position, velocity, counts, *walk)


def acceptance(state: State, pulse: Pulse, new_fitness: PerBat) -> tuple[PerBat, PerBat]:
    """Algorithm 1: 1 for a bat that is loud enough and no worse off, and otherwise 0; and its fitness."""

    @stage
    def decide(_: State, may_accept: PerBat, new: PerBat, old: PerBat) -> tuple[PerBat, PerBat]:
        return jnp.where(new <= old, may_accept, 0), at_most(jnp.where(may_accept > 0, new, jnp.inf), old)

    return flatwise(partial(decide, state), pulse.may_accept, new_fitness, state.fitness)


def _share_left(state: State) -> PerRun:
    """1 - G / Gmax."""
    return jnp.maximum(1 - (state.iteration + 1) / state.iterations, 0)


def _best_and_box(state: State) -> tuple[AnyDispatch, ...]:
    """X* and the limits, with an axis for the bats."""
    ends = state.space.low, state.space.high
    box = (for_each_block(lambda end: per_unit(end, state.position.power), end) for end in ends)
    return for_each_block(lambda block: block[:, None], state.best), *box
