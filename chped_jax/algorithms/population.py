"""What every bat search does with its population, whose blocks are [units, bats]."""

import itertools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float

from chped_jax.errors import InputError
from chped_jax.kernels import draws
from chped_jax.kernels.arrays import per_unit
from chped_jax.kernels.joining import for_each_block
from chped_jax.kernels.one_kernel import is_in_a_tight_kernel
from chped_jax.kernels.selects import blend
from chped_jax.kernels.shapes import Block, Elementwise, PerBat, PerRun, RandomKey, Seeds, Streams
from chped_jax.kernels.sparse import copy_columns
from chped_jax.kernels.staging import stage
from chped_jax.kernels.sums import least_and_its_place
from chped_jax.model.dispatch import AnyDispatch, as_dispatch
from chped_jax.model.system import System
from chped_jax.objective.space import SearchSpace


class Info(NamedTuple):
    """What each bat did in one step."""

    walked: Bool[Array, " *bats"]
    accepted: Bool[Array, " *bats"]


RESERVED_STREAMS = 16  # for a bat's own draws; the coordinates' streams follow


def coordinate_streams(system: System, space: SearchSpace, tied: PerRun) -> AnyDispatch:
    """The stream that each coordinate reads: its own or, if `tied`, one shared by identical units."""
    kinds = system.power_units, system.chp_units, system.chp_units, system.heat_units
    streams, first = [], RESERVED_STREAMS
    for units, is_slack in itertools.zip_longest(kinds, space.is_slack):
        own = first + jnp.arange(len(is_slack), dtype=np.uint32)
        shared = own if units is None else first + draws.fingerprints(units)
        own, shared = per_unit((own, jnp.where(is_slack == 0, shared, own)), tied[None])
        streams.append(jnp.where(tied[None] > 0, shared, own))
        first += len(is_slack)
    return as_dispatch(*streams)


@stage
def draw_seeds(key: RandomKey, state: Any) -> Seeds:
    return draws.bat_seeds(key, len(state.fitness))


def scatter(space: SearchSpace, seeds: Seeds, streams: AnyDispatch) -> AnyDispatch:
    """Equations 29 to 32: a position for each seed, uniform in the box."""

    def place(low: Elementwise, high: Elementwise, stream: Streams) -> Block:
        return low + draws.uniform_block(seeds, stream, low.dtype) * (high - low)

    return jax.tree.map(place, *per_unit((space.low, space.high), seeds[None]), streams)


def keep_accepted(accepted: PerBat, new: AnyDispatch, old: AnyDispatch) -> AnyDispatch:
    """The new position where `accepted` is 1, and the old one where it is 0."""
    if is_in_a_tight_kernel():  # about one bat in ten is accepted
        return copy_columns(accepted, new, old)
    return for_each_block(lambda new, old: blend(accepted[None], new, old), new, old)


def fittest(position: AnyDispatch, fitness: PerBat) -> tuple[AnyDispatch, PerRun]:
    """X* and its fitness. NaN never wins."""
    if fitness.ndim > 1:  # in a sweep, where there is none
        return _fittest_of_each_run(position, fitness)
    index = jnp.argmin(jnp.where(jnp.isnan(fitness), jnp.inf, fitness))
    return jax.tree.map(lambda x: lax.dynamic_index_in_dim(x, index, -1, False), (position, fitness))


def next_fittest(
    best: AnyDispatch, accepted: PerBat, position: AnyDispatch, fitness: PerBat
) -> tuple[AnyDispatch, PerRun]:
    """The same, given the last X* and the bats that have moved since, none of which got worse."""
    if not is_in_a_tight_kernel():
        return fittest(position, fitness)
    lowest, place = least_and_its_place(fitness)
    place = place.astype(np.uint32)
    has_moved = accepted.ravel().at[place].get(mode="promise_in_bounds")
    return copy_columns(has_moved[None], position, best, lambda run: place[run]), lowest


def _fittest_of_each_run(
    position: AnyDispatch, fitness: Float[Array, "bats runs"]
) -> tuple[AnyDispatch, PerRun]:
    """A gather by flat index keeps the runs as the last axis in memory."""
    lowest, place = least_and_its_place(fitness)

    def pick(block: Float[Array, "units bats runs"]) -> Float[Array, "units runs"]:
        rows = fitness.size * jnp.arange(len(block), dtype=jnp.int32)
        return (
            block.ravel()
            .at[rows[:, None] + place[None]]
            .get(mode="promise_in_bounds", wrap_negative_indices=False)
        )

    return for_each_block(pick, position), lowest


def require_same_plant(best: AnyDispatch, system: System) -> None:
    """Refuse a state, given by its best position, that was made for a plant of another size."""
    sizes, wanted = [len(block) for block in best], list(system.dispatch_sizes)
    if sizes != wanted:
        raise InputError(f"state: has blocks of {sizes} units, but this plant has {wanted}; call init for it")
