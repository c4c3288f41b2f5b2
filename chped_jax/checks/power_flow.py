"""The network's part of `check`: a complex Newton power flow in NumPy that shares nothing with `model`.

Arrays here are shaped [dispatches, ...].
"""

import contextlib
from typing import NamedTuple

import numpy as np

from chped_jax.model.dispatch import NetworkDispatch
from chped_jax.model.system import Network

_STEPS = 25
_MISMATCH = 1e-10  # per unit; one more step follows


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
    admittance, ends = _admittances(network, dispatch)
    load = np.outer(power_demand / network.p_load.sum(), network.p_load + 1j * network.q_load)
    generation = np.zeros(load.shape)
    np.add.at(generation.T, unit_bus, np.hstack([dispatch.power, dispatch.chp_power]).T)
    voltage, angle = np.ones(load.shape), np.tile(np.radians(network.angle), (len(load), 1))
    supplied, leaders = np.unique(unit_bus, return_index=True)
    voltage[:, supplied] = dispatch.voltage[:, leaders]
    converged = _solve(admittance, (generation - load) / base, voltage, angle, wiring.slack_bus, supplied)

    phasor = np.where(converged[:, None], voltage * np.exp(1j * angle), np.nan)
    made = base * phasor * np.conj((admittance * phasor[:, None]).sum(2)) + load
    here, there = phasor[:, start], phasor[:, end]
    currents = ends[0] * here + ends[1] * there, ends[2] * here + ends[3] * there
    loading = base * np.maximum(abs(here * currents[0]), abs(there * currents[1]))
    degrees = np.where(converged[:, None], np.degrees(angle), np.nan)
    spread = degrees[:, start] - degrees[:, end]
    q_min, q_max = (np.bincount(unit_bus, q, len(network.p_load)) for q in (network.q_min, network.q_max))
    has_unit = np.isin(np.arange(len(q_min)), supplied)
    from_flow = {
        ("buses", "v_min"): network.v_min - abs(phasor),
        ("buses", "v_max"): abs(phasor) - network.v_max,
        ("buses", "q_min"): has_unit * (q_min - made.imag),
        ("buses", "q_max"): has_unit * (made.imag - q_max),
        ("branches", "rating"): loading - network.rating,
        ("branches", "angle_min"): network.angle_min - spread,
        ("branches", "angle_max"): spread - network.angle_max,
    }
    excesses = {key: np.where(converged[:, None], excess, 0) for key, excess in from_flow.items()} | {
        ("network", "power_flow"): np.where(converged[:, None], 0, np.inf),
        ("generators", "shared_voltage"): abs(dispatch.voltage - voltage[:, unit_bus]),
        ("taps", "tap_min"): network.tap_min - dispatch.tap,
        ("taps", "tap_max"): dispatch.tap - network.tap_max,
        ("shunts", "shunt_min"): network.shunt_min - dispatch.shunt,
        ("shunts", "shunt_max"): dispatch.shunt - network.shunt_max,
    }
    reactive = _share_reactive(network, made.imag[:, unit_bus], q_min[unit_bus], q_max[unit_bus])
    numbers = np.broadcast_to(wiring.bus_numbers, load.shape)
    generation[:, wiring.slack_bus] = made.real[:, wiring.slack_bus]
    state = NetworkState(numbers, abs(phasor), degrees, reactive, loading)
    return NetworkAssessment(state, generation.sum(1) - power_demand, excesses)


def _admittances(network: Network, dispatch: NetworkDispatch) -> tuple[np.ndarray, np.ndarray]:
    """The bus admittance matrix, and each branch's from-from, from-to, to-from and to-to entries."""
    wiring, count, buses = network.wiring, len(dispatch.tap), len(network.p_load)
    ratio, susceptance = np.tile(network.ratio, (count, 1)), np.tile(network.b_shunt, (count, 1))
    ratio[:, list(wiring.tap_branch)], susceptance[:, list(wiring.shunt_bus)] = dispatch.tap, dispatch.shunt
    turns = ratio * np.exp(1j * np.radians(network.shift))
    series = 1 / (network.r + 1j * network.x)
    charged = series + 0.5j * network.b
    ends = np.stack(np.broadcast_arrays(charged / ratio**2, -series / turns.conj(), -series / turns, charged))
    matrix = np.zeros((count, buses, buses), complex)
    matrix[:, range(buses), range(buses)] = (network.g_shunt + 1j * susceptance) / network.base_mva
    for branch, (i, k) in enumerate(zip(wiring.branch_from, wiring.branch_to, strict=True)):
        matrix[:, [i, i, k, k], [i, k, i, k]] += ends[..., branch].T
    return matrix, ends


def _solve(
    admittance: np.ndarray,
    injected: np.ndarray,
    voltage: np.ndarray,
    angle: np.ndarray,
    slack: int,
    supplied: np.ndarray,
) -> np.ndarray:
    """Updates `voltage` and `angle` in place. Each row stops on its own, so no other row affects it."""
    buses = np.arange(voltage.shape[1])
    turning, floating = np.delete(buses, slack), np.delete(buses, supplied)
    converged, rows = np.zeros(len(voltage), bool), np.arange(len(voltage))
    tolerance = np.maximum(_MISMATCH, 1e-14 * abs(admittance).max((1, 2)))
    for _ in range(_STEPS):
        phasor = voltage[rows] * np.exp(1j * angle[rows])
        terms = phasor[:, :, None] * np.conj(admittance[rows] * phasor[:, None])
        power = terms.sum(2)
        diagonal = power[:, :, None] * np.eye(len(buses))
        by_angle, by_voltage = 1j * (diagonal - terms), (diagonal + terms) / voltage[rows, None]
        full = np.concatenate([by_angle[:, :, turning], by_voltage[:, :, floating]], 2)
        jacobian = np.concatenate([full.real[:, turning], full.imag[:, floating]], 1)
        error = np.hstack(
            [(power - injected[rows]).real[:, turning], (power - injected[rows]).imag[:, floating]]
        )
        change = _solve_each(jacobian, error)
        angle[np.ix_(rows, turning)] -= change[:, : len(turning)]
        voltage[np.ix_(rows, floating)] -= change[:, len(turning) :]
        size = abs(error).max(1, initial=0)
        converged[rows] = size <= tolerance[rows]
        if not len(rows := rows[size > tolerance[rows]]):
            break
    return converged & (voltage > 0).all(1)


def _solve_each(matrices: np.ndarray, right: np.ndarray) -> np.ndarray:
    """NaN for a singular matrix, where NumPy would refuse the whole batch."""
    with contextlib.suppress(np.linalg.LinAlgError):
        return np.linalg.solve(matrices, right[..., None])[..., 0]
    if len(right) == 1:
        return np.full_like(right, np.nan)
    return np.concatenate([_solve_each(a[None], b[None]) for a, b in zip(matrices, right, strict=True)])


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
