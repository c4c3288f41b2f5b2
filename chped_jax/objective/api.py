"""The problem as other optimisers want it. Pure JAX.

They work under `jit`, `vmap` and `grad`, in the system's precision as far as JAX's settings allow.
For a case with periods, a position is a whole day.
"""

from __future__ import annotations

import math
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from chped_jax.errors import InputError
from chped_jax.kernels.arrays import cast
from chped_jax.model import cost as costs
from chped_jax.model.dispatch import AnyDispatch, as_dispatch, block_shapes, split_blocks, variable_count
from chped_jax.model.fuel import with_fuel_in_costs
from chped_jax.model.periods import day_shape, is_a_day, require_searchable_day
from chped_jax.model.pure_calls import pure_call, with_checked_shapes
from chped_jax.model.system import System, float_type
from chped_jax.objective.day import api as days
from chped_jax.objective.fitness import linear_fitness
from chped_jax.objective.repair import balance, keep_in_box, repair_move
from chped_jax.objective.space import box, search_space

Flat = Float[Any, "*batch variables"]
Position: TypeAlias = AnyDispatch | Flat


@pure_call
def cost(system: System, position: Position) -> Float[Array, " *batch"]:
    """The cost of a position as it stands, feasible or not.

    Args:
        system: The plant.
        position: In MW and MWth: a dispatch with blocks [..., units], or a flat array [..., variables].
            For a case with periods, the blocks are [..., periods, units].

    Returns:
        $/h, or for a case with periods the total in $, shaped [...].

    Example:
        >>> print(round(jax.jit(chped.cost)(chped.load_case("chp4"), [0, 160, 40, 40, 75, 0])))
        9257
    """
    if is_a_day(system):
        return days.cost(system, as_blocks(system, position))
    system, columns, batch = _as_columns(system, position)
    return costs.cost(system, columns).reshape(batch)


@pure_call
def repair(system: System, position: Position) -> Any:
    """Bring a position within its limits, with two slacks set to meet the demands.

    A day is also brought within its ramps, and all units that have room share what a balance lacks.

    Args:
        system: The plant.
        position: In MW and MWth: a dispatch with blocks [..., units], or a flat array [..., variables].
            For a case with periods, the blocks are [..., periods, units].

    Returns:
        A position of the same form. It is feasible unless a slack, or the network, is outside its limits, or
        a day still misses a balance.

    Example:
        >>> print(jax.jit(chped.repair)(chped.load_case("chp4"), [9, 150, 45, 30, 70, 9]))
        [  5. 150.  45.  30.  70.  15.]
    """
    if is_a_day(system):
        dispatch = days.repair(system, as_blocks(system, position))
    else:
        hour, columns, batch = _as_columns(system, position)
        space = search_space(hour)
        repaired = balance(hour, space, keep_in_box(hour, space, columns)).dispatch
        dispatch = jax.tree.map(lambda block: block.T.reshape(*batch, len(block)), repaired)
    return dispatch if isinstance(position, AnyDispatch) else flatten(dispatch, system)


@pure_call
def fitness(system: System, position: Position, penalty: ArrayLike = 1e4) -> Float[Array, " *batch"]:
    """The cost of the repaired position, with a penalty if it is still infeasible.

    Args:
        system: The plant.
        position: In MW and MWth: a dispatch with blocks [..., units], or a flat array [..., variables].
            For a case with periods, the blocks are [..., periods, units].
        penalty: $/h for each MW, MWth or MVA that a slack or the network is outside its limits, or that a
            period misses a balance.

    Returns:
        $/h, or for a case with periods the total in $, shaped [...]. It is never NaN.

    Example:
        >>> print(round(jax.jit(chped.fitness)(chped.load_case("chp4"), [9, 160, 40, 40, 75, 9])))
        9257
    """
    if is_a_day(system):
        return days.fitness(system, as_blocks(system, position), penalty)
    system, columns, batch = _as_columns(system, position)
    repaired = repair_move(system, search_space(system), lambda: columns)
    return linear_fitness(system, repaired, jnp.asarray(penalty, columns.power.dtype)).reshape(batch)


@pure_call
def bounds(system: System, *, flat: bool = False) -> tuple[Any, Any]:
    """The box around every allowed output and control.

    Args:
        system: The plant.
        flat: Give flat arrays, not dispatches.

    Returns:
        The lowest and the highest position, in MW and MWth.

    Example:
        >>> print(chped.bounds(chped.load_case("chp4"))[0].chp_power)
        [81. 40.]
    """
    if is_a_day(system):
        low, high = days.bounds(system)
    else:
        low, high = box(with_fuel_in_costs(cast(system, float_type(system))))
    return (flatten(low, system), flatten(high, system)) if flat else (low, high)


def flatten(dispatch: AnyDispatch, system: System | None = None) -> Flat:
    """Put a dispatch's blocks end to end.

    Args:
        dispatch: With blocks shaped [..., units].
        system: The plant, if it has periods. They are then put end to end too, each with all its blocks.

    Returns:
        An array [..., variables].

    Example:
        >>> print(chped.flatten(chped.Dispatch([0], [160, 40], [40, 75], [0])))
        [  0 160  40  40  75   0]
    """
    system = None if system is None else with_checked_shapes(system)
    if system is None or not is_a_day(system):
        return jnp.concatenate([jnp.asarray(block) for block in dispatch], axis=-1)
    by_period = jnp.concatenate(as_blocks(system, dispatch), axis=-1)
    return by_period.reshape(*by_period.shape[:-2], variable_count(system))


def unflatten(system: System, flat: Flat) -> AnyDispatch:
    """Cut a flat position into a dispatch's blocks.

    Args:
        system: The plant, which gives their sizes.
        flat: An array [..., variables].

    Returns:
        A `Dispatch`, or with a network a `NetworkDispatch`, with blocks shaped [..., units], or for a case
        with periods [..., periods, units].

    Example:
        >>> print(chped.unflatten(chped.load_case("chp4"), [0, 160, 40, 40, 75, 0]).chp_heat)
        [40 75]
    """
    system = with_checked_shapes(system)
    flat, size = jnp.asarray(flat), variable_count(system)
    if flat.shape[-1:] != (size,):
        raise InputError(f"position: must be shaped [..., {size}] for this plant, not {list(flat.shape)}")
    if is_a_day(system):
        flat = flat.reshape(*flat.shape[:-1], *day_shape(system), sum(system.dispatch_sizes))
    return split_blocks(system, flat)


def as_blocks(system: System, position: Position) -> AnyDispatch:
    """A position of either form, as a dispatch in the system's precision."""
    if is_a_day(system):  # before any word on shapes, which would not be the cause
        require_searchable_day(system, "this call")
    blocks = position if isinstance(position, AnyDispatch) else unflatten(system, position)
    arrays = [jnp.asarray(block, float_type(system)) for block in blocks]
    shapes, wanted = [block.shape for block in arrays], block_shapes(system)
    if shapes != [(*shapes[0][: -len(shape)], *shape) for shape in wanted]:
        sizes = ", ".join(f"[..., {', '.join(map(str, shape))}]" for shape in wanted)
        raise InputError(f"position: its blocks must be shaped {sizes} for this plant, not {shapes}")
    return as_dispatch(*arrays)


def _as_columns(system: System, position: Position) -> tuple[System, AnyDispatch, tuple[int, ...]]:
    """With blocks shaped [units, positions], as the model takes them."""
    dispatch = as_blocks(system, position)
    batch = dispatch.power.shape[:-1]
    columns = jax.tree.map(lambda block: block.reshape(math.prod(batch), block.shape[-1]).T, dispatch)
    return with_fuel_in_costs(cast(system, dispatch.power.dtype)), columns, batch
