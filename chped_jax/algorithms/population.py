"""What every bat search does with its population, whose blocks are [units, bats]."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from chped_jax.kernels import draws
from chped_jax.kernels.arrays import least, per_unit
from chped_jax.kernels.staging import computed_once
from chped_jax.model.dispatch import AnyDispatch
from chped_jax.model.system import Array, System
from chped_jax.objective.repair import Repaired, balance, keep_in_box
from chped_jax.objective.space import SearchSpace


class Info(NamedTuple):
    """What each bat did in one step."""

    walked: Array
    accepted: Array


def scatter(space: SearchSpace, seeds: Array, streams: AnyDispatch) -> AnyDispatch:
    """A position for each seed, uniform in the box."""

    def place(low: Array, high: Array, stream: Array) -> Array:
        return low + draws.uniform_block(seeds, stream, low.dtype) * (high - low)

    return jax.tree.map(place, *per_unit((space.low, space.high), seeds[None]), streams)


def evaluate(
    system: System,
    space: SearchSpace,
    fitness_of: Callable[[Repaired], Array],
    propose: Callable[[], AnyDispatch],
    like: AnyDispatch,
) -> tuple[Repaired, Array]:
    """The proposed positions, repaired, and their fitness."""
    boxed = computed_once(space.always, lambda: keep_in_box(system, space, propose()), like)
    balanced = balance(system, space, boxed)
    fitness = computed_once(space.always, lambda: fitness_of(balanced), balanced.heat_excess)
    return balanced, fitness


def fittest(position: AnyDispatch, fitness: Array) -> tuple[AnyDispatch, Array]:
    """X* and its fitness. NaN never wins."""
    ranked = jnp.where(jnp.isnan(fitness), jnp.inf, fitness)
    if fitness.ndim > 1:
        return _fittest_of_each_run(position, ranked)
    index = jnp.argmin(ranked)
    return jax.tree.map(lambda x: lax.dynamic_index_in_dim(x, index, -1, False), (position, fitness))


def _fittest_of_each_run(position: AnyDispatch, fitness: Array) -> tuple[AnyDispatch, Array]:
    """For a fitness shaped [bats, runs]. A gather by flat index keeps the runs as the last axis in memory."""
    lowest = least(fitness)
    places = jnp.arange(fitness.size, dtype=jnp.int32).reshape(fitness.shape)
    place = least(jnp.where(fitness <= lowest[None], places, fitness.size))

    def pick(block: Array) -> Array:
        rows = fitness.size * jnp.arange(len(block), dtype=jnp.int32)
        return (
            block.ravel()
            .at[rows[:, None] + place[None]]
            .get(mode="promise_in_bounds", wrap_negative_indices=False)
        )

    return jax.tree.map(pick, position), lowest
