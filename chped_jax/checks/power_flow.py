"""The network's part of `check`: a complex power flow in NumPy that shares nothing with `model`.

Arrays here are shaped [dispatches, ...].
"""

from typing import NamedTuple

import numpy as np

from chped_jax.checks.flow_methods import Circuit, solve_flows
from chped_jax.checks.network import load_scale
from chped_jax.model.dispatch import NetworkDispatch
from chped_jax.model.system import Network
from chped_jax.model.topology import slack_buses


class NetworkState(NamedTuple):
    """What the power flow gives, in per unit, degrees, MVAr and MVA."""

    bus: np.ndarray  # the buses' numbers
    voltage: np.ndarray
    angle: np.ndarray
    reactive: np.ndarray  # of the power units and then the CHP units
    loading: np.ndarray  # of each branch in service, at its busier end


class NetworkAssessment(NamedTuple):
    state: NetworkState
    loss: np.ndarray
    excesses: dict[
        tuple[str, str], np.ndarray
    ]  # by kind of thing and constraint; positive where it is broken


def assess_network(
    network: Network, dispatch: NetworkDispatch, power_demand: np.ndarray
) -> NetworkAssessment:
    """Where the flow does not converge, the limits that depend on it are not judged."""
    wiring, base = network.wiring, network.base_mva
    start, end, unit_bus = (np.array(x, int) for x in (wiring.branch_from, wiring.branch_to, wiring.unit_bus))
    circuit, slacks = Circuit.of(network, dispatch.tap, dispatch.shunt), slack_buses(wiring)
    load = np.outer(load_scale(network, power_demand), network.p_load + 1j * network.q_load)
    power, generation = np.hstack([dispatch.power, dispatch.chp_power]), np.zeros(load.shape)
    np.add.at(generation.T, unit_bus, power.T)
    voltage, angle = np.ones(load.shape), np.tile(np.radians(network.angle), (len(load), 1))
    supplied, leaders = np.unique(unit_bus, return_index=True)
    voltage[:, supplied] = dispatch.voltage[:, leaders]
    converged = solve_flows(network, circuit, (generation - load) / base, voltage, angle)

    phasor = np.where(converged[:, None], voltage * np.exp(1j * angle), np.nan)
    made = base * circuit.injections(phasor) + load
    loading = base * np.maximum(*map(abs, circuit.flows(phasor)))
    degrees = np.where(converged[:, None], np.degrees(angle), np.nan)
    spread = degrees[:, start] - degrees[:, end]
    free, tied = made.imag.copy(), np.zeros(power.shape)
    if network.q_per_p is not None:  # such a unit is like one with no range, beside a load
        is_tied = np.isfinite(network.q_per_p)
        tied = np.where(is_tied, network.q_per_p, 0) * power
        np.subtract.at(free.T, unit_bus, tied.T)
        network = network._replace(
            q_min=np.where(is_tied, 0, network.q_min), q_max=np.where(is_tied, 0, network.q_max)
        )
    q_min, q_max = (np.bincount(unit_bus, q, len(network.p_load)) for q in (network.q_min, network.q_max))
    has_unit = np.isin(np.arange(len(q_min)), supplied)
    from_flow = {
        ("buses", "v_min"): network.v_min - abs(phasor),
        ("buses", "v_max"): abs(phasor) - network.v_max,
        ("buses", "q_min"): has_unit * (q_min - free),
        ("buses", "q_max"): has_unit * (free - q_max),
        ("branches", "rating"): loading - network.rating,
        ("branches", "angle_min"): network.angle_min - spread,
        ("branches", "angle_max"): spread - network.angle_max,
    }
    if len(slacks) > 1:  # a surplus on one island is no use to another
        from_flow["buses", "island_balance"] = np.isin(range(len(q_min)), slacks) * abs(
            generation - made.real
        )
    excesses = {key: np.where(converged[:, None], excess, 0) for key, excess in from_flow.items()} | {
        ("network", "power_flow"): np.where(converged[:, None], 0, np.inf),
        ("generators", "shared_voltage"): abs(dispatch.voltage - voltage[:, unit_bus]),
        ("taps", "tap_min"): network.tap_min - dispatch.tap,
        ("taps", "tap_max"): dispatch.tap - network.tap_max,
        ("shunts", "shunt_min"): network.shunt_min - dispatch.shunt,
        ("shunts", "shunt_max"): dispatch.shunt - network.shunt_max,
    }
    reactive = tied + _share_reactive(network, free[:, unit_bus], q_min[unit_bus], q_max[unit_bus])
    numbers = np.broadcast_to(wiring.bus_numbers, load.shape)
    generation[:, slacks] = made.real[:, slacks]
    state = NetworkState(numbers, abs(phasor), degrees, reactive, loading)
    return NetworkAssessment(state, generation.sum(1) - power_demand, excesses)


def _share_reactive(
    network: Network, at_bus: np.ndarray, bus_min: np.ndarray, bus_max: np.ndarray
) -> np.ndarray:
    """Units on one bus stand at the same fraction of their ranges, as in MATPOWER; without ranges, alike."""
    unit_bus, bus_range = np.array(network.wiring.unit_bus), bus_max - bus_min
    by_range = network.q_min + (at_bus - bus_min) / bus_range * (network.q_max - network.q_min)
    # A unit with limits stays near 0, and those without any share the rest.
    free = ~np.isfinite(network.q_max - network.q_min) | (bus_range == 0)
    resting = np.clip(0, network.q_min, network.q_max)
    rest = (at_bus - np.bincount(unit_bus, resting)[unit_bus]) / np.bincount(unit_bus, free)[unit_bus]
    return np.where(np.isfinite(bus_range) & (bus_range > 0), by_range, resting + np.where(free, rest, 0))
