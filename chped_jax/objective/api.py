"""The problem as other optimisers want it. Pure JAX.

They work under `jit`, `vmap` and `grad`, in the system's precision as far as JAX's settings allow.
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
from chped_jax.model.dispatch import AnyDispatch, as_dispatch, split_blocks
from chped_jax.model.fuel import with_fuel_in_costs
from chped_jax.model.system import System, float_type
from chped_jax.objective.fitness import linear_fitness
from chped_jax.objective.repair import balance, keep_in_box, repair_move
from chped_jax.objective.space import box, search_space

Flat = Float[Any, "*batch variables"]
Position: TypeAlias = AnyDispatch | Flat


def cost(system: System, position: Position) -> Float[Array, " *batch"]:
    """The cost of a position as it stands, feasible or not.

    Args:
        system: The plant.
        position: In MW and MWth: a dispatch with blocks [..., units], or a flat array [..., variables].

    Returns:
        $/h, shaped [...].

    Example:
        >>> print(round(jax.jit(chped.cost)(chped.load_case("chp4"), [0, 160, 40, 40, 75, 0])))
        9257
    """
    system, columns, batch = _as_columns(system, position)
    return costs.cost(system, columns).reshape(batch)


def repair(system: System, position: Position) -> Any:
    """Bring a position within its limits, with two slacks set to meet the demands.

    Args:
        system: The plant.
        position: In MW and MWth: a dispatch with blocks [..., units], or a flat array [..., variables].

    Returns:
        A position of the same form. It is feasible unless a slack, or the network, is outside its limits.

    Example:
        >>> print(jax.jit(chped.repair)(chped.load_case("chp4"), [9, 150, 45, 30, 70, 9]))
        [  5. 150.  45.  30.  70.  15.]
    """
    system, columns, batch = _as_columns(system, position)
    space = search_space(system)
    repaired = balance(system, space, keep_in_box(system, space, columns)).dispatch
    dispatch = jax.tree.map(lambda block: block.T.reshape(*batch, len(block)), repaired)
    return dispatch if isinstance(position, AnyDispatch) else flatten(dispatch)


def fitness(system: System, position: Position, penalty: ArrayLike = 1e4) -> Float[Array, " *batch"]:
    """The cost of the repaired position, with a penalty if it is still infeasible.

    Args:
        system: The plant.
        position: In MW and MWth: a dispatch with blocks [..., units], or a flat array [..., variables].
        penalty: $/h for each MW, MWth or MVA that a slack or the network is outside its limits.

    Returns:
        $/h, shaped [...]. It is never NaN.

    Example:
        >>> print(round(jax.jit(chped.fitness)(chped.load_case("chp4"), [9, 160, 40, 40, 75, 9])))
        9257
    """
    system, columns, batch = _as_columns(system, position)
    repaired = repair_move(system, search_space(system), lambda: columns)
    return linear_fitness(system, repaired, jnp.asarray(penalty, columns.power.dtype)).reshape(batch)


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
    low, high = box(with_fuel_in_costs(cast(system, float_type(system))))
    return (flatten(low), flatten(high)) if flat else (low, high)


def flatten(dispatch: AnyDispatch) -> Flat:
    """Put a dispatch's blocks end to end.

    Args:
        dispatch: With blocks shaped [..., units].

    Returns:
        An array [..., variables].

    Example:
        >>> print(chped.flatten(chped.Dispatch([0], [160, 40], [40, 75], [0])))
        [  0 160  40  40  75   0]
    """
    return jnp.concatenate([jnp.asarray(block) for block in dispatch], axis=-1)


def unflatten(system: System, flat: Flat) -> AnyDispatch:
    """Cut a flat position into a dispatch's blocks.

    Args:
        system: The plant, which gives their sizes.
        flat: An array [..., variables].

    Returns:
        A `Dispatch`, or with a network a `NetworkDispatch`, with blocks shaped [..., units].

    Example:
        >>> print(chped.unflatten(chped.load_case("chp4"), [0, 160, 40, 40, 75, 0]).chp_heat)
        [40 75]
    """
    flat, size = jnp.asarray(flat), sum(system.dispatch_sizes)
    if flat.shape[-1:] != (size,):
        raise InputError(f"position: must be shaped [..., {size}] for this plant, not {list(flat.shape)}")
    return split_blocks(system, flat)


def as_blocks(system: System, position: Position) -> AnyDispatch:
    """A position of either form, as a dispatch in the system's precision."""
    blocks = position if isinstance(position, AnyDispatch) else unflatten(system, position)
    arrays = [jnp.asarray(block, float_type(system)) for block in blocks]
    shapes = [block.shape for block in arrays]
    if shapes != [(*shapes[0][:-1], size) for size in system.dispatch_sizes]:
        sizes = ", ".join(f"[..., {size}]" for size in system.dispatch_sizes)
        raise InputError(f"position: its blocks must be shaped {sizes} for this plant, not {shapes}")
    return as_dispatch(*arrays)


def _as_columns(system: System, position: Position) -> tuple[System, AnyDispatch, tuple[int, ...]]:
    """With blocks shaped [units, positions], as the model takes them."""
    dispatch = as_blocks(system, position)
    batch = dispatch.power.shape[:-1]
    columns = jax.tree.map(lambda block: block.reshape(math.prod(batch), block.shape[-1]).T, dispatch)
    return with_fuel_in_costs(cast(system, dispatch.power.dtype)), columns, batch
