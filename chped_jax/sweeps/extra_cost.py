"""A user's own cost term in a sweep."""

import inspect
from collections.abc import Callable, Collection
from numbers import Real
from typing import Any

import jax
import jax.numpy as jnp

from chped_jax.errors import InputError
from chped_jax.kernels.shapes import Scalar
from chped_jax.model.cost import extra_cost
from chped_jax.model.dispatch import AnyDispatch, as_dispatch
from chped_jax.model.system import CostTerm, ExtraCost, System
from chped_jax.sweeps.registry import RESULT_COLUMNS


def read_extra_cost(function: Any, system: System, taken: Collection[str]) -> ExtraCost:
    """Its arguments that have a number as default become parameters of the sweep."""
    if isinstance(function, ExtraCost):
        return function
    if not callable(function):
        raise InputError(f"extra_cost: must be a function of a dispatch, not {function!r}")
    arguments = list(inspect.signature(function).parameters.values())[1:]
    numbers = {
        argument.name: float(argument.default)
        for argument in arguments
        if isinstance(argument.default, Real) and not isinstance(argument.default, bool)
    }
    for name in numbers.keys() & {*taken, *RESULT_COLUMNS}:
        raise InputError(f"extra_cost: its argument {name} has a name that the sweep uses; rename it")
    with jax.enable_x64(True):
        blocks = as_dispatch(*(jax.ShapeDtypeStruct((size,), float) for size in system.dispatch_sizes))
        shape = jax.eval_shape(lambda x, numbers: jnp.asarray(function(x, **numbers)), blocks, numbers).shape
    if shape:
        raise InputError(
            f"extra_cost: must give one number for a dispatch, not an array shaped {list(shape)}"
        )
    plain = getattr(function, "func", function)
    return ExtraCost(CostTerm(getattr(plain, "__name__", type(plain).__name__), function), numbers)


def extra_cost_tile(term: CostTerm) -> Callable:
    """The term's numbers and a dispatch, for each run, to its value."""

    def one_run(numbers: dict[str, Scalar], dispatch: AnyDispatch) -> Scalar:
        return extra_cost(ExtraCost(term, numbers), dispatch)

    return jax.vmap(one_run)
