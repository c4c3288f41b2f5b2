"""The `least_cost` and `best_dispatch` calls."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from chped_jax.checks.arrays import as_arrays
from chped_jax.checks.findings import refusal
from chped_jax.checks.system import valid_hour
from chped_jax.kernels.arrays import cast
from chped_jax.model.dispatch import Dispatch
from chped_jax.model.fuel import with_fuel_in_costs
from chped_jax.model.periods import require_one_period
from chped_jax.model.pure_calls import is_traced
from chped_jax.model.system import DEMANDS, System, float_type
from chped_jax.runtime.callback import on_the_host
from chped_jax.runtime.fork import require_unforked
from chped_jax.solvers.layer.batch import Optimum, no_optimum, solve_members
from chped_jax.solvers.layer.conditions import cost_slope, dispatch_slope


def least_cost(system: System) -> Float[Array, ""]:
    """The cost that `solve` finds, as a function for `jit`, `vmap`, `scan`, `grad` and `jvp`.

    The search runs on the host, in a callback that solves all members of a `vmap` together.

    Args:
        system: One hour of a plant without a network. Any of its numbers may be traced.

    Returns:
        $/h, or NaN if there is no dispatch. Traced numbers that are not valid give NaN and a warning.

    Raises:
        InputError: The system has a network, or is not valid.

    Example:
        >>> slopes = jax.grad(chped.least_cost)(chped.load_case("chp4"))
        >>> print(f"{slopes.power_demand:.2f} $/MWh, {slopes.chp_units.p_linear[0]:.0f} MW")
        26.78 $/MWh, 160 MW
    """
    return _optimum("cost", _prepared(system, "least_cost"))


def best_dispatch(system: System) -> Dispatch:
    """The dispatch that `solve` finds, as a function for `jit`, `vmap`, `scan`, `grad` and `jvp`.

    In its derivatives, a unit at a limit, a valve point or a corner stays there. See `least_cost`.

    Args:
        system: One hour of a plant without a network. Any of its numbers may be traced.

    Returns:
        A `Dispatch` in MW and MWth, which is NaN if there is none.

    Raises:
        InputError: The system has a network, or is not valid.

    Example:
        >>> system = chped.load_case("chp4")
        >>> def chp_power(demand):
        ...     return chped.best_dispatch(system._replace(power_demand=demand)).chp_power
        >>> print(abs(jax.jacfwd(chp_power)(200.0)).round(3))
        [1. 0.]
    """
    return _optimum("dispatch", _prepared(system, "best_dispatch"))


def _prepared(system: System, call: str) -> System:
    """All that can be judged now is: the shapes and keys, and the numbers if none is traced."""
    require_unforked()
    known = as_arrays(jax.tree.map(lambda x: np.ones(x.shape) if is_traced(x) else x, system))
    name = known.about.name or "system"
    if known.network is not None:
        raise refusal(
            name, f"{call} cannot honour a network, over which the optimum is not proved; `solve` can"
        )
    if known.cost_points is not None:
        raise refusal(name, f"{call} cannot honour cost_points; `solve` can, over a network")
    if known.power_demand.ndim or known.heat_demand.ndim:
        raise refusal(
            name,
            f"{call} takes one number for a demand; for many use jax.vmap, or plan with `chped schedule`",
        )
    require_one_period(known._replace(operation=system.operation), call)
    if not any(map(is_traced, jax.tree.leaves(system))):
        system = valid_hour(system, call)
    system = jax.tree.map(jnp.asarray, system._replace(operation=None), is_leaf=lambda x: isinstance(x, list))
    return cast(system, np.promote_types(float_type(system), np.float32))


@partial(jax.jit, static_argnums=0)
def _optimum(field: str, system: System) -> Any:
    system = cast(with_fuel_in_costs(system), dtype := system.power_demand.dtype)
    return _read(
        field,
        system,
        on_the_host(partial(solve_members, float(jnp.finfo(dtype).eps)), system, no_optimum(system)),
    )


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _read(field: str, system: System, found: Optimum) -> Any:
    return getattr(found, field)


@_read.defjvp
def _read_with_slope(field: str, given: tuple[System, Optimum], changes: tuple[System, Optimum]) -> tuple:
    (system, found), exists = given, ~jnp.isnan(given[1].cost)
    slope_of: Callable = cost_slope if field == "cost" else dispatch_slope
    by_side = _by_side(jax.tree.map(lambda x: jnp.where(exists, x, 0), changes[0]))
    slope = jax.tree.map(lambda x: x.sum(0), jax.vmap(slope_of, (None, 0, 0))(system, found.sides, by_side))
    every_change = sum(x.sum() for x in jax.tree.leaves(changes[0]))
    missing = _nan_unless_zero(jnp.where(exists, 0, every_change))
    return _read(field, system, found), jax.tree.map(lambda x: jnp.where(exists, x, missing), slope)


def _by_side(change: System) -> System:
    """As three changes: of the power demand, of the heat demand, and of every other number."""

    def spread(path: tuple, leaf: Array) -> Array:
        side = DEMANDS.index(path[0].name) if path[0].name in DEMANDS else len(DEMANDS)
        return jnp.pad(leaf[None], [(side, len(DEMANDS) - side), *[(0, 0)] * leaf.ndim])

    return jax.tree.map_with_path(spread, change)


def _nan_unless_zero(change: Float[Array, ""]) -> Float[Array, ""]:
    """In either direction. So a member with no optimum has NaN for its slopes, but once masked adds none.

    A linear solve is the one public way to give JAX both a function and its transpose.
    """
    return lax.custom_linear_solve(
        lambda x: x, change, lambda _, x: jnp.where(x == 0, x, jnp.nan), symmetric=True
    )
