"""The decorator that prepares the arguments of the public pure functions.

It turns lists into arrays and checks the system's shapes, which are known even while tracing. Outside a JAX
transformation, the function runs as one compiled program, which later calls with the same shapes use again.
"""

import functools
import inspect
import warnings
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from chped_jax.errors import InputError, InputWarning
from chped_jax.model.axes import GROUPS, axes_for, axes_of, lengths_in, shape_fault
from chped_jax.model.dispatch import AnyDispatch, as_dispatch
from chped_jax.model.periods import is_a_day, require_searchable_day, series_in
from chped_jax.model.system import UNIT_KINDS, System

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_STATIC_ARGUMENTS = "bats", "flat"  # they decide the shape of the result
_ARRAY_ARGUMENTS = "position", "dispatch", "penalty"


def pure_call(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Decorate a function that has an argument called `system`."""
    signature = inspect.signature(function)
    static = [name for name in _STATIC_ARGUMENTS if name in signature.parameters]
    compiled = jax.jit(function, static_argnames=static)

    @functools.wraps(function)
    def call(*arguments: Arguments.args, **named: Arguments.kwargs) -> Result:
        given = signature.bind(*arguments, **named).arguments
        system = given["system"] = with_checked_shapes(given["system"])
        for name in given.keys() & _ARRAY_ARGUMENTS:
            given[name] = _with_arrays(given[name], name)
        if any(map(is_traced, jax.tree.leaves(given))):
            return function(**given)  # type: ignore[call-arg]
        for name in given.keys() & _STATIC_ARGUMENTS:
            given[name] = np.asarray(given[name]).item()
        # Compiled code cannot see which keys of `operation` are in use, so that is settled here.
        if is_a_day(system):
            require_searchable_day(system, "this call")
        else:
            given["system"] = system._replace(operation=None)
        return compiled(**given)

    return call


def is_traced(leaf: Any) -> bool:
    return isinstance(leaf, jax.core.Tracer)


def with_checked_shapes(system: System) -> System:
    """Return the system with an array for every number or list, or raise an error that names a mismatch."""
    if not isinstance(system, System):
        raise InputError(f"system: must be a System, as load_case returns, not a {type(system).__name__}")
    power, chp, heat = (lengths_in(getattr(system, kind))["units"] for kind in UNIT_KINDS)
    shared = {"power_units": power, "generators": power + chp, "all_units": power + chp + heat}
    parts = {}
    for name in GROUPS:
        if (group := getattr(system, name)) is not None:
            parts[name] = _checked_group(group, f"{name}.", shared | lengths_in(group))
    if system.emissions is not None:
        tables = {
            kind: _checked_group(table, f"emissions.{kind}.", lengths_in(getattr(system, kind)))
            for kind, table in system.emissions._asdict().items()
        }
        parts["emissions"] = system.emissions._replace(**tables)
    system = _checked_group(system._replace(**parts), "", shared)
    _require_equal_series(system)
    return system


def _checked_group(group: Any, prefix: str, lengths: dict[str, int]) -> Any:
    arrays = {}
    for key, declared_axes in axes_of(type(group)).items():
        if (value := getattr(group, key)) is None:
            continue
        place = f"system: {prefix}{key}"
        array = _as_array(value, place)
        axes = axes_for(np.ndim(array), declared_axes)
        if not np.size(array) and 0 < np.ndim(array) < len(axes):  # as [[], []], for two units without zones
            array = np.zeros((*array.shape, 2))
        if cause := shape_fault(np.shape(array), axes, lengths):
            if np.shape(array) not in ((), (1,)) or len(axes) != 1:
                raise InputError(f"{place}: {cause}")
            warnings.warn(f"{place}: {cause}; its one value is used for all", InputWarning, stacklevel=1)
            array = array * np.ones(lengths[axes[0]], bool)
        arrays[key] = array
    return group._replace(**arrays)


def _require_equal_series(system: System) -> None:
    """A series of one value stands for a constant, as in NumPy's broadcasting."""
    lengths = {".".join(path): len(array) for path, array in series_in(system) if len(array) != 1}
    if system.about.stamps:
        lengths["about.stamps"] = len(system.about.stamps)
    if len(set(lengths.values())) > 1:
        found = ", ".join(f"{name} has {length:,}" for name, length in lengths.items())
        raise InputError(f"system: every series must have one value for each period, but {found}")


def _with_arrays(value: Any, place: str) -> Any:
    if isinstance(value, AnyDispatch):
        return as_dispatch(*(_as_array(block, f"{place}.{key}") for key, block in value._asdict().items()))
    return _as_array(value, place)


def _as_array(value: Any, place: str) -> Any:
    if np.ma.is_masked(value):
        raise InputError(f"{place}: has masked values; fill them in")
    if isinstance(value, jax.Array | int | float):
        return value
    has_tracers = any(map(is_traced, jax.tree.leaves(value)))
    try:
        array = jnp.asarray(value) if has_tracers else np.asarray(value)
    except (TypeError, ValueError):
        array = None
    if array is None or array.dtype.kind in "OSU":
        raise InputError(f"{place}: must be a rectangular array of numbers")
    return array
