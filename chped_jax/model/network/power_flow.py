"""AC power flows: Newton's method for one, and a fixed-matrix iteration for a population."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from chped_jax.kernels.arrays import cast, float_type, times
from chped_jax.kernels.sine import sine_of_half_turns
from chped_jax.model.dispatch import NetworkDispatch
from chped_jax.model.network.equations import (
    DEGREE,
    Equations,
    Flow,
    branch_flows,
    describe_flow,
    equations,
    required_generation,
    rows_of,
    unknown_rows,
    with_set_voltages,
)
from chped_jax.model.system import Array, Network, System, Wiring

EXACT = 1e-11  # the largest mismatch, per unit, where rounding allows it
_NEWTON_STEPS, _FIXED_MATRIX_STEPS = 20, 40
_DIVERGED = 1e3


class ReferenceFlow(NamedTuple):
    """One solved flow and its inverse Jacobian, from which flows near it need no factorisation."""

    state: Array  # [2 x buses]
    inverse: Array  # [2 x buses, unknowns]; 0 in the rows that are given
    tolerance: Array


def power_flow(system: System, dispatch: NetworkDispatch) -> Flow:
    """The network's steady state under one dispatch, by Newton's method. It batches and differentiates.

    The power that the dispatch gives the slack bus is not read: the flow says what it must be.
    """
    network, eq, start = _set_up(system, dispatch)
    state, converged = _newton(network, *lax.stop_gradient((eq, start)))
    state = _differentiable(network.wiring, eq, start, state)
    return describe_flow(network, eq, state, branch_flows(network.wiring, eq, state), converged)


def reference_flow(system: System, dispatch: NetworkDispatch, tolerance: float) -> ReferenceFlow:
    """If this dispatch's own flow does not converge, the anchor is the flat start."""
    network, eq, start = _set_up(*lax.stop_gradient((system, dispatch)))
    state, _ = _newton(network, eq, start)
    unknown = unknown_rows(network.wiring)
    inverse = _solve(_jacobian(network.wiring, eq, state), jnp.eye(len(unknown), dtype=state.dtype))
    spread = jnp.zeros((len(state), len(unknown)), state.dtype).at[unknown].set(inverse)
    return ReferenceFlow(state, spread, _reachable(eq, tolerance))


def flows_near(system: System, reference: ReferenceFlow, dispatch: NetworkDispatch, held: Callable) -> Flow:
    """A flow for each column of a dispatch whose blocks are [units, bats].

    `held(compute, like)` gives `compute()`, and may keep XLA from working it out more than once.
    """
    network, eq, start = _set_up(system, dispatch, reference.state)
    wiring, unknown = network.wiring, unknown_rows(network.wiring)
    fixed, first = lax.stop_gradient((eq, start))

    def sine(angle: Array) -> Array:
        return sine_of_half_turns(angle * (1 / math.pi))

    def mismatch(state: Array) -> Array:
        flows = held(lambda: branch_flows(wiring, fixed, state, sine), fixed.own)
        return held(
            lambda: rows_of(required_generation(wiring, fixed, state, flows) - fixed.supply, unknown),
            state[: len(unknown)],
        )

    def improve(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        state, _, steps = carry
        error = mismatch(state)
        return (
            state - times(reference.inverse, error),
            times(jnp.ones((1, len(error)), error.dtype), error**2)[0],
            steps + 1,
        )

    def unfinished(carry: tuple[Array, Array, Array]) -> Array:
        _, squares, steps = carry
        return (steps < _FIXED_MATRIX_STEPS) & (
            (squares > reference.tolerance**2) & (squares < _DIVERGED**2)
        ).any()

    state, squares, _ = lax.while_loop(unfinished, improve, (first, jnp.ones_like(first[0]), 0))
    converged = (squares <= reference.tolerance**2) & (state[len(state) // 2 :] > 0).all(0)
    state = jnp.where(converged[None], state, first)
    per_bat = Equations(1, 1, None, 1, None, 1)
    state = jax.vmap(partial(_differentiable, wiring), (per_bat, 1, 1), 1)(eq, start, state)
    return describe_flow(
        network, eq, state, held(lambda: branch_flows(wiring, eq, state, sine), eq.own), converged
    )


def _set_up(
    system: System, dispatch: NetworkDispatch, state: Array = None
) -> tuple[Network, Equations, Array]:
    if system.network is None:
        raise ValueError("the system has no network")
    network, demand, dispatch = cast((system.network, system.power_demand, dispatch), float_type(system))
    if state is None:
        state = jnp.concatenate([DEGREE * network.angle, jnp.ones_like(network.angle)])
    return (
        network,
        equations(network, demand, dispatch),
        with_set_voltages(network.wiring, state, dispatch.voltage),
    )


def _mismatch(wiring: Wiring, eq: Equations, state: Array) -> Array:
    needed = required_generation(wiring, eq, state, branch_flows(wiring, eq, state))
    return rows_of(needed - eq.supply, unknown_rows(wiring))


def _jacobian(wiring: Wiring, eq: Equations, state: Array) -> Array:
    directions = np.eye(len(state), dtype=state.dtype)[unknown_rows(wiring)]
    derivative = jax.linearize(partial(_mismatch, wiring, eq), state)[1]
    return jax.vmap(derivative, out_axes=1)(directions)


def _solve(matrix: Array, right: Array) -> Array:
    """On a CPU, one matrix at a time under `vmap`.

    jaxlib's batched LAPACK calls hold a thread of XLA's pool while they wait for the others. With a
    tile on every core, all threads wait for ever.
    """
    in_turn = jax.custom_batching.sequential_vmap(jnp.linalg.solve)
    return lax.platform_dependent(matrix, right, cpu=in_turn, default=jnp.linalg.solve)


def _reachable(eq: Equations, tolerance: float) -> Array:
    """A mismatch is a sum of terms as large as the admittances, so rounding sets it a floor."""
    return jnp.maximum(tolerance, 8 * jnp.finfo(eq.mutual.dtype).eps * jnp.linalg.norm(eq.mutual))


def _newton(network: Network, eq: Equations, start: Array) -> tuple[Array, Array]:
    wiring, tolerance = network.wiring, _reachable(eq, EXACT)

    def improve(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        state, _, steps = carry
        error = _mismatch(wiring, eq, state)
        change = _solve(_jacobian(wiring, eq, state), error)
        return state.at[unknown_rows(wiring)].add(-change), abs(error).max(initial=0), steps + 1

    def unfinished(carry: tuple[Array, Array, Array]) -> Array:
        return (carry[1] > tolerance) & (carry[2] < _NEWTON_STEPS)

    state, error, _ = lax.while_loop(unfinished, improve, (start, jnp.ones((), start.dtype), 0))
    converged = (error <= tolerance) & (state[len(state) // 2 :] > 0).all()
    return jnp.where(converged, state, start), converged


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _differentiable(wiring: Wiring, eq: Equations, start: Array, solved: Array) -> Array:
    """`solved`, with the derivatives that the equations imply rather than those of the iteration.

    Unlike `lax.custom_root`, this traces nothing unless it is differentiated.
    """
    return solved


@_differentiable.defjvp
def _implied_tangent(wiring: Wiring, primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    def residual(eq: Equations, start: Array, state: Array) -> Array:
        return (state - start).at[unknown_rows(wiring)].set(_mismatch(wiring, eq, state))

    solved = _differentiable(wiring, *primals)
    _, push = jax.jvp(partial(residual, state=solved), primals[:2], tangents[:2])
    return solved, -jnp.linalg.solve(jax.jacfwd(residual, 2)(*primals[:2], solved), push)
