"""Changing a few rows or columns of an array in place, which pays in a CPU's tight kernel.

Each is a loop, even of one turn or none: XLA updates in place what a loop carries, but copies what a branch
passes on. Indices are unsigned, so that no code is made for counting from the end.
"""

from collections.abc import Callable

import jax
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, UInt32

from chped_jax.kernels.shapes import Block, PerBat, PerUnit, Tree

Place = UInt32[Array, ""]


def changed_if(condition: Bool[Array, ""], change: Callable[[Tree], Tree], value: Tree) -> Tree:
    return lax.fori_loop(np.uint32(0), condition.astype(np.uint32), lambda _, value: change(value), value)


def set_row(block: Block, mask: PerUnit, row: PerBat) -> Block:
    """`block`, with `row` where `mask` is 1, which it is once at most."""
    if not len(block):
        return block
    at = (mask * np.arange(len(mask), dtype=mask.dtype)).sum().astype(np.uint32)
    flat = changed_if(
        mask[at] > 0, lambda x: lax.dynamic_update_index_in_dim(x, row.ravel(), at, 0), _flat(block)
    )
    return flat.reshape(block.shape)


def copy_columns(
    marks: Float[Array, "rows lanes"],
    source: Tree,
    target: Tree,
    origin: Callable[[Place], Place] = lambda at: at,
) -> Tree:
    """`target`, with a column of `source` wherever `marks` is 1.

    Blocks are [units, ...], and a column is a flat index of the other axes. Column i comes from `origin(i)`.
    """
    rows, lanes = marks.shape
    assert lanes <= 24  # a row's marks are added up as the bits of a float
    bits = (marks[:, lane] * 2.0**lane for lane in range(1, lanes))
    words = sum(bits, marks[:, 0]).astype(np.int32).astype(np.uint32)

    def copy_row(row: Place, blocks: Tree) -> Tree:
        def copy_first(left: tuple) -> tuple:
            word, blocks = left
            at = row * lanes + lax.population_count(~word & (word - 1))
            columns = jax.tree.map(lambda x: lax.dynamic_index_in_dim(_flat(x), origin(at), 1), source)
            blocks = jax.tree.map(
                lambda x, column: lax.dynamic_update_index_in_dim(x, column, at, 1), blocks, columns
            )
            return word & (word - 1), blocks

        return lax.while_loop(lambda left: left[0] > 0, copy_first, (words[row], blocks))[1]

    flat = lax.fori_loop(np.uint32(0), np.uint32(rows), copy_row, jax.tree.map(_flat, target))
    return jax.tree.map(lambda x, like: x.reshape(like.shape), flat, target)


def _flat(block: Block) -> Float[Array, "units columns"]:
    return lax.collapse(block, 1)
