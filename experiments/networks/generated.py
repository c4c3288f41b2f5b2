"""Random plants on random networks. Loads and limits are set around one state, which is so feasible."""

from typing import Any

import numpy as np

from chped_jax.checks.flow_methods import Circuit
from chped_jax.checks.system import valid_system
from chped_jax.checks.verdict import TOLERANCE, judge_dispatch
from chped_jax.model.dispatch import NetworkDispatch
from chped_jax.model.system import Network, System, Wiring
from experiments.plants import random_plant, with_emissions


def random_network(seed: int, buses: int | None = None) -> tuple[System, NetworkDispatch]:
    """With taps, shunts, phase shifts, parallel branches and, in some, an emission limit."""
    rng, (plant, outputs) = np.random.default_rng([seed, 1]), random_plant(seed, losses=False)
    buses, power = buses or int(rng.integers(2, 13)), np.r_[outputs.power, outputs.chp_power]
    later = np.r_[1:buses, rng.integers(1, buses, buses // 2)]
    ends = rng.permuted(
        [
            later,
            np.maximum(
                later - rng.integers(1, 20, len(later)), later * rng.random(len(later)) * (buses < 20)
            ).astype(int),
        ],
        axis=0,
    )
    unit_bus, count = rng.integers(buses, size=len(power)), len(later)
    tapped, shunted = (np.flatnonzero(rng.random(size) < 0.15) for size in (count, buses))
    wiring: Any = range(1, buses + 1), *ends, unit_bus, tapped, shunted
    numbers, *places = (tuple(map(int, own)) for own in wiring)

    def some(size: int, low: float, high: float, share: float = 1, otherwise: float = 0) -> np.ndarray:
        return np.where(rng.random(size) < share, rng.uniform(low, high, size), otherwise)

    x, tap, shunt = some(count, 0.02, 0.2), some(len(tapped), 0.98, 1.02), some(len(shunted), -10, 20)
    unset: Any = dict.fromkeys(Network._fields)
    network = Network(**unset)._replace(
        wiring=Wiring(numbers, int(unit_bus[0]), *places),
        base_mva=np.array(100.0),
        p_load=np.zeros(buses),
        g_shunt=some(buses, 0, 3, 0.2),
        b_shunt=some(buses, -10, 20, 0.2),
        angle=np.zeros(buses),
        r=x * some(count, 0.05, 0.4, 0.8),
        x=x,
        b=some(count, 0, 0.05, 0.6),
        ratio=some(count, 0.97, 1.03, 0.2, 1),
        shift=some(count, -3, 3, 0.1),
    )
    voltage, angle = some(buses, 0.99, 1.03), some(buses, -2, 2)
    circuit, phasor = (
        Circuit.of(network, tap[None], shunt[None]),
        (voltage * np.exp(1j * np.radians(angle)))[None],
    )
    reactive, spread = some(len(power), -20, 40), angle[ends[0]] - angle[ends[1]]
    made = np.bincount(unit_bus, power, buses) + 1j * np.bincount(unit_bus, reactive, buses)
    load, loading = made - 100 * circuit.injections(phasor)[0], 100 * np.abs(circuit.flows(phasor)).max(0)[0]
    network = network._replace(
        p_load=load.real,
        q_load=load.imag,
        v_min=voltage - some(buses, 0.01, 0.08),
        v_max=voltage + some(buses, 0.01, 0.08),
        rating=loading + some(count, 5, 150, 0.6, np.inf),
        angle_min=spread - some(count, 1, 30, 0.5, np.inf),
        angle_max=spread + some(count, 1, 30, 0.5, np.inf),
        q_min=reactive - some(len(power), 0, 80, 0.8, np.inf),
        q_max=reactive + some(len(power), 0, 80, 0.8, np.inf),
        tap_min=tap - some(len(tap), 0, 0.1),
        tap_max=tap + some(len(tap), 0, 0.1),
        shunt_min=shunt - some(len(shunt), 0, 20),
        shunt_max=shunt + some(len(shunt), 0, 20),
    )
    system = valid_system(plant._replace(network=network, power_demand=load.real.sum()))
    witness = NetworkDispatch(*outputs, voltage[unit_bus], tap, shunt)
    if seed % 4 == 3:
        system = valid_system(with_emissions(system, seed)._replace(emission_price=5.0))
        system = system._replace(
            emission_limit=np.array(judge_dispatch(system, witness, TOLERANCE).emission + 1)
        )
    return system, witness


def trading_site(seed: int, switch: float | None = None, limit: float = 1e9) -> Any:
    """A PYPOWER case: a few loads and an engine between grid connections that trade up to `limit` MW.

    With `switch`, some branches are closed switches of that reactance.
    """
    rng = np.random.default_rng([seed, 2])
    count = int(rng.integers(3, 10))
    later = np.r_[1:count, rng.integers(1, count, count // 3)]
    ends = np.array([later, (later * rng.random(len(later))).astype(int)]) + 1
    unit_buses = np.r_[1, 2 + rng.permutation(count - 1)[:2]]
    bus = np.tile([0, 1, 0, 0, 0, 0, 1, 1, 0, 110, 1, 1.08, 0.92], (count, 1))
    bus[:, 0], bus[unit_buses - 1, 1] = np.arange(1, count + 1), [3, 2, 2]
    bus[1:, 2] = rng.uniform(5, 40, count - 1)
    bus[:, 3] = 0.3 * bus[:, 2]
    gen = np.zeros((3, 21))
    gen[:, 0], gen[:, 5:8] = unit_buses, [1, 100, 1]
    gen[:, [3, 4, 8, 9]] = [limit, -limit, limit, -limit]
    gen[1, [3, 4, 8, 9]] = [40, -30, 80, 5]
    branch = np.tile([0.0, 0, 0, 0, 0, 9999, 9999, 9999, 0, 0, 1, -360, 360], (len(later), 1))
    branch[:, :2], branch[:, 3] = ends.T, rng.uniform(0.04, 0.12, len(later))
    branch[:, 2] = branch[:, 3] * rng.uniform(0.1, 0.5, len(later))
    is_switch = np.arange(len(later)) == rng.integers(len(later))
    is_switch |= rng.random(len(later)) < 0.15
    if switch is not None:
        branch[is_switch, 2:4] = switch * rng.choice([0, 0.3]), switch
    price = rng.uniform(40, 60)
    costs = [[0, price, 0], [0.1, 25, 80], [0, price + rng.uniform(-3, 3), 0]]
    gencost = np.c_[np.tile([2, 0, 0, 3], (3, 1)), costs]
    return {"version": "2", "baseMVA": 100.0, "bus": bus, "gen": gen, "branch": branch, "gencost": gencost}
