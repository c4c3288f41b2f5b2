"""Control over what XLA fuses.

XLA's CPU back end copies a cheap-looking producer into every consumer, so that a bat's fitness is worked
out again for each of its coordinates, and it drops optimisation barriers before it does. It cannot fuse
across a branch, so a stage is a branch that is always taken. Other platforms see no branch.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, ParamSpec

import jax
import jax.numpy as jnp
from jax import lax
from jax.interpreters import ad
from jaxtyping import Bool

from chped_jax.kernels.platforms import by_platform, is_for_an_accelerator
from chped_jax.kernels.shapes import Tree

Arguments = ParamSpec("Arguments")


class StageFlag(NamedTuple):
    """True, but not known to be until run time. If it is batched, stages give the same values more slowly."""

    is_set: Bool[Any, ""]


def stage(function: Callable[Arguments, Tree]) -> Callable[Arguments, Tree]:
    """The function's result is computed once and stored. An argument must hold a `StageFlag`."""

    @functools.wraps(function)
    def staged(*arguments: Arguments.args, **named: Arguments.kwargs) -> Tree:
        if is_for_an_accelerator():
            return function(*arguments, **named)
        leaves = jax.tree.leaves((arguments, named), is_leaf=lambda node: isinstance(node, StageFlag))
        flag = next(leaf for leaf in leaves if isinstance(leaf, StageFlag))
        types: list[Tree] = []

        def taken() -> Tree:
            result = function(*arguments, **named)
            types.append(jax.tree.map(jax.typeof, result))
            return result

        def never_taken() -> Tree:
            if not types:  # JAX traces the branch that is taken first, but does not promise to
                jax.eval_shape(taken)
            return jax.tree.map(ad.zeros_like_aval, types[0])

        is_set = by_platform(flag.is_set, cpu=lambda is_set: is_set, accelerator=jnp.ones_like)
        return lax.cond(is_set, taken, never_taken)

    return staged


def stored(value: Tree) -> Tree:
    """The same for an accelerator, which needs it in few places, since each costs a kernel."""
    return lax.optimization_barrier(value) if is_for_an_accelerator() else value
