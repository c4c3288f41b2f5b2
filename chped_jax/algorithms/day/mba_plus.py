"""`mba-plus` on a day. Each period's cost is its own, so bats keep and share what they find by period."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from chped_jax.algorithms.day.moves import Anchors, draw_move, find_anchors, make_move
from chped_jax.algorithms.day.partners import rebalance
from chped_jax.algorithms.day.paths import cheapest_path
from chped_jax.algorithms.mba_plus.search import Params, leap_rate_at
from chped_jax.algorithms.population import Info
from chped_jax.kernels import draws
from chped_jax.kernels.arrays import cast
from chped_jax.kernels.selects import blend
from chped_jax.kernels.shapes import Block, RandomKey, Scalar, Seeds
from chped_jax.model.dispatch import Dispatch
from chped_jax.model.system import System, float_type
from chped_jax.objective.day.fitness import PerPeriod, day_fitness, hourly_fitness, ramp_excess
from chped_jax.objective.day.repair import repair_day
from chped_jax.objective.day.space import Day, day_of


class State(NamedTuple):
    """A population. The blocks of `position` are [units, periods, bats], and may miss their ramps."""

    position: Dispatch
    fitness: PerPeriod  # in $/h
    best: Dispatch  # its blocks are [periods, units]
    best_fitness: Scalar
    best_by_period: Float[Array, "periods 1"]  # internal
    iteration: Scalar  # the steps taken
    iterations: Scalar
    day: Day  # internal
    anchors: Anchors  # internal


def init(key: RandomKey, system: System, params: Params, bats: int, iterations: int) -> Any:
    dtype = float_type(system)
    day, params = day_of(system, dtype), cast(params, dtype)
    position = repair_day(day, _scattered(day, draws.bat_seeds(key, bats)))
    fitness = hourly_fitness(day, position, params.penalty)
    best = _joined(day, position, fitness, params.penalty)
    counts = jnp.zeros((), dtype), jnp.asarray(iterations, dtype)
    return State(position, fitness, *best, *counts, day, find_anchors(day))


def step(key: RandomKey, state: Any, params: Params) -> tuple[Any, Info]:
    dtype, day = state.fitness.dtype, state.day
    params, leader = cast(params, dtype), Dispatch(*(block.T[..., None] for block in state.best))
    loudness = jnp.maximum(1 - state.iteration / state.iterations, 0)
    seeds = draws.bat_seeds(key, state.fitness.shape[1])
    move = draw_move(day, seeds, params.r0, leap_rate_at(params, loudness), loudness)
    start = jax.tree.map(partial(blend, move.walks[None, None]), leader, state.position)
    moved = rebalance(day, state.anchors, move, make_move(day, state.anchors, move, start, leader), leader)
    new_fitness = hourly_fitness(day, moved, params.penalty)

    days, fitness = jax.tree.map(
        lambda *both: jnp.concatenate(both, -1), (leader, state.best_by_period), (moved, new_fitness)
    )
    joined = _joined(day, days, fitness, params.penalty)
    # The path adds its periods up in another order, and may take a rounding for a gain.
    better_of = partial(jnp.where, joined[1] <= state.best_fitness)
    best = jax.tree.map(better_of, joined, (state.best, state.best_fitness, state.best_by_period))
    accepted = new_fitness <= state.fitness
    position = jax.tree.map(partial(blend, accepted.astype(dtype)[None]), moved, state.position)
    population = position, jnp.where(accepted, new_fitness, state.fitness)
    state = State._make([*population, *best, state.iteration + 1, state.iterations, day, state.anchors])
    return state, Info(move.walks > 0, accepted.any(0))


def _scattered(day: Day, seeds: Seeds) -> Dispatch:
    def place(block: int, low: Block, high: Block) -> Block:
        streams = len(Dispatch._fields) * np.arange(low.size, dtype=np.uint32).reshape(low.shape) + block
        return low + draws.uniform(seeds[None, None], streams, low.dtype) * (high - low)

    return Dispatch(*map(place, range(len(Dispatch._fields)), *day.reach))


def _joined(
    day: Day, days: Dispatch, fitness: PerPeriod, penalty: Scalar
) -> tuple[Dispatch, Scalar, Float[Array, "periods 1"]]:
    """The fittest day that their periods make. Its fitness is a sum of theirs, and takes no evaluation."""
    path = cheapest_path(day, days, fitness, penalty)[:, None]
    pick = partial(jnp.take_along_axis, axis=-1, mode="promise_in_bounds")
    best, by_period = Dispatch(*(pick(block, path[None]) for block in days)), pick(fitness, path)
    excess = ramp_excess(day, [x[:, :-1] for x in best[:2]], [x[:, 1:] for x in best[:2]])
    whole = day_fitness(day, jnp.concatenate([by_period, penalty * excess]))[0]
    return Dispatch(*(block[..., 0].T for block in best)), whole, by_period
