"""A bat search whose moves know valve points, region corners and the balances. Ours, not the paper's."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp

from chped_jax.algorithms.mba_plus.anchors import Anchors, find_anchors
from chped_jax.algorithms.mba_plus.moves import Move, draw_move, make_move, starting_points
from chped_jax.algorithms.mba_plus.network_moves import lenient, tune, with_tunings
from chped_jax.algorithms.mba_plus.partners import rebalance
from chped_jax.algorithms.population import Info, evaluate, fittest, scatter
from chped_jax.kernels import draws
from chped_jax.kernels.arrays import blend, cast, float_type, per_unit
from chped_jax.kernels.staging import computed_once
from chped_jax.model.dispatch import AnyDispatch, Dispatch, as_dispatch
from chped_jax.model.system import Array, System
from chped_jax.objective.repair import linearly_penalised_cost
from chped_jax.objective.space import SearchSpace, search_space

__all__ = ["Params", "init", "step"]

_LEAPS_LEFT_WHEN_SILENT = 0.6  # as a share of `leap_rate`


class Params(NamedTuple):
    """Every field is a traced number."""

    r0: Array = 0.8  # the pulse rate: the share of moves that start from the best position
    leap_rate: Array = 0.95  # at full loudness, the share of moves that go to a valve point, limit or corner
    penalty: Array = 1e4  # in $/h for each MW or MWth that a slack lies outside its limits


class State(NamedTuple):
    """A population. The blocks of `position` are [units, bats]."""

    position: AnyDispatch
    fitness: Array  # [bats]
    best: AnyDispatch  # its blocks are [units]
    best_fitness: Array
    iteration: Array  # the steps taken
    iterations: Array
    space: SearchSpace  # internal
    anchors: Anchors  # internal
    streams: AnyDispatch  # internal
    network_excess: Array  # internal


def init(key: Array, system: System, params: Params, bats: int = 20, iterations: int = 200) -> State:
    """A random population for a run of `iterations` steps."""
    dtype = float_type(system)
    system, params = cast((system, params), dtype)
    space = search_space(system)
    streams = draws.coordinate_streams(system, space, tied=jnp.zeros_like(params.r0))
    placed = scatter(space, draws.bat_seeds(key, bats), streams)
    fitness_of = partial(linearly_penalised_cost, system, penalty=params.penalty)
    balanced, fitness = evaluate(system, space, fitness_of, lambda: placed, placed)
    return State(
        balanced.dispatch,
        fitness,
        *fittest(balanced.dispatch, fitness),
        *cast((0, iterations), dtype),
        space,
        find_anchors(system, space),
        streams,
        None if system.network is None else balanced.network_excess,
    )


def step(key: Array, state: State, system: System, params: Params) -> tuple[State, Info]:
    """One iteration, in which every bat flies or walks and is evaluated once."""
    space, anchors = state.space, state.anchors
    anchors = anchors._replace(
        power=per_unit(anchors.power, state.position.power), heat=per_unit(anchors.heat, state.position.power)
    )
    system, params = cast((system, params), state.fitness.dtype)
    loudness = jnp.maximum(1 - state.iteration / state.iterations, 0)
    leap_rate = params.leap_rate * blend(loudness, 1, _LEAPS_LEFT_WHEN_SILENT)
    bats = len(state.fitness)
    seeds = computed_once(
        space.always, lambda: draws.bat_seeds(key, bats), jnp.zeros(state.fitness.shape, jnp.uint32)
    )
    move = computed_once(
        space.always,
        lambda: draw_move(seeds, anchors, params.r0, leap_rate, loudness),
        Move(*[state.fitness] * len(Move._fields)),
    )

    def ranked(fitness: Array, network_excess: Array) -> Array:
        return (
            fitness if system.network is None else lenient(fitness, network_excess, params.penalty, loudness)
        )

    def start() -> AnyDispatch:
        return starting_points(move, state.position, leader)

    leader, controls = state.best, []
    if system.network is not None:
        leader, _ = fittest(state.position, ranked(state.fitness, state.network_excess))
        move, tunes = with_tunings(move, seeds)
        controls = tune(space, move, tunes, seeds, state.streams, start())

    moved = computed_once(
        space.always, lambda: make_move(system, space, anchors, move, start()), Dispatch(*state.position[:4])
    )
    outputs = rebalance(system, space, anchors, move, seeds, state.streams, start, moved)

    def propose() -> AnyDispatch:
        return as_dispatch(*outputs(), *controls)

    fitness_of = partial(linearly_penalised_cost, system, penalty=params.penalty)
    balanced, new_fitness = evaluate(system, space, fitness_of, propose, state.position)

    accepted = ranked(new_fitness, balanced.network_excess) <= ranked(state.fitness, state.network_excess)
    weight = computed_once(space.always, lambda: accepted.astype(new_fitness.dtype), new_fitness)
    position = jax.tree.map(lambda new, old: blend(weight[None], new, old), balanced.dispatch, state.position)
    fitness = jnp.where(accepted, new_fitness, state.fitness)
    best, excess = fittest(position, fitness), None
    if system.network is not None:  # a bat may give up the best position for one that passes a limit
        excess = jnp.where(accepted, balanced.network_excess, state.network_excess)
        best = jax.tree.map(
            partial(jnp.where, best[1] < state.best_fitness), best, (state.best, state.best_fitness)
        )
    state = State(
        position,
        fitness,
        *best,
        state.iteration + 1,
        state.iterations,
        space,
        state.anchors,
        state.streams,
        excess,
    )
    return state, Info(move.walks > 0, accepted)
