"""AC power flows: Newton's method for one, and a fixed-matrix iteration for a population."""

from __future__ import annotations

import math
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from chped_jax.errors import InputError
from chped_jax.kernels.arrays import cast
from chped_jax.kernels.platforms import by_platform, repeat_while
from chped_jax.kernels.shapes import PerBat, Scalar
from chped_jax.kernels.sine import sine_of_half_turns
from chped_jax.kernels.staging import StageFlag, stage
from chped_jax.kernels.sums import rows_of, times
from chped_jax.model.dispatch import NetworkDispatch
from chped_jax.model.network.equations import (
    DEGREE,
    BranchFlows,
    BusState,
    Equations,
    Flow,
    branch_flows,
    describe_flow,
    equations,
    required_generation,
    unknown_rows,
    with_set_voltages,
)
from chped_jax.model.pure_calls import pure_call
from chped_jax.model.system import Network, System, Wiring, float_type

EXACT = 1e-11  # the largest mismatch, per unit, where rounding allows it
_NEWTON_STEPS, _FIXED_MATRIX_STEPS = 20, 40
_USUAL_STEPS = 12  # of the fixed matrix: a step of a sweep on 14 buses takes 5 to 11
_DIVERGED = 1e3


class ReferenceFlow(NamedTuple):
    """One solved flow and its inverse Jacobian, from which flows near it need no factorisation."""

    state: Float[Array, " bus_rows"]
    inverse: Float[Array, "bus_rows unknowns"]  # 0 in the rows that are given
    tolerance: Scalar


class _Iterate(NamedTuple):
    state: BusState
    error: PerBat
    steps: Int[Array, ""] | int


@pure_call
def power_flow(system: System, dispatch: NetworkDispatch) -> Flow:
    """The network's steady state under one dispatch, by Newton's method. It batches and differentiates.

    Args:
        system: A plant with a network.
        dispatch: Its outputs and controls. The slack bus's power is not read: the flow says what it must be.

    Returns:
        `converged`; each bus's `voltage` (pu), `angle` (degrees), `p_generation` (MW) and `q_generation`
        (MVAr); and each branch's `loading` (MVA). Without convergence they are finite, but mean nothing.

    Example:
        >>> system = chped.load_case("ieee14")
        >>> middle = jax.tree.map(lambda low, high: (low + high) / 2, *chped.bounds(system))
        >>> flow = jax.jit(chped.power_flow)(system, middle)
        >>> print(flow.converged, flow.voltage.shape)
        True (14,)
    """
    shapes = [jnp.shape(block) for block in dispatch]
    wanted = [(size,) for size in system.dispatch_sizes]
    if system.network is not None and shapes != wanted:
        raise InputError(
            f"dispatch: its blocks must be shaped {wanted}, not {shapes}; for a batch use jax.vmap"
        )
    network, eq, start = _set_up(system, dispatch)
    state, converged = _newton(network, *lax.stop_gradient((eq, start)))
    state = _differentiable(network.wiring, eq, start, state)
    return describe_flow(network, eq, state, branch_flows(network.wiring, eq, state), converged)


def reference_flow(system: System, dispatch: NetworkDispatch, tolerance: float) -> ReferenceFlow:
    """If this dispatch's own flow does not converge, the reference is the flat start."""
    network, eq, start = _set_up(*lax.stop_gradient((system, dispatch)))
    state, _ = _newton(network, eq, start)
    unknown = unknown_rows(network.wiring)
    inverse = _solve(_jacobian(network.wiring, eq, state), jnp.eye(len(unknown), dtype=state.dtype))
    spread = jnp.zeros((len(state), len(unknown)), state.dtype).at[unknown].set(inverse)
    return ReferenceFlow(state, spread, _reachable(eq, tolerance))


def flows_near(system: System, reference: ReferenceFlow, dispatch: NetworkDispatch, flag: StageFlag) -> Flow:
    """A flow for each column of a dispatch whose blocks are [units, bats]."""
    network, eq, start = _set_up(system, dispatch, reference.state)
    wiring, (fixed, first) = network.wiring, lax.stop_gradient((eq, start))

    def improve(carry: _Iterate) -> _Iterate:
        error = _quick_mismatch(
            wiring, fixed, carry.state, _quick_flows(wiring, fixed, carry.state, flag), flag
        )
        state = carry.state - times(reference.inverse, error)
        return _Iterate(state, times(jnp.ones((1, len(error)), error.dtype), error**2)[0], carry.steps + 1)

    def unfinished(carry: _Iterate) -> Bool[Array, ""]:
        going = (carry.error > reference.tolerance**2) & (carry.error < _DIVERGED**2)
        return (carry.steps < _FIXED_MATRIX_STEPS) & going.any()

    untried = _Iterate(first, jnp.ones_like(first[0]), 0)
    state, squares, _ = repeat_while(unfinished, improve, untried, _USUAL_STEPS, _FIXED_MATRIX_STEPS)
    converged = (squares <= reference.tolerance**2) & (state[len(state) // 2 :] > 0).all(0)
    state = jnp.where(converged[None], state, first)
    axes: Any = 1, 1, None, 1, None, 1  # phase and load are the same for every bat
    state = jax.vmap(partial(_differentiable, wiring), (Equations(*axes), 1, 1), 1)(eq, start, state)
    return describe_flow(network, eq, state, _quick_flows(wiring, eq, state, flag), converged)


@stage
def _quick_flows(wiring: Wiring, eq: Equations, state: BusState, _: StageFlag) -> BranchFlows:
    return branch_flows(wiring, eq, state, lambda angle: sine_of_half_turns(angle * (1 / math.pi)))


@stage
def _quick_mismatch(
    wiring: Wiring, eq: Equations, state: BusState, flows: BranchFlows, _: StageFlag
) -> Float[Array, "unknowns bats"]:
    return rows_of(required_generation(wiring, eq, state, flows) - eq.supply, unknown_rows(wiring))


def _set_up(
    system: System, dispatch: NetworkDispatch, state: Float[Array, " bus_rows"] | None = None
) -> tuple[Network, Equations, BusState]:
    if system.network is None:
        raise InputError("the system has no network")
    network, demand, dispatch = cast((system.network, system.power_demand, dispatch), float_type(system))
    if state is None:
        state = jnp.concatenate([DEGREE * network.angle, jnp.ones_like(network.angle)])
    return (
        network,
        equations(network, demand, dispatch),
        with_set_voltages(network.wiring, state, dispatch.voltage),
    )


def _mismatch(wiring: Wiring, eq: Equations, state: BusState) -> Float[Array, " unknowns"]:
    needed = required_generation(wiring, eq, state, branch_flows(wiring, eq, state))
    return rows_of(needed - eq.supply, unknown_rows(wiring))


def _jacobian(wiring: Wiring, eq: Equations, state: BusState) -> Float[Array, "unknowns unknowns"]:
    directions = np.eye(len(state), dtype=state.dtype)[unknown_rows(wiring)]
    derivative = jax.linearize(partial(_mismatch, wiring, eq), state)[1]
    return jax.vmap(derivative, out_axes=1)(directions)


def _solve(matrix: Float[Array, "n n"], right: Float[Array, " n *columns"]) -> Float[Array, " n *columns"]:
    """On a CPU, one matrix at a time under `vmap`.

    jaxlib's batched LAPACK calls hold a thread of XLA's pool while they wait for the others. With a
    tile on every core, all threads wait for ever.
    """
    in_turn = jax.custom_batching.sequential_vmap(jnp.linalg.solve)
    return by_platform(matrix, right, cpu=in_turn, accelerator=jnp.linalg.solve)


def _reachable(eq: Equations, tolerance: ArrayLike) -> Scalar:
    """A mismatch is a sum of terms as large as the admittances, so rounding sets it a floor."""
    return jnp.maximum(tolerance, 8 * jnp.finfo(eq.mutual.dtype).eps * jnp.linalg.norm(eq.mutual))


def _newton(network: Network, eq: Equations, start: BusState) -> tuple[BusState, Bool[Array, ""]]:
    wiring, tolerance = network.wiring, _reachable(eq, EXACT)

    def improve(carry: _Iterate) -> _Iterate:
        state, _, steps = carry
        error = _mismatch(wiring, eq, state)
        change = _solve(_jacobian(wiring, eq, state), error)
        return _Iterate(state.at[unknown_rows(wiring)].add(-change), abs(error).max(initial=0), steps + 1)

    def unfinished(carry: _Iterate) -> Bool[Array, ""]:
        return (carry.error > tolerance) & (carry.steps < _NEWTON_STEPS)

    state, error, _ = lax.while_loop(unfinished, improve, _Iterate(start, jnp.ones((), start.dtype), 0))
    converged = (error <= tolerance) & (state[len(state) // 2 :] > 0).all()
    return jnp.where(converged, state, start), converged


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _differentiable(wiring: Wiring, eq: Equations, start: BusState, solved: BusState) -> BusState:
    """`solved`, with the derivatives that the equations imply rather than those of the iteration.

    Unlike `lax.custom_root`, this traces nothing unless it is differentiated.
    """
    return solved


@_differentiable.defjvp
def _implied_tangent(wiring: Wiring, primals: tuple, tangents: tuple) -> tuple[BusState, BusState]:
    def residual(eq: Equations, start: BusState, state: BusState) -> BusState:
        return (state - start).at[unknown_rows(wiring)].set(_mismatch(wiring, eq, state))

    solved = _differentiable(wiring, *primals)
    _, push = jax.jvp(partial(residual, state=solved), primals[:2], tangents[:2])
    return solved, -jnp.linalg.solve(jax.jacfwd(residual, 2)(*primals[:2], solved), push)
