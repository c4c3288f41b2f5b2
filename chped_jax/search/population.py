"""What every bat search does with its population, whose blocks are [units, bats]."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from chped_jax.model.system import AnyDispatch, Array, System
from chped_jax.search import draws
from chped_jax.search.fitness import Balanced, balance, keep_in_box
from chped_jax.search.space import Space
from chped_jax.search.staging import computed_once


class Info(NamedTuple):
    """What each bat did in one step."""

    walked: Array
    accepted: Array


def scatter(space: Space, seeds: Array, streams: AnyDispatch) -> AnyDispatch:
    """A position for each seed, uniform in the box."""

    def place(low: Array, high: Array, stream: Array) -> Array:
        return low[:, None] + draws.uniform_block(seeds, stream, low.dtype) * (high - low)[:, None]

    return jax.tree.map(place, space.low, space.high, streams)


def evaluate(
    system: System,
    space: Space,
    fitness_of: Callable[[Balanced], Array],
    propose: Callable[[], AnyDispatch],
    like: AnyDispatch,
) -> tuple[Balanced, Array]:
    """The proposed positions, repaired, and their fitness."""
    boxed = computed_once(space.always, lambda: keep_in_box(system, space, propose()), like)
    balanced = balance(system, space, boxed)
    fitness = computed_once(space.always, lambda: fitness_of(balanced), balanced.heat_excess)
    return balanced, fitness


def fittest(position: AnyDispatch, fitness: Array) -> tuple[AnyDispatch, Array]:
    """X* and its fitness. NaN never wins."""
    index = jnp.argmin(jnp.where(jnp.isnan(fitness), jnp.inf, fitness))
    return jax.tree.map(lambda x: lax.dynamic_index_in_dim(x, index, -1, False), (position, fitness))
