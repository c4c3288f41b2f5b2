"""Sums, minima and gathers over the first axis, in a fixed order and by slices."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int, Num

from chped_jax.kernels.arrays import per_unit
from chped_jax.kernels.one_kernel import is_in_a_tight_kernel
from chped_jax.kernels.platforms import is_for_an_accelerator
from chped_jax.kernels.selects import at_most
from chped_jax.kernels.shapes import Block, PerBat

_TERMS_PER_SUM = 16
_COLUMNS_PER_PASS = 32


def total(block: Block) -> PerBat:
    """The sum over units, in a fixed order.

    Added slices vectorise over the other axes, which XLA's CPU reduction does not. Adding at most
    sixteen at a time keeps the program's size logarithmic in the number of units.
    """
    if is_for_an_accelerator():  # there each block of partial sums would be a kernel
        return block.sum(0)
    rest = None
    while len(block) > _TERMS_PER_SUM:
        size = len(block) // 4
        if len(block) > 4 * size:
            left_over = total(block[4 * size :])
            rest = left_over if rest is None else rest + left_over
        first, *others = (block[i * size : (i + 1) * size] for i in range(4))
        block = sum(others, first)
    return sum(block, jnp.zeros(block.shape[1:], block.dtype) if rest is None else rest)


def total_of_rows(function: Callable[[Any, Block], Block], units: Any, block: Block) -> PerBat:
    """`total(function(units, block))`, in the same order.

    In a tight kernel it is a loop over the units, each of whose numbers then stay in registers.
    """
    if not is_in_a_tight_kernel() or not len(block):
        return total(function(units, block))
    flat, count = lax.collapse(block, 1), len(block)
    rest = zeros = jnp.zeros(flat.shape[1], flat.dtype)

    def of_unit(index: Any) -> Array:
        return function(*jax.tree.map(lambda x: lax.dynamic_index_in_dim(x, index), (units, flat)))[0]

    def added(row: Callable, terms: int, step: int, start: Array, first: Any) -> Array:
        return lax.fori_loop(np.uint32(0), np.uint32(terms), lambda i, x: x + row(first + i * step), start)

    row: Callable = of_unit
    while count > _TERMS_PER_SUM:
        size, left_over = divmod(count, 4)
        if left_over:
            rest = rest + added(row, left_over, 1, zeros, 4 * size)
        row, count = partial(added, row, 4, size, zeros), size
    return added(row, count, 1, rest, 0).reshape(block.shape[1:])


def least(block: Num[Array, " rows *bats"]) -> Num[Array, " *bats"]:
    """The minimum over the first axis. Halving by slices vectorises, as XLA's CPU reduction does not."""
    while len(block) > 1:
        half = (len(block) + 1) // 2
        block = at_most(block[:half], block[-half:])
    return block[0] if len(block) else jnp.full(block.shape[1:], jnp.inf, block.dtype)


def least_and_its_place(block: Block) -> tuple[PerBat, Int[Array, " *bats"]]:
    """Over the first axis, with the flat index of the first row that has it."""
    places = jnp.arange(block.size, dtype=jnp.int32).reshape(block.shape)
    if not is_for_an_accelerator():
        lowest = least(block)
        return lowest, least(jnp.where(block <= lowest[None], places, block.size))

    def lower(one: tuple, other: tuple) -> tuple:
        is_first = (one[0] < other[0]) | ((one[0] == other[0]) & (one[1] < other[1]))
        return jnp.where(is_first, one[0], other[0]), jnp.where(is_first, one[1], other[1])

    return lax.reduce((block, places), (np.array(np.inf, block.dtype), np.int32(block.size)), lower, (0,))


def times(matrix: Float[Array, "rows units"], block: Block) -> Float[Array, " rows *bats"]:
    """`matrix` times a block shaped [columns, ...], in a fixed order.

    A library's matrix product rounds a column differently by where it falls in the batch.
    """

    def add_columns(result: Float[Array, " rows *bats"], part: tuple) -> tuple:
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


def rows_of(block: Block, indices: Sequence[int] | np.ndarray) -> Float[Array, "..."]:
    return block.at[np.asarray(indices, np.int32)].get(mode="promise_in_bounds")


def sum_into(targets: Sequence[int] | np.ndarray, size: int, block: Block) -> Float[Array, " size *bats"]:
    """Row i of `block` added into row `targets[i]` of `size` rows. As gathers, whose order is fixed."""
    sources = [np.flatnonzero(np.asarray(targets) == row) for row in range(size)]
    depth = max(map(len, sources))
    if not depth:
        return jnp.zeros((size, *block.shape[1:]), block.dtype)
    indices = np.array([np.resize(own if len(own) else [0], depth) for own in sources]).T
    counts = np.arange(depth)[:, None] < list(map(len, sources))
    weights = counts.astype(block.dtype).reshape(counts.shape + (1,) * (block.ndim - 1))
    return total(weights * rows_of(block, indices))
