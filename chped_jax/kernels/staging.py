"""Control over what XLA fuses on the CPU."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import lax

from chped_jax.model.system import Array

Tree = TypeVar("Tree")


def computed_once(always: Array, compute: Callable[[], Tree], like: Tree) -> Tree:
    """`compute()`, which is shaped as `like`, held in memory and not recomputed by each consumer.

    XLA's CPU back end copies a cheap-looking producer into every consumer, so that a bat's fitness is
    worked out again for each of its coordinates, and it drops optimisation barriers before it does.
    It cannot fuse across a branch. `always` must be true, unknown until run time, and not batched;
    a batched one gives the same values, more slowly. Other platforms see a constant, and no branch.
    """
    always = lax.platform_dependent(always, cpu=lambda flag: flag, default=jnp.ones_like)
    return lax.cond(always, compute, lambda: jax.tree.map(jnp.zeros_like, like))
