"""Choices between values, in the forms that vectorise on a CPU."""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Num

from chped_jax.kernels.shapes import Elementwise


def at_least(x: Elementwise, low: ArrayLike) -> Elementwise:
    # A compare and select is one CPU instruction; jnp.maximum is four, for its NaN rules.
    return jnp.where(x > low, x, low)


def at_most(x: Num[Array, "..."], high: ArrayLike) -> Num[Array, "..."]:
    return jnp.where(x < high, x, high)


def clamp(x: Elementwise, low: ArrayLike, high: ArrayLike) -> Elementwise:
    """`x` within its limits. NaN becomes `low`."""
    return at_most(at_least(x, low), high)


def blend(weight: Elementwise, chosen: ArrayLike, other: ArrayLike) -> Elementwise:
    """`chosen` where `weight` is 1 and `other` where it is 0, exactly so for finite values.

    LLVM turns a select between two loaded values into a branch, and then does not vectorise it.
    """
    return weight * chosen + (1 - weight) * other
