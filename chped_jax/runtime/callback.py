"""A NumPy function inside a caller's JAX program, given all the members of a `vmap` at once."""

import functools
import itertools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxlib import xla_client

from chped_jax.kernels.shapes import Tree


def on_the_host(function: Callable[[Any], Tree], argument: Any, like: Tree) -> Tree:
    """`function(argument)`, a constant to `grad`, shaped as `like`. All leaves have one floating dtype.

    On the host each leaf, in and out, is float64 and has a first axis over the members.
    """
    numbers = jnp.concatenate([leaf.ravel() for leaf in jax.tree.leaves(lax.stop_gradient(argument))])
    dtype, unpack_argument, unpack_result = numbers.dtype, _unpacker(argument), _unpacker(like)
    size = sum(math.prod(leaf.shape) for leaf in jax.tree.leaves(like))

    # Numbers cross as bytes: the callback's thread may have x64 off, and JAX would then round them.
    def of_bytes(given: Any) -> np.ndarray:
        batch = given.shape[:-2]
        table = np.ascontiguousarray(given).view(dtype).reshape(math.prod(batch), given.shape[-2])
        if not len(table):
            return np.zeros((*batch, size, dtype.itemsize), np.uint8)
        leaves = jax.tree.leaves(function(unpack_argument(table.astype(np.float64))))
        found = np.concatenate([leaf.reshape(len(table), -1) for leaf in leaves], 1, dtype=dtype)
        return np.ascontiguousarray(found).view(np.uint8).reshape(*batch, size, dtype.itemsize)

    shape = jax.ShapeDtypeStruct((size, dtype.itemsize), np.uint8)
    found = jax.pure_callback(
        of_bytes, shape, lax.bitcast_convert_type(numbers, np.uint8), vmap_method="expand_dims"
    )
    return unpack_result(lax.bitcast_convert_type(found, dtype))


@functools.cache
def cpu_of_its_own() -> tuple:
    """A device for programs that a callback runs. Callbacks can hold every thread of JAX's own CPU."""
    client: Any = xla_client.make_cpu_client(asynchronous=False, num_devices=1)
    return (client.local_devices()[0],)


def _unpacker(example: Any) -> Callable:
    """From leaves end to end on a last axis, to a tree like this one."""
    leaves, structure = jax.tree.flatten(example)
    shapes = [leaf.shape for leaf in leaves]
    ends = list(itertools.pairwise(itertools.accumulate(map(math.prod, shapes), initial=0)))

    def unpack(flat: Any) -> Any:
        parts = (
            flat[..., a:b].reshape(flat.shape[:-1] + shape)
            for (a, b), shape in zip(ends, shapes, strict=True)
        )
        return jax.tree.unflatten(structure, parts)

    return unpack
