"""BA and MBA on a day. Each output of each period is one more coordinate of the paper's equations."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from chped_jax.algorithms.bats import Params, State, first_state, next_state
from chped_jax.algorithms.population import Info, coordinate_streams
from chped_jax.kernels.arrays import cast
from chped_jax.kernels.shapes import PerBat, RandomKey
from chped_jax.model.dispatch import Dispatch
from chped_jax.model.system import System, float_type
from chped_jax.objective.day.fitness import quadratic_fitness
from chped_jax.objective.day.repair import repair_day
from chped_jax.objective.day.space import Day, day_of


class _Space(NamedTuple):
    """In place of a `SearchSpace`. A block's rows are the first unit's periods, then the second's."""

    low: Dispatch
    high: Dispatch
    is_slack: Dispatch  # 0 for every unit
    day: Day


class _Repaired(NamedTuple):
    dispatch: Dispatch


def init(key: RandomKey, system: System, params: Params, bats: int, iterations: int) -> State:
    dtype = float_type(system)
    day, params = day_of(system, dtype), cast(params, dtype)
    low, high = jax.tree.map(jnp.ravel, day.reach)
    space: Any = _Space(low, high, jax.tree.map(jnp.zeros_like, day.limits.low), day)
    evaluate = partial(_evaluate, day, params)
    first = first_state(key, space, _streams(space, params), params, evaluate, bats, iterations)
    return _by_period(first, day)


def step(key: RandomKey, state: Any, params: Params) -> tuple[State, Info]:
    day, params = state.space.day, cast(params, state.fitness.dtype)
    state = state._replace(best=jax.tree.map(lambda block: block.T.ravel(), state.best))
    state, info = next_state(key, state, params, partial(_evaluate, day, params))
    return _by_period(state, day), info


def _evaluate(day: Day, params: Params, move: Callable[[], Dispatch]) -> tuple[_Repaired, PerBat]:
    moved, periods = move(), len(day.demand.power)
    repaired = repair_day(day, Dispatch(*(x.reshape(len(x) // periods, periods, x.shape[1]) for x in moved)))
    fitness = quadratic_fitness(day, repaired, params.power_penalty, params.heat_penalty)
    return _Repaired(jax.tree.map(lambda new, old: new.reshape(old.shape), repaired, moved)), fitness


def _streams(space: Any, params: Params) -> Dispatch:
    day = space.day
    of_a_period = coordinate_streams(day.plant, space, params.tie_identical_units)
    offsets = np.arange(len(day.demand.power), dtype=np.uint32) * np.uint32(sum(day.plant.block_sizes))
    return Dispatch(*((streams[:, None] + offsets[None]).ravel() for streams in of_a_period))


def _by_period(state: State, day: Day) -> State:
    periods = len(day.demand.power)
    return state._replace(best=Dispatch(*(x.reshape(len(x) // periods, periods).T for x in state.best)))
