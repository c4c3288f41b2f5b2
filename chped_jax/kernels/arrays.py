"""Precision and broadcasting for the leaves of a pytree."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Shaped

from chped_jax.kernels.shapes import Tree


def cast(tree: Tree, dtype: jnp.dtype) -> Tree:
    """Every leaf as a JAX array of one dtype."""
    return jax.tree.map(lambda leaf: jnp.asarray(leaf, dtype), tree)


def per_unit(tree: Tree, block: Shaped[Array, " units *bats"]) -> Tree:
    """Leaves shaped [units], given the trailing axes that broadcast them against `block`."""
    return jax.tree.map(lambda leaf: leaf.reshape(leaf.shape + (1,) * (block.ndim - 1)), tree)
