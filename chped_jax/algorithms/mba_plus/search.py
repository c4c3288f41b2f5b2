"""The population of `mba-plus`, and one iteration of it."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool

from chped_jax.algorithms.day import searches_a_day
from chped_jax.algorithms.mba_plus.anchors import Anchors, find_anchors
from chped_jax.algorithms.mba_plus.moves import Step, draw_move, make_move
from chped_jax.algorithms.mba_plus.network_moves import lenient_fitness, tuned_controls, with_tunings
from chped_jax.algorithms.mba_plus.partners import rebalance
from chped_jax.algorithms.population import (
    Info,
    coordinate_streams,
    draw_seeds,
    fittest,
    keep_accepted,
    require_same_plant,
    scatter,
)
from chped_jax.kernels import draws
from chped_jax.kernels.arrays import cast, per_unit
from chped_jax.kernels.selects import blend
from chped_jax.kernels.shapes import Parameter, PerBat, PerRun, RandomKey, Scalar
from chped_jax.kernels.staging import stage
from chped_jax.model.dispatch import AnyDispatch, as_dispatch
from chped_jax.model.fuel import with_fuel_in_costs
from chped_jax.model.pure_calls import pure_call
from chped_jax.model.system import System, float_type
from chped_jax.objective.fitness import linear_fitness
from chped_jax.objective.repair import repair_move
from chped_jax.objective.space import SearchSpace, search_space

_LEAPS_LEFT_WHEN_SILENT = 0.6  # as a share of `leap_rate`


class Params(NamedTuple):
    """Every field is a traced number."""

    r0: Parameter = 0.8  # the pulse rate: the share of moves that start from the best position
    leap_rate: Parameter = (
        0.95  # at full loudness, the share of moves that go to a valve point, limit or corner
    )
    penalty: Parameter = 1e4  # in $/h for each MW or MWth that a slack lies outside its limits


class State(NamedTuple):
    """A population. The blocks of `position` are [units, bats]."""

    position: AnyDispatch
    fitness: PerBat
    best: AnyDispatch  # its blocks are [units]
    best_fitness: PerRun
    iteration: Scalar  # the steps taken
    iterations: Scalar
    space: SearchSpace  # internal
    anchors: Anchors  # internal
    streams: AnyDispatch  # internal
    network_excess: PerBat | None  # internal


@pure_call
def init(key: RandomKey, system: System, params: Params, bats: int = 20, iterations: int = 200) -> State:
    """A random population.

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
        >>> jax.jit(chped.mba_plus.init)(key, system, chped.mba_plus.Params()).position.chp_power.shape
        (2, 20)
    """
    if searches_a_day(system, params):
        from chped_jax.algorithms.day import mba_plus as of_a_day  # which imports this package

        return of_a_day.init(key, system, params, bats, iterations)
    dtype = float_type(system)
    system, params = with_fuel_in_costs(cast(system, dtype)), cast(params, dtype)
    space = search_space(system)
    streams = coordinate_streams(system, space, tied=jnp.zeros_like(params.r0))
    placed = scatter(space, draws.bat_seeds(key, bats), streams)
    repaired = repair_move(system, space, lambda: placed)
    position, fitness = repaired.dispatch, linear_fitness(system, repaired, params.penalty)
    best, counts = fittest(position, fitness), (jnp.zeros((), dtype), jnp.asarray(iterations, dtype))
    excess = None if system.network is None else repaired.network_excess
    return State(position, fitness, *best, *counts, space, find_anchors(system, space), streams, excess)


@pure_call
def step(key: RandomKey, state: State, system: System, params: Params) -> tuple[State, Info]:
    """One iteration, in which every bat moves once and is evaluated once.

    Args:
        key: A JAX random key, new for each step.
        state: From `init`, or the last step.
        system: The plant that `init` was given.
        params: A `Params`.

    Returns:
        The next state, and which bats `walked` and were `accepted`.

    Example:
        >>> key, system, params = jax.random.key(0), chped.load_case("chp4"), chped.mba_plus.Params()
        >>> first = jax.jit(chped.mba_plus.init)(key, system, params)
        >>> second, _ = jax.jit(chped.mba_plus.step)(jax.random.key(1), first, system, params)
        >>> print(second.iteration, second.best_fitness <= first.best_fitness)
        1.0 True
    """
    if searches_a_day(system, params):
        from chped_jax.algorithms.day import mba_plus as of_a_day

        return of_a_day.step(key, state, params)
    require_same_plant(state.best, system)
    dtype = state.fitness.dtype
    system, params = with_fuel_in_costs(cast(system, dtype)), cast(params, dtype)
    space, anchors = state.space, state.anchors
    anchors = Anchors(*per_unit((anchors.power, anchors.heat), state.position.power), anchors.corners)
    loudness = jnp.maximum(1 - state.iteration / state.iterations, 0)
    leap_rate = leap_rate_at(params, loudness)
    seeds = draw_seeds(key, state)
    move = draw_move(space, anchors, seeds, params.r0, leap_rate, loudness)
    shared = Step(system, space, anchors, seeds, state.streams, move, state.position, state.best)

    def ranked(fitness: PerBat, excess: PerBat | None) -> PerBat:
        return fitness if excess is None else lenient_fitness(fitness, excess, params.penalty, loudness)

    controls = {}
    if system.network is not None:
        move, tunes = with_tunings(move, seeds)
        leader, _ = fittest(state.position, ranked(state.fitness, state.network_excess))
        shared = shared._replace(move=move, leader=leader)
        controls = tuned_controls(shared, tunes)
    outputs = rebalance(shared, make_move(shared))
    repaired = repair_move(system, space, lambda: as_dispatch(*outputs(), *controls.values()))
    new_fitness = linear_fitness(system, repaired, params.penalty)
    excess = None if system.network is None else repaired.network_excess
    accepted = ranked(new_fitness, excess) <= ranked(state.fitness, state.network_excess)

    position = keep_accepted(_as_weight(state, accepted), repaired.dispatch, state.position)
    fitness = jnp.where(accepted, new_fitness, state.fitness)
    best, best_fitness = fittest(position, fitness)
    if excess is not None and state.network_excess is not None:
        excess = jnp.where(accepted, excess, state.network_excess)
        # A bat may give up the best position for one that passes a limit.
        better_of = partial(jnp.where, best_fitness < state.best_fitness)
        best, best_fitness = jax.tree.map(better_of, (best, best_fitness), (state.best, state.best_fitness))
    state = state._replace(position=position, fitness=fitness, best=best, best_fitness=best_fitness)
    state = state._replace(iteration=state.iteration + 1, network_excess=excess)
    return state, Info(move.walks > 0, accepted)


def leap_rate_at(params: Params, loudness: Scalar) -> PerRun:
    return params.leap_rate * blend(loudness, 1, _LEAPS_LEFT_WHEN_SILENT)


@stage
def _as_weight(state: State, accepted: Bool[Array, " *bats"]) -> PerBat:
    return accepted.astype(state.fitness.dtype)
