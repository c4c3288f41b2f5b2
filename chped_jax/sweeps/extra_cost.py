"""A user's own cost term in a sweep."""

import contextlib
import inspect
from collections.abc import Callable, Collection
from dataclasses import dataclass
from numbers import Real
from typing import Any

import jax
import jax.numpy as jnp
from jax.extend.backend import backends

from chped_jax.errors import InputError
from chped_jax.kernels.shapes import Scalar
from chped_jax.kernels.sums import total
from chped_jax.model.cost import extra_cost
from chped_jax.model.dispatch import AnyDispatch, as_dispatch
from chped_jax.model.system import CostTerm, ExtraCost, System
from chped_jax.runtime.digest import digest_of
from chped_jax.runtime.fork import require_unforked
from chped_jax.sweeps.registry import RESULT_COLUMNS

_DTYPES = "float64", "float32"


@jax.tree_util.register_static
@dataclass(frozen=True, eq=False, repr=False)
class _KnownTerm(CostTerm):
    """It goes by what it computes, so the search around it is found without being traced."""

    digests: tuple[str, ...]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _KnownTerm) and other.digests == self.digests

    def __hash__(self) -> int:
        return hash(self.digests)

    def __repr__(self) -> str:
        return repr(self.digests)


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
    term = CostTerm(getattr(plain, "__name__", type(plain).__name__), function)
    digests = tuple(filter(None, (_digest(term, system, numbers, dtype) for dtype in _DTYPES)))
    return ExtraCost(
        _KnownTerm(term.name, function, digests) if len(digests) == len(_DTYPES) else term, numbers
    )


def _digest(term: CostTerm, system: System, names: Collection[str], dtype: str) -> str | None:
    require_unforked()
    numbers = dict.fromkeys(names, jax.ShapeDtypeStruct((2,), dtype))
    blocks = as_dispatch(*(jax.ShapeDtypeStruct((2, size), dtype) for size in system.dispatch_sizes))
    # It may fail in a precision that this sweep does not use. If it does use it, the search says why.
    with contextlib.suppress(Exception), jax.enable_x64(True):
        traced = jax.jit(extra_cost_tile(term), keep_unused=True).trace(numbers, blocks)
        digest = digest_of(traced.lower(lowering_platforms=tuple(backends())))
        return digest and f"{digest} of {', '.join(sorted(names))}"
    return None


def extra_cost_tile(term: CostTerm) -> Callable:
    """The term's numbers and a dispatch, for each run, to its value. A day's periods are added up."""

    def one_run(numbers: dict[str, Scalar], dispatch: AnyDispatch) -> Scalar:
        if dispatch.power.ndim > 1:
            return total(extra_cost(ExtraCost(term, numbers), jax.tree.map(jnp.transpose, dispatch)))
        return extra_cost(ExtraCost(term, numbers), dispatch)

    return jax.vmap(one_run)
