"""Array helpers for blocks shaped [units, ...], in the forms that XLA compiles well."""

from __future__ import annotations

from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import lax

from chped_jax.model.system import Array, System

Tree = TypeVar("Tree")

_TERMS_PER_SUM = 16
_COLUMNS_PER_PASS = 32


def float_type(system: System) -> jnp.dtype:
    """The precision to compute in: that of the system's coefficients, as far as JAX's settings allow."""
    return jnp.result_type(system.power_units.const, float)


def cast(tree: Tree, dtype: jnp.dtype) -> Tree:
    """Every leaf as a JAX array of one dtype."""
    return jax.tree.map(lambda leaf: jnp.asarray(leaf, dtype), tree)


def per_unit(tree: Tree, block: Array) -> Tree:
    """Leaves shaped [units], given the trailing axes that broadcast them against `block`."""
    return jax.tree.map(lambda leaf: leaf.reshape(leaf.shape + (1,) * (block.ndim - 1)), tree)


def at_least(x: Array, low: Array) -> Array:
    # A compare and select is one CPU instruction; jnp.maximum is four, for its NaN rules.
    return jnp.where(x > low, x, low)


def at_most(x: Array, high: Array) -> Array:
    return jnp.where(x < high, x, high)


def clamp(x: Array, low: Array, high: Array) -> Array:
    """`x` within its limits. NaN becomes `low`."""
    return at_most(at_least(x, low), high)


def blend(weight: Array, chosen: Array, other: Array) -> Array:
    """`chosen` where `weight` is 1 and `other` where it is 0, exactly so for finite values.

    LLVM turns a select between two loaded values into a branch, and then does not vectorise it.
    """
    return weight * chosen + (1 - weight) * other


def total(block: Array) -> Array:
    """The sum over units, in a fixed order.

    Added slices vectorise over the other axes, which XLA's CPU reduction does not. Adding at most
    sixteen at a time keeps the program's size logarithmic in the number of units.
    """
    rest = jnp.zeros(block.shape[1:], block.dtype)
    while len(block) > _TERMS_PER_SUM:
        size = len(block) // 4
        if len(block) > 4 * size:
            rest = rest + total(block[4 * size :])
        block = sum((block[i * size : (i + 1) * size] for i in range(1, 4)), block[:size])
    return sum(block, rest)


def least(block: Array) -> Array:
    """The minimum over the first axis. Halving by slices vectorises, as XLA's CPU reduction does not."""
    while len(block) > 1:
        half = (len(block) + 1) // 2
        block = at_most(block[:half], block[-half:])
    return block[0] if len(block) else jnp.full(block.shape[1:], jnp.inf, block.dtype)


def times(matrix: Array, block: Array) -> Array:
    """`matrix` times a block shaped [columns, ...], in a fixed order.

    A library's matrix product rounds a column differently by where it falls in the batch.
    """

    def add_columns(result: Array, part: tuple[Array, Array]) -> tuple[Array, None]:
        for column, row in zip(per_unit(part[0], block), part[1], strict=True):
            result = result + column * row[None]
        return result, None

    result, columns = jnp.zeros((len(matrix), *block.shape[1:]), block.dtype), matrix.T
    passes = (len(block) - 1) // _COLUMNS_PER_PASS
    looped = max(passes, 0) * _COLUMNS_PER_PASS
    if looped:
        parts = tuple(x[:looped].reshape(passes, _COLUMNS_PER_PASS, *x.shape[1:]) for x in (columns, block))
        result, _ = lax.scan(add_columns, result, (parts[0], parts[1]))
    return add_columns(result, (columns[looped:], block[looped:]))[0]
