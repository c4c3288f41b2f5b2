"""A tuple of blocks as one array, on an accelerator.

XLA launches a kernel for each shape that it computes, so blocks cost a launch each and their join costs one.
It removes a split that is joined again, so code can go on speaking of blocks.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Shaped

from chped_jax.kernels.hoisting import with_constants_hoisted
from chped_jax.kernels.platforms import is_for_an_accelerator
from chped_jax.kernels.shapes import Tree


def join(blocks: Any) -> Shaped[Array, " rows ..."]:
    return jnp.concatenate(blocks)


def split(joined: Shaped[Array, " rows ..."], like: Any) -> Any:
    ends = np.cumsum([len(block) for block in like])
    return type(like)(*(joined[end - len(block) : end] for block, end in zip(like, ends, strict=True)))


def for_each_block(function: Callable[..., Any], first: Tree, *others: Any) -> Tree:
    """`jax.tree.map` for a function that treats every row alike."""
    if is_for_an_accelerator():
        return split(function(*map(join, (first, *others))), first)
    return jax.tree.map(function, first, *others)


def scan_joined(step: Callable, first: Tree, turns: Any, kind: Any) -> tuple[Tree, Any]:
    """`lax.scan`, in which each tuple of that `kind` in the state is carried as one array."""

    def convert(change: Callable, state: Any) -> Any:
        def of_node(like: Any, node: Any) -> Any:
            return change(node, like) if isinstance(like, kind) else node

        return jax.tree.map(of_node, first, state, is_leaf=lambda node: isinstance(node, kind))

    def joined_step(carry: Any, turn: Any) -> tuple[Any, Any]:
        state, output = step(convert(split, carry), turn)
        return convert(lambda blocks, _: join(blocks), state), output

    start = convert(lambda blocks, _: join(blocks), first)
    body = with_constants_hoisted(joined_step, start, jax.tree.map(lambda x: x[0], turns))
    last, outputs = jax.lax.scan(body, start, turns)
    return convert(split, last), outputs
