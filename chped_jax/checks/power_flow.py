"""The network's part of `check`: a complex power flow in NumPy that shares nothing with `model`.

Arrays here are shaped [dispatches, ...].
"""

import contextlib
from itertools import product
from typing import NamedTuple

import numpy as np

from chped_jax.model.dispatch import NetworkDispatch
from chped_jax.model.system import Network

_STEPS, _CHORD_STEPS = 25, 45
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
    admittance, ends = _admittances(network, dispatch.tap, dispatch.shunt)
    load = np.outer(power_demand / network.p_load.sum(), network.p_load + 1j * network.q_load)
    generation = np.zeros(load.shape)
    np.add.at(generation.T, unit_bus, np.hstack([dispatch.power, dispatch.chp_power]).T)
    voltage, angle = np.ones(load.shape), np.tile(np.radians(network.angle), (len(load), 1))
    supplied, leaders = np.unique(unit_bus, return_index=True)
    voltage[:, supplied] = dispatch.voltage[:, leaders]
    converged = _solve(network, admittance, (generation - load) / base, voltage, angle)

    phasor = np.where(converged[:, None], voltage * np.exp(1j * angle), np.nan)
    made = base * _injections(admittance, phasor) + load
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


def _admittances(network: Network, tap: np.ndarray, shunt: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The bus admittance matrix, and each branch's from-from, from-to, to-from and to-to entries."""
    wiring, count, buses = network.wiring, len(tap), len(network.p_load)
    ratio, susceptance = np.tile(network.ratio, (count, 1)), np.tile(network.b_shunt, (count, 1))
    ratio[:, list(wiring.tap_branch)], susceptance[:, list(wiring.shunt_bus)] = tap, shunt
    turns = ratio * np.exp(1j * np.radians(network.shift))
    series = 1 / (network.r + 1j * network.x)
    charged = series + 0.5j * network.b
    ends = np.stack(np.broadcast_arrays(charged / ratio**2, -series / turns.conj(), -series / turns, charged))
    matrix = np.zeros((count, buses, buses), complex)
    matrix[:, range(buses), range(buses)] = (network.g_shunt + 1j * susceptance) / network.base_mva
    for branch, (i, k) in enumerate(zip(wiring.branch_from, wiring.branch_to, strict=True)):
        for entry, (row, column) in zip(ends[..., branch], product((i, k), repeat=2), strict=True):
            matrix[:, row, column] += entry
    return matrix, ends


def _injections(admittance: np.ndarray, phasor: np.ndarray) -> np.ndarray:
    return phasor * np.conj((admittance @ phasor[..., None])[..., 0])


class _Equations:
    """The balance of real power at each bus but the slack, and of reactive power at each without a unit."""

    def __init__(self, network: Network) -> None:
        buses, wiring = np.arange(len(network.p_load)), network.wiring
        self._turning, self._floating = np.delete(buses, wiring.slack_bus), np.delete(buses, wiring.unit_bus)
        self.unknowns = np.r_[self._turning, len(buses) + self._floating]  # of the angles and then voltages
        self.voltages = len(buses) + np.r_[self._turning, self._floating]  # of each equation's bus
        self._parts = np.r_[2 * self._turning, 2 * self._floating + 1]

    def error(self, admittance: np.ndarray, injected: np.ndarray, point: np.ndarray) -> np.ndarray:
        angle, voltage = point[:, : injected.shape[1]], point[:, injected.shape[1] :]
        surplus = _injections(admittance, voltage * np.exp(1j * angle)) - injected
        return np.take(np.ascontiguousarray(surplus).view(float), self._parts, 1)

    def jacobian(self, admittance: np.ndarray, point: np.ndarray) -> np.ndarray:
        angle, voltage = np.hsplit(point, 2)
        phasor = voltage * np.exp(1j * angle)
        terms = phasor[:, :, None] * np.conj(admittance * phasor[:, None])
        diagonal = terms.sum(2)[:, :, None] * np.eye(angle.shape[1])
        by_angle, by_voltage = 1j * (diagonal - terms), (diagonal + terms) / voltage[:, None]
        full = np.concatenate([by_angle[:, :, self._turning], by_voltage[:, :, self._floating]], 2)
        return np.concatenate([full.real[:, self._turning], full.imag[:, self._floating]], 1)


def _solve(
    network: Network, admittance: np.ndarray, injected: np.ndarray, voltage: np.ndarray, angle: np.ndarray
) -> np.ndarray:
    """Updates `voltage` and `angle` in place. Each row stops on its own, so no other row affects it."""
    equations, start = _Equations(network), np.hstack([angle, voltage])
    floor = 1e-14 * abs(np.diagonal(admittance, 0, 1, 2)).max(1)  # what rounding leaves of a mismatch
    point = _by_chords(network, equations, admittance, injected, start, np.maximum(_MISMATCH / 100, floor))
    if (left := np.isnan(point[:, 0])).any():
        tolerance = np.maximum(_MISMATCH, floor[left])
        point[left] = _by_newton(equations, admittance[left], injected[left], start[left], tolerance)
    converged = np.asarray((point[:, angle.shape[1] :] > 0).all(1))
    angle[converged], voltage[converged] = np.hsplit(point[converged], 2)  # the rest keep their set points
    return converged


def _by_chords(
    network: Network,
    equations: _Equations,
    admittance: np.ndarray,
    injected: np.ndarray,
    start: np.ndarray,
    tolerance: np.ndarray,
) -> np.ndarray:
    """With one Jacobian, of the network at rest, for all rows. NaN for those where that is too slow."""
    solved, point = np.full_like(start, np.nan), start.copy()
    middles = (network.tap_min + network.tap_max) / 2, (network.shunt_min + network.shunt_max) / 2
    at_rest = np.r_[np.radians(network.angle), np.ones(len(network.angle))][None]
    jacobian = equations.jacobian(_admittances(network, *(x[None] for x in middles))[0], at_rest)
    inverse = np.zeros((start.shape[1], len(equations.unknowns)))
    try:
        inverse[equations.unknowns] = np.linalg.inv(jacobian[0])
    except np.linalg.LinAlgError:
        return solved
    allowed, is_going = np.inf, np.ones(len(point), bool)
    for _ in range(_CHORD_STEPS):
        error = equations.error(admittance, injected, point)
        size = abs(error).max(1, initial=0)
        has_arrived = is_going & (size <= tolerance)
        solved[has_arrived] = point[has_arrived]
        is_going &= ~has_arrived & (size < allowed)
        if not is_going.any():
            break
        allowed = 0.7 * size
        error /= np.square(np.take(point, equations.voltages, 1))  # as the Jacobian grows with them
        point -= (inverse @ error[..., None])[..., 0]
    return solved


def _by_newton(
    equations: _Equations,
    admittance: np.ndarray,
    injected: np.ndarray,
    point: np.ndarray,
    tolerance: np.ndarray,
) -> np.ndarray:
    """NaN for a row that does not converge."""
    converged, rows = np.zeros(len(point), bool), np.arange(len(point))
    for _ in range(_STEPS):
        error = equations.error(admittance[rows], injected[rows], point[rows])
        jacobian = equations.jacobian(admittance[rows], point[rows])
        point[np.ix_(rows, equations.unknowns)] -= _solve_each(jacobian, error)
        size = abs(error).max(1, initial=0)
        converged[rows] = size <= tolerance[rows]
        if not len(rows := rows[size > tolerance[rows]]):
            break
    return np.where(converged[:, None], point, np.nan)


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
