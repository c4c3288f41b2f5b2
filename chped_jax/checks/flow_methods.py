"""How `check` solves a power flow: many small ones at once with one dense matrix, and any other sparsely.

Arrays are shaped [dispatches, ...], and a point is every bus's angle and then every bus's voltage.
"""

from itertools import product
from typing import Any, NamedTuple

import numpy as np

from chped_jax.model.system import Network
from chped_jax.model.topology import slack_buses, slack_of_each_bus

_MOST_DENSE_BUSES = 150
_STEPS, _CHORD_STEPS, _HALVINGS = 40, 45, 8
_MISMATCH = 1e-10  # per unit


def numbers_per_flow(network: Network) -> int:
    buses = len(network.p_load)
    return buses**2 if buses <= _MOST_DENSE_BUSES else 8 * (buses + len(network.r))


class Circuit(NamedTuple):
    """A network's admittances under each dispatch's taps and shunts."""

    start: np.ndarray  # each branch's buses
    end: np.ndarray
    branches: np.ndarray  # the from-from, from-to, to-from and to-to entries, along the first axis
    shunts: np.ndarray
    matrices: np.ndarray | None  # of a small network

    @classmethod
    def of(cls, network: Network, tap: np.ndarray, shunt: np.ndarray) -> "Circuit":
        wiring, count, buses = network.wiring, len(tap), len(network.p_load)
        ratio, susceptance = np.tile(network.ratio, (count, 1)), np.tile(network.b_shunt, (count, 1))
        ratio[:, list(wiring.tap_branch)], susceptance[:, list(wiring.shunt_bus)] = tap, shunt
        turns = ratio * np.exp(1j * np.radians(network.shift))
        series = 1 / (network.r + 1j * network.x)
        charged = series + 0.5j * network.b
        ends = np.stack(
            np.broadcast_arrays(charged / ratio**2, -series / turns.conj(), -series / turns, charged)
        )
        shunts, matrices = (network.g_shunt + 1j * susceptance) / network.base_mva, None
        if buses <= _MOST_DENSE_BUSES:
            matrices = np.zeros((count, buses, buses), complex)
            matrices[:, range(buses), range(buses)] = shunts
            for branch, (i, k) in enumerate(zip(wiring.branch_from, wiring.branch_to, strict=True)):
                for entry, (row, column) in zip(ends[..., branch], product((i, k), repeat=2), strict=True):
                    matrices[:, row, column] += entry
        return cls(np.array(wiring.branch_from, int), np.array(wiring.branch_to, int), ends, shunts, matrices)

    def flows(self, phasor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Into each branch at its from end, and at its to end."""
        here, there, y = phasor[:, self.start], phasor[:, self.end], self.branches
        return here * np.conj(y[0] * here + y[1] * there), there * np.conj(y[2] * here + y[3] * there)

    def injections(self, phasor: np.ndarray) -> np.ndarray:
        if self.matrices is not None:
            return phasor * np.conj((self.matrices @ phasor[..., None])[..., 0])
        return np.array([own * np.conj(self.sparse_matrix(row) @ own) for row, own in enumerate(phasor)])

    def sparse_matrix(self, row: int) -> Any:
        from scipy import sparse  # slow to import, and most checks need none of it

        buses, start, end = np.arange(self.shunts.shape[1]), self.start, self.end
        places = np.r_[start, start, end, end, buses], np.r_[start, end, start, end, buses]
        return sparse.csr_array((np.append(self.branches[:, row], self.shunts[row]), places))


class _Unknowns:
    """The balance of real power at each bus but a slack, and of reactive power at each without a unit."""

    def __init__(self, network: Network) -> None:
        buses, wiring = np.arange(len(network.p_load)), network.wiring
        self.turning, self.floating = np.delete(buses, slack_buses(wiring)), np.delete(buses, wiring.unit_bus)
        self.places = np.r_[self.turning, len(buses) + self.floating]  # in a point
        self.voltages = len(buses) + np.r_[self.turning, self.floating]  # of each equation's bus
        self._parts = np.r_[2 * self.turning, 2 * self.floating + 1]

    def errors(self, surplus: np.ndarray) -> np.ndarray:
        return np.take(np.ascontiguousarray(surplus).view(float), self._parts, -1)

    def jacobian_entries(
        self, rows: np.ndarray, columns: np.ndarray, admittances: np.ndarray, point: np.ndarray
    ) -> tuple[np.ndarray, tuple[np.ndarray, np.ndarray]]:
        """From the entries of one admittance matrix. Those at one place add up."""
        buses, phasor = len(point) // 2, _phasors(point)
        terms = phasor[rows] * np.conj(admittances * phasor[columns])
        by = np.array([rows, columns, buses + rows, buses + columns])
        slopes = np.array([1j * terms, -1j * terms, terms / point[by[2]], terms / point[by[3]]])
        order = np.full(len(point), -1)
        order[self.places] = np.arange(len(self.places))
        equations, unknowns = np.broadcast_arrays(order[by[::2, None]], order[by])
        kept = (equations >= 0) & (unknowns >= 0)
        return np.array([slopes.real, slopes.imag])[kept], (equations[kept], unknowns[kept])


def solve_flows(
    network: Network, circuit: Circuit, injected: np.ndarray, voltage: np.ndarray, angle: np.ndarray
) -> np.ndarray:
    """Updates `voltage` and `angle` in place where it converges. No row affects another."""
    unknowns, start = _Unknowns(network), np.hstack([angle, voltage])
    point = np.full_like(start, np.nan)
    if circuit.matrices is not None:
        point = _by_chords(network, unknowns, circuit, injected, start)
    for row in np.flatnonzero(np.isnan(point[:, 0]) & np.isfinite(start.sum(1) + injected.sum(1))).tolist():
        point[row] = _SparseFlow(network, unknowns, circuit.sparse_matrix(row), injected[row]).solve(
            start[row]
        )
    converged = np.asarray((point[:, angle.shape[1] :] > 0).all(1))
    angle[converged], voltage[converged] = np.hsplit(point[converged], 2)  # the rest keep their set points
    return converged


def _phasors(point: np.ndarray) -> np.ndarray:
    buses = point.shape[-1] // 2
    return point[..., buses:] * np.exp(1j * point[..., :buses])


def _by_chords(
    network: Network, unknowns: _Unknowns, circuit: Circuit, injected: np.ndarray, start: np.ndarray
) -> np.ndarray:
    """With one Jacobian, of the network at rest, for all rows. NaN for those where that is too slow."""
    solved, point, size = np.full_like(start, np.nan), start.copy(), len(unknowns.places)
    middles = (network.tap_min + network.tap_max) / 2, (network.shunt_min + network.shunt_max) / 2
    at_rest: Any = Circuit.of(network, middles[0][None], middles[1][None]).matrices
    rows, columns = np.nonzero(at_rest[0])
    flat = np.r_[np.radians(network.angle), np.ones(len(network.angle))]
    entries, places = unknowns.jacobian_entries(rows, columns, at_rest[0, rows, columns], flat)
    jacobian, inverse = np.zeros((size, size)), np.zeros((start.shape[1], size))
    np.add.at(jacobian, places, entries)
    try:
        inverse[unknowns.places] = np.linalg.inv(jacobian)
    except np.linalg.LinAlgError:
        return solved
    assert circuit.matrices is not None
    rounding = 1e-14 * abs(np.diagonal(circuit.matrices, 0, 1, 2)).max(1)
    tolerance, allowed, is_going = np.maximum(_MISMATCH / 100, rounding), np.inf, np.ones(len(point), bool)
    for _ in range(_CHORD_STEPS):
        error = unknowns.errors(circuit.injections(_phasors(point)) - injected)
        largest = abs(error).max(1, initial=0)
        has_arrived = is_going & (largest <= tolerance)
        solved[has_arrived] = point[has_arrived]
        is_going &= ~has_arrived & (largest < allowed)
        if not is_going.any():
            break
        allowed = 0.7 * largest
        error /= np.square(np.take(point, unknowns.voltages, 1))  # as the Jacobian grows with them
        point -= (inverse @ error[..., None])[..., 0]
    return solved


class _SparseFlow:
    """Newton's method for one dispatch."""

    def __init__(self, network: Network, unknowns: _Unknowns, admittance: Any, injected: np.ndarray) -> None:
        self._network, self._unknowns, self._injected = network, unknowns, injected
        self._admittance = admittance.tocoo()
        self._tolerance = max(_MISMATCH, 1e-14 * abs(admittance.diagonal()).max())

    def solve(self, start: np.ndarray) -> np.ndarray:
        """NaN without convergence. Of several solutions, the one in which the slacks make what was given."""
        best, least = np.full_like(start, np.nan), np.inf
        for estimates in True, False:
            point = self._newton(self._estimate(start) if estimates else start)
            if (missed := abs(self._surplus(point).real).sum()) < least:
                best, least = point, missed
            if least < 1e-6:
                break
        return best

    def _surplus(self, point: np.ndarray) -> np.ndarray:
        phasor = _phasors(point)
        return phasor * np.conj(self._admittance @ phasor) - self._injected

    def _estimate(self, start: np.ndarray) -> np.ndarray:
        """Angles of the DC power flow, with the loss spread evenly, and voltages as without load."""
        from scipy import sparse

        network, point, (turning, floating) = (
            self._network,
            start.copy(),
            (self._unknowns.turning, self._unknowns.floating),
        )
        wiring, (angle, voltage) = network.wiring, np.split(point, 2)
        ends, branches = wiring.branch_from + wiring.branch_to, np.arange(len(network.r))
        signs, shape = np.repeat([1.0, -1.0], len(branches)), (len(branches), len(angle))
        incidence = sparse.csr_array((signs, (np.tile(branches, 2), np.array(ends, int))), shape)
        stiffness = np.where(network.x < 0, -1, 1) / np.hypot(network.r, network.x) / network.ratio
        laplacian = (incidence.T @ sparse.diags_array(stiffness) @ incidence).tocsr()
        slack, power = np.array(slack_of_each_bus(wiring)), self._injected.real
        power = power - np.bincount(slack, power)[slack] / np.bincount(slack)[slack]
        power += incidence.T @ (stiffness * np.radians(network.shift))
        angle[:] = angle[slack]
        angle[turning] += _solved(laplacian[turning][:, turning], power[turning])
        voltage[floating] -= _solved(laplacian[floating][:, floating], (laplacian @ voltage)[floating])
        return point

    def _newton(self, point: np.ndarray) -> np.ndarray:
        """Steps are halved until they help, and go on until rounding stops them."""
        from scipy import sparse

        unknowns, matrix = self._unknowns, self._admittance
        error = unknowns.errors(self._surplus(point))
        for _ in range(_STEPS):
            is_close = abs(error).max(initial=0) <= self._tolerance
            entries = unknowns.jacobian_entries(matrix.row, matrix.col, matrix.data, point)
            change = _solved(sparse.csc_array(entries, (len(error), len(error))), error)
            for halving in range(1 if is_close else _HALVINGS):
                trial = point.copy()
                trial[unknowns.places] -= change / 2**halving
                after = unknowns.errors(self._surplus(trial))
                if (after**2).sum() < (error**2).sum() and (trial[len(trial) // 2 :] > 0).all():
                    point, error = trial, after
                    break
            if is_close or point is not trial:
                break
        return point if abs(error).max(initial=0) <= self._tolerance else np.full_like(point, np.nan)


def _solved(matrix: Any, right: np.ndarray) -> np.ndarray:
    """NaN for a singular matrix."""
    from scipy.sparse.linalg import splu

    try:
        return splu(matrix.tocsc(), "MMD_AT_PLUS_A", 1e-3, options={"SymmetricMode": True}).solve(right)
    except (RuntimeError, ValueError):
        return np.full_like(right, np.nan)
