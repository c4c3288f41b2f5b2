"""The equations and limits of an AC network, in per unit and radians.

A state holds every bus's angle and then every bus's voltage. Rows of power come in the same order:
active for each bus or branch end, and then reactive. So there are two rows a bus, and four a branch.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from chped_jax.kernels.arrays import per_unit
from chped_jax.kernels.shapes import Block, PerUnit, Scalar
from chped_jax.kernels.sums import rows_of, sum_into
from chped_jax.model.dispatch import NetworkDispatch
from chped_jax.model.system import Network, Wiring
from chped_jax.model.topology import slack_buses

DEGREE = math.pi / 180

BusState = Float[Array, " bus_rows *bats"]
BranchFlows = Float[Array, " branch_rows *bats"]


class Equations(NamedTuple):
    """A network under one setting of its controls.

    What flows into a branch at one end, active or reactive, is own V^2 + mutual V W sin(delta + phase),
    where V and W are the voltages at this end and the other, and delta is the difference of their angles.
    """

    own: BranchFlows
    mutual: BranchFlows
    phase: Float[Array, " branch_rows"]
    shunt: BusState  # what each bus draws at a voltage of 1
    load: Float[Array, " bus_rows"]
    supply: BusState  # the units' active power


class Flow(NamedTuple):
    """A network's steady state, in MW, MVAr, MVA, per unit and degrees. Finite, even if not converged."""

    converged: Bool[Array, " *bats"]
    voltage: Float[Array, " buses *bats"]
    angle: Float[Array, " buses *bats"]
    p_generation: Float[
        Array, " buses *bats"
    ]  # what the units on each bus make; at the slack bus, what they must make
    q_generation: Float[Array, " buses *bats"]
    loading: Float[Array, " branches *bats"]  # the apparent power at the busier end


def unknown_rows(wiring: Wiring) -> np.ndarray:
    """Every angle but the slacks', and the voltage of every bus without a unit."""
    buses = len(wiring.bus_numbers)
    given = *slack_buses(wiring), *(buses + bus for bus in wiring.unit_bus)
    return np.setdiff1d(np.arange(2 * buses), given)


def leading_units(wiring: Wiring) -> np.ndarray:
    """For each unit, the first one on its bus, which sets the voltage."""
    return np.array([wiring.unit_bus.index(bus) for bus in wiring.unit_bus])


def _replace_rows(
    base: Float[Array, " rows"], rows: Sequence[int] | np.ndarray, block: Block
) -> Float[Array, " rows *bats"]:
    kept = ~np.isin(np.arange(len(base)), rows)
    return per_unit(jnp.where(kept, base, 0), block) + sum_into(rows, len(base), block)


def equations(network: Network, power_demand: Scalar, dispatch: NetworkDispatch) -> Equations:
    """With MATPOWER's branch: a pi section behind an ideal transformer at the from end."""
    wiring, buses, block = network.wiring, len(network.p_load), dispatch.voltage
    impedance_squared = network.r**2 + network.x**2
    g, b = network.r / impedance_squared, -network.x / impedance_squared
    turns = 1 / _replace_rows(network.ratio, wiring.tap_branch, dispatch.tap)
    g_own, b_own, size = per_unit((g, -b - network.b / 2, -(impedance_squared**-0.5)), block)
    unity, phase, shift = jnp.ones_like(turns), jnp.arctan2(g, b), DEGREE * network.shift
    conductance = jnp.broadcast_to(per_unit(network.g_shunt, block), (buses, *block.shape[1:]))
    susceptance = _replace_rows(network.b_shunt, wiring.shunt_bus, dispatch.shunt)
    generation = jnp.concatenate([dispatch.power, dispatch.chp_power])
    net_load = network.p_load.sum()
    cancels = abs(net_load) <= max(1e-9, 8 * jnp.finfo(net_load.dtype).eps) * abs(network.p_load).sum()
    scale = jnp.where(cancels, 1, power_demand / jnp.where(cancels, 1, net_load))
    load = jnp.concatenate([network.p_load, network.q_load]) * scale
    return Equations(
        own=jnp.concatenate([g_own * turns**2, g_own * unity, b_own * turns**2, b_own * unity]),
        mutual=jnp.concatenate([size * turns] * 4),
        phase=jnp.concatenate(
            [phase - shift, phase + shift, phase - shift - math.pi / 2, phase + shift - math.pi / 2]
        ),
        shunt=jnp.concatenate([conductance, -susceptance]) / network.base_mva,
        load=load / network.base_mva,
        supply=sum_into(wiring.unit_bus, 2 * buses, generation) / network.base_mva,
    )


def with_set_voltages(wiring: Wiring, state: Float[Array, " bus_rows"], voltage: Block) -> BusState:
    """The state with the voltages that the units set put in."""
    leaders = np.unique(leading_units(wiring))
    rows = len(wiring.bus_numbers) + np.array(wiring.unit_bus)[leaders]
    return _replace_rows(state, rows, rows_of(voltage, leaders))


def branch_flows(wiring: Wiring, eq: Equations, state: BusState, sine: Callable = jnp.sin) -> BranchFlows:
    here, there = np.array(
        [wiring.branch_from + wiring.branch_to, wiring.branch_to + wiring.branch_from], int
    )
    here, there, buses = np.tile(here, 2), np.tile(there, 2), len(wiring.bus_numbers)
    delta = rows_of(state, here) - rows_of(state, there) + per_unit(eq.phase, state)
    voltage = rows_of(state, buses + here)
    return voltage * (eq.own * voltage + eq.mutual * rows_of(state, buses + there) * sine(delta))


def required_generation(wiring: Wiring, eq: Equations, state: BusState, flows: BranchFlows) -> BusState:
    """What each bus must be given for its branches, its shunt and its load."""
    buses, ends = len(wiring.bus_numbers), np.array(wiring.branch_from + wiring.branch_to, int)
    voltage = rows_of(state, np.tile(buses + np.arange(buses), 2))
    return (
        sum_into(np.r_[ends, buses + ends], 2 * buses, flows)
        + eq.shunt * voltage**2
        + per_unit(eq.load, state)
    )


def describe_flow(
    network: Network, eq: Equations, state: BusState, flows: BranchFlows, converged: Bool[Array, " *bats"]
) -> Flow:
    angle, voltage = jnp.split(state, 2)
    generation = network.base_mva * required_generation(network.wiring, eq, state, flows)
    p_from, p_to, q_from, q_to = jnp.split(flows, 4)
    busier = jnp.maximum(p_from**2 + q_from**2, p_to**2 + q_to**2)
    loading = network.base_mva * jnp.sqrt(busier + 1e-24)  # so that an idle branch has a gradient
    p_generation, q_generation = jnp.split(generation, 2)
    return Flow(converged, voltage, angle / DEGREE, p_generation, q_generation, loading)


def excesses(network: Network, flow: Flow) -> list[Float[Array, " _ *bats"]]:
    """How far each limit is passed, or below 0 how much room it has, in MVA.

    A voltage or angle counts at `base_mva` to the per unit or radian. The voltages that units set are
    controls, and not among these.
    """
    wiring, buses, base = network.wiring, len(network.p_load), network.base_mva
    supplied = np.unique(wiring.unit_bus)
    floating = np.setdiff1d(np.arange(buses), supplied)
    on_bus = np.equal.outer(supplied, wiring.unit_bus)
    q_min, q_max = (jnp.where(on_bus, limit[None], 0).sum(1) for limit in (network.q_min, network.q_max))
    spread = rows_of(flow.angle, wiring.branch_from) - rows_of(flow.angle, wiring.branch_to)

    def outside(value: Block, low: PerUnit, high: PerUnit, scale: Scalar | int) -> list[Block]:
        # Scaling an infinite limit would give the scale an infinite gradient.
        finite = [jnp.clip(per_unit(limit, value), -1e12, 1e12) for limit in (low, high)]
        return [scale * (finite[0] - value), scale * (value - finite[1])]

    return [
        *outside(rows_of(flow.voltage, floating), network.v_min[floating], network.v_max[floating], base),
        *outside(rows_of(flow.q_generation, supplied), q_min, q_max, 1),
        *outside(spread, network.angle_min, network.angle_max, base * DEGREE),
        outside(flow.loading, network.rating, network.rating, 1)[1],
    ]
