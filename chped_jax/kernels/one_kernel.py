"""A whole computation, with its loops and branches, as one function of machine code on a CPU.

Otherwise XLA's runtime starts each of a step's fifty loops separately, which for a population that fits a
core's cache takes a fifth of the time. XLA does this itself for tiny loops, by the attribute set here.
A release that ignored it would only be slower. Such a kernel cannot hold a sort, a scatter or a library call,
and a `Program` that fails to compile in this form is traced again without it.
"""

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any

import jax
import jax.numpy as jnp

from chped_jax.kernels.shapes import Tree

_is_tight: ContextVar[bool] = ContextVar("is_tight", default=False)
_is_allowed: ContextVar[bool] = ContextVar("is_allowed", default=True)


@contextlib.contextmanager
def one_kernel_allowed(is_allowed: bool) -> Iterator[None]:
    token = _is_allowed.set(is_allowed)
    try:
        yield
    finally:
        _is_allowed.reset(token)


def in_one_kernel(function: Callable[..., Tree], *arguments: Any, tight: bool = False) -> Tree:
    """`function(*arguments)`. A `tight` kernel is worth more code, and so more compiling."""
    if not _is_allowed.get():
        return function(*arguments)
    from jax.experimental.xla_metadata import set_xla_metadata  # if JAX moves it, only this form fails

    token = _is_tight.set(tight)
    try:
        traced, shapes = jax.make_jaxpr(lambda: function(*arguments), return_shape=True)()
    finally:
        _is_tight.reset(token)

    # XLA aborts the process on an input that such a kernel does not read, which its own simplifying can
    # bring about. So a number of each is returned, and empty ones are made inside.
    def kernel(*inputs: jax.Array) -> tuple:
        given = iter(inputs)
        constants = [next(given) if x.size else jnp.zeros(x.shape, x.dtype) for x in traced.consts]
        return jax.core.eval_jaxpr(traced.jaxpr, constants), [jnp.stack([x.ravel()[0]] * 2) for x in inputs]

    outputs = jax.jit(kernel)(*(x for x in traced.consts if x.size))
    outputs = set_xla_metadata(outputs, xla_cpu_small_call="true", inlineable="false")
    return jax.tree.unflatten(jax.tree.structure(shapes), jax.lax.optimization_barrier(outputs)[0])


def is_in_a_tight_kernel() -> bool:
    """There a further loop or branch costs next to nothing, and nothing is differentiated."""
    return _is_tight.get()


def flatwise(function: Callable[..., Tree], *arrays: jax.Array) -> Tree:
    """For a staged, elementwise function of arrays of one shape.

    In a tight kernel LLVM unrolls a light loop over sixteen runs and leaves it scalar, so that gets one axis.
    """
    if not is_in_a_tight_kernel():
        return function(*arrays)
    return jax.tree.map(lambda x: x.reshape(arrays[0].shape), function(*(x.ravel() for x in arrays)))
