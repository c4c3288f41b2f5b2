"""The problem as other optimisers want it. Pure JAX.

A position is a dispatch with blocks shaped [..., units], or a flat array shaped [..., variables].
"""

from __future__ import annotations

import itertools
import math
from typing import Any

import jax
import jax.numpy as jnp

from chped_jax.algorithms.population import evaluate
from chped_jax.errors import InputError
from chped_jax.kernels.arrays import cast, float_type
from chped_jax.model import cost as costs
from chped_jax.model.dispatch import AnyDispatch, as_dispatch
from chped_jax.model.system import Array, System
from chped_jax.objective.repair import Repaired, balance, keep_in_box, linearly_penalised_cost
from chped_jax.objective.space import box, search_space


def cost(system: System, position: AnyDispatch | Array) -> Array:
    """The cost in $/h of a position as it stands, feasible or not."""
    system, columns, batch = _as_columns(system, position)
    return costs.cost(system, columns).reshape(batch)


def repair(system: System, position: AnyDispatch | Array) -> Any:
    """The position, in the form given, brought within its limits, with two slacks set to meet the demands.

    It is feasible unless a slack, or the network, is then outside its own limits.
    """
    system, columns, batch = _as_columns(system, position)
    space = search_space(system)
    repaired = balance(system, space, keep_in_box(system, space, columns)).dispatch
    dispatch = jax.tree.map(lambda block: block.T.reshape(*batch, len(block)), repaired)
    return dispatch if _is_dispatch(position) else flatten(dispatch)


def fitness(system: System, position: AnyDispatch | Array, penalty: Array = 1e4) -> Array:
    """The cost of the repaired position, plus `penalty` for each MW or MWth by which it is infeasible."""
    system, columns, batch = _as_columns(system, position)

    def fitness_of(balanced: Repaired) -> Array:
        return linearly_penalised_cost(system, balanced, cast(penalty, columns.power.dtype))

    return evaluate(system, search_space(system), fitness_of, lambda: columns, columns)[1].reshape(batch)


def bounds(system: System, *, flat: bool = False) -> tuple[Any, Any]:
    """The lowest and highest value of every variable, as two dispatches or two flat arrays."""
    low, high = box(cast(system, float_type(system)))
    return (flatten(low), flatten(high)) if flat else (low, high)


def flatten(dispatch: AnyDispatch) -> Array:
    """A dispatch's blocks end to end."""
    return jnp.concatenate([jnp.asarray(block) for block in dispatch], axis=-1)


def unflatten(system: System, flat: Array) -> AnyDispatch:
    """The dispatch whose blocks, end to end, are `flat`."""
    flat, ends = jnp.asarray(flat), [0, *itertools.accumulate(system.dispatch_sizes)]
    if flat.shape[-1:] != (ends[-1],):
        raise InputError(f"position: must be shaped [..., {ends[-1]}] for this plant, not {list(flat.shape)}")
    return as_dispatch(*(flat[..., start:end] for start, end in itertools.pairwise(ends)))


def as_blocks(system: System, position: AnyDispatch | Array) -> AnyDispatch:
    """A position of either form, as a dispatch in the system's precision."""
    blocks = position if _is_dispatch(position) else unflatten(system, position)
    arrays = [jnp.asarray(block, float_type(system)) for block in blocks]
    shapes = [block.shape for block in arrays]
    if shapes != [(*shapes[0][:-1], size) for size in system.dispatch_sizes]:
        sizes = ", ".join(f"[..., {size}]" for size in system.dispatch_sizes)
        raise InputError(f"position: its blocks must be shaped {sizes} for this plant, not {shapes}")
    return as_dispatch(*arrays)


def _is_dispatch(position: Any) -> bool:
    return isinstance(position, AnyDispatch)


def _as_columns(system: System, position: AnyDispatch | Array) -> tuple[System, AnyDispatch, tuple[int, ...]]:
    """With blocks shaped [units, positions], as the model takes them."""
    dispatch = as_blocks(system, position)
    batch = dispatch.power.shape[:-1]
    columns = jax.tree.map(lambda block: block.reshape(math.prod(batch), block.shape[-1]).T, dispatch)
    return cast(system, dispatch.power.dtype), columns, batch
