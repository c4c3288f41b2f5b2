"""The public objective, and settling, for blocks shaped [..., periods, units]."""

import math
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from chped_jax.kernels.sums import total
from chped_jax.model.dispatch import AnyDispatch, Dispatch
from chped_jax.model.system import System, float_type
from chped_jax.objective.day.fitness import day_fitness, hourly_costs, hourly_fitness
from chped_jax.objective.day.repair import repair_day
from chped_jax.objective.day.space import Day, day_of

# Where ramps bind several periods in a row, each round passes on a part of what is missing.
_SETTLING_ROUNDS = 40


def cost(system: System, position: AnyDispatch) -> Float[Array, " *batch"]:
    day, columns, batch = _as_columns(system, position)
    return (day.hours * total(hourly_costs(day, columns))).reshape(batch)


def repair(system: System, position: AnyDispatch, rounds: int = 1) -> Any:
    day, columns, _ = _as_columns(system, position)
    repaired = _if_honoured(day, repair_day(day, columns, rounds))
    return jax.tree.map(lambda block, given: block.T.reshape(given.shape), repaired, position)


def fitness(system: System, position: AnyDispatch, penalty: ArrayLike) -> Float[Array, " *batch"]:
    day, columns, batch = _as_columns(system, position)
    hourly = hourly_fitness(day, repair_day(day, columns), jnp.asarray(penalty, columns.power.dtype))
    return day_fitness(day, hourly).reshape(batch)


def bounds(system: System) -> tuple[Any, Any]:
    day = day_of(system, float_type(system))
    low, high = (jax.tree.map(lambda block: block[..., 0].T, _if_honoured(day, end)) for end in day.reach)
    return low, high


def settle(system: System, position: AnyDispatch) -> Dispatch:
    """The last step of a run, for a day that a quadratic penalty or float32 has left just out of balance."""
    return repair(system, position, _SETTLING_ROUNDS)


def _if_honoured(day: Day, blocks: Dispatch) -> Dispatch:
    return jax.tree.map(lambda block: jnp.where(jnp.isnan(day.hours), jnp.nan, block), blocks)


def _as_columns(system: System, position: AnyDispatch) -> tuple[Day, Dispatch, tuple[int, ...]]:
    day, batch = day_of(system, position.power.dtype), position.power.shape[:-2]
    return day, Dispatch(*(x.reshape(math.prod(batch), *x.shape[-2:]).T for x in position)), batch
