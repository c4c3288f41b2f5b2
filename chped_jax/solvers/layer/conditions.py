"""The conditions that an optimum meets while the same things hold its units, and the slopes that follow.

A held output follows the plant's numbers. The free ones and the prices make the Lagrangian stationary.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Float

from chped_jax.kernels.shapes import PerUnit, Scalar
from chped_jax.model.cost import cost, emission
from chped_jax.model.dispatch import Dispatch
from chped_jax.model.losses import transmission_loss
from chped_jax.model.system import System
from chped_jax.runtime.callback import on_the_host
from chped_jax.solvers.layer.holds import FREE, heat_stops, power_stops
from chped_jax.solvers.layer.sides import Side


class Unknowns(NamedTuple):
    free: Dispatch  # on an edge, `chp_power` is the share of the way along it. What is held has no effect
    prices: Float[Array, " 3"]


def cost_slope(system: System, side: Side, change: System) -> Scalar:
    """The envelope theorem: the unknowns' own change adds nothing."""
    unknowns = _stationary(system, side)
    return jax.jvp(lambda plant: _held_lagrangian(plant, side, unknowns), (system,), (change,))[1]


def dispatch_slope(system: System, side: Side, change: System) -> Dispatch:
    return jax.jvp(lambda plant: _outputs(plant, side, _stationary(plant, side).free), (system,), (change,))[
        1
    ]


def _lagrangian(system: System, dispatch: Dispatch, prices: Float[Array, " 3"]) -> Scalar:
    generation = jnp.concatenate([dispatch.power, dispatch.chp_power])
    loss = 0 if system.losses is None else transmission_loss(system.losses, generation)
    value = cost(system, dispatch) + prices[0] * (system.power_demand + loss - generation.sum())
    value += prices[1] * (system.heat_demand - dispatch.chp_heat.sum() - dispatch.heat.sum())
    if system.emissions is None or system.emission_limit is None:
        return value
    return value + prices[2] * (emission(system.emissions, dispatch) - system.emission_limit)


def _held_lagrangian(system: System, side: Side, unknowns: Unknowns) -> Scalar:
    prices = jnp.where((np.arange(3) < 2) | (side.prices[2] > 0), unknowns.prices, 0)
    return _lagrangian(system, _outputs(system, side, unknowns.free), prices)


def _outputs(system: System, side: Side, free: Dispatch) -> Dispatch:
    # A unit whose limits are equal follows the one that it presses against.
    pull = jax.grad(_lagrangian, 1)(lax.stop_gradient(system), side.point, side.prices)

    def at_stops(stops: Float[Array, "2 units stops"], holds: Array, pull: PerUnit, free: PerUnit) -> PerUnit:
        place = jnp.where(pull < 0, holds[1], holds[0]).astype(np.int32)
        return jnp.where(place == FREE, free, jnp.concatenate(list(stops), 1)[np.arange(len(free)), place])

    holds, (start, edge) = side.holds, _edges(system, side)
    chp = jnp.where(
        holds.chp[:1] == FREE, jnp.stack([free.chp_power, free.chp_heat]), start + free.chp_power[None] * edge
    )
    power = at_stops(power_stops(system.power_units, holds.arches), holds.power, pull.power, free.power)
    return Dispatch(
        power, chp[0], chp[1], at_stops(heat_stops(system.heat_units), holds.heat, pull.heat, free.heat)
    )


def _edges(system: System, side: Side) -> tuple[Float[Array, "2 units"], Float[Array, "2 units"]]:
    """Where each CHP unit's edge starts, and how far it goes: nowhere, at a corner."""
    region = system.chp_units.region
    start, end = (region[np.arange(len(region)), corner.astype(np.int32)].T for corner in side.holds.chp)
    return start, end - start


def _stationary(system: System, side: Side) -> Unknowns:
    """The unknowns as they were found, with the derivatives of the implicit function theorem."""
    point, (start, edge) = side.point, _edges(lax.stop_gradient(system), side)
    length = (edge**2).sum(0)
    along = ((jnp.stack([point.chp_power, point.chp_heat]) - start) * edge).sum(0) / jnp.where(
        length > 0, length, 1
    )
    free = point._replace(chp_power=jnp.where(side.holds.chp[0] == FREE, point.chp_power, along))
    known, unflatten = ravel_pytree(Unknowns(free, side.prices))
    residual = jax.grad(lambda flat: _held_lagrangian(system, side, unflatten(flat)))
    return unflatten(lax.custom_root(residual, known, lambda _, known: known, _solve_symmetric))


def _solve_symmetric(times: Callable, right: Float[Array, " size"]) -> Float[Array, " size"]:
    """The inverse is NumPy's: it is then in float64, and two of XLA's batched LAPACK calls can deadlock."""
    matrix = jax.vmap(times)(jnp.eye(len(right), dtype=right.dtype))
    inverse = on_the_host(partial(_pseudo_inverse, float(jnp.finfo(right.dtype).eps) ** 0.75), matrix, matrix)
    return lax.custom_linear_solve(times, right, lambda _, b: (inverse * b[None]).sum(1), symmetric=True)


def _pseudo_inverse(cutoff: float, matrices: Float[np.ndarray, "members size size"]) -> np.ndarray:
    """What is held has a row of zeros, and free units with equal linear costs have no one answer.

    Rows are first scaled alike, or a gentle curvature would be taken for none beside a sharp one.
    """
    matrices = np.nan_to_num(matrices, nan=0, posinf=0, neginf=0)
    curvature, coupling = abs(matrices[:, :-3, :-3]).max(2), abs(matrices[:, -3:, :-3])
    # Without curvature, a unit counts as much gentler than any that has some.
    reach = np.where(coupling[:, :2].any(1), coupling[:, :2].max(1) ** 2, 1)
    gentlest = (curvature / reach).min(1, initial=1, where=curvature > 0, keepdims=True)
    of_outputs = np.where(curvature > 0, curvature, 0.01 * gentlest * reach) ** -0.5
    sizes = np.linalg.norm(coupling * of_outputs[:, None], axis=2)
    scale = np.c_[of_outputs, 1 / np.where(sizes > 0, sizes, 1)]
    both = scale[:, :, None] * scale[:, None]
    return both * np.linalg.pinv(both * matrices, cutoff, hermitian=True)
