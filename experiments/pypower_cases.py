"""PYPOWER as an independent judge: its cases as MATPOWER text, and our dispatches in its power flow."""

from __future__ import annotations

from typing import Any

import jax
import numpy as np
from pypower.api import case14, ppoption, runpf

from chped_jax.checks.api import check
from chped_jax.model.dispatch import NetworkDispatch
from chped_jax.model.system import System
from chped_jax.model.topology import slack_buses
from chped_jax.objective.space import box

QUIET = ppoption(VERBOSE=0, OUT_ALL=0)


def as_matpower(case: dict[str, Any]) -> str:
    lines = ["function mpc = generated", "mpc.version = '2';", f"mpc.baseMVA = {case['baseMVA']};"]
    for table in ("bus", "gen", "branch", "gencost"):
        rows = ("\t" + "\t".join(map(repr, row)) + ";" for row in np.asarray(case[table], float).tolist())
        lines += [f"%% {table} data", f"mpc.{table} = [", *rows, "];"]
    return "\n".join(lines) + "\n"


def case14_under(dispatch: NetworkDispatch) -> dict[str, Any]:
    """PYPOWER's own 14-bus data, with the outputs and controls of a dispatch of `ieee14`."""
    case = case14()
    case["gen"] = case["gen"].astype(float)
    rows = [0, 3, 4, 1, 2]  # the generators at buses 1, 6, 8, 2 and 3
    case["gen"][rows, 1], case["gen"][rows, 5] = np.r_[dispatch.power, dispatch.chp_power], dispatch.voltage
    case["branch"][7:10, 8], case["bus"][8, 5] = dispatch.tap, dispatch.shunt[0]
    return case


def as_pypower(system: System) -> dict[str, Any]:
    """With polynomial costs, and the first unit's bus as the slack of each further island."""
    network: Any = system.network
    wiring, units, is_finite = network.wiring, system.power_units, np.isfinite
    bus, gen, branch = (
        np.zeros(shape)
        for shape in ((len(network.p_load), 13), (len(network.q_min), 21), (len(network.r), 13))
    )
    bus[:, 0], bus[:, [1, 6, 7, 9, 10]] = range(len(bus)), 1
    bus[wiring.unit_bus, 1], bus[slack_buses(wiring), 1] = 2, 3
    bus[:, [2, 3, 4, 5, 11, 12]] = np.c_[
        network.p_load, network.q_load, network.g_shunt, network.b_shunt, network.v_max, network.v_min
    ]
    gen[:, 0], gen[:, 3:5], gen[:, 5:8] = (
        wiring.unit_bus,
        np.c_[network.q_max, network.q_min].clip(-1e6, 1e6),
        [1, 100, 1],
    )
    gen[: len(units.p_max), 8:10] = np.c_[units.p_max, units.p_min]
    if network.q_per_p is not None:  # MATPOWER's form of a load with a fixed power factor
        tied = is_finite(network.q_per_p)
        most = network.q_per_p[tied] * gen[tied, 9]
        gen[tied, 3:5] = np.c_[most.clip(0), most.clip(max=0)]
    rating = np.where(is_finite(network.rating), network.rating, 0)
    branch[:, :6] = np.c_[wiring.branch_from, wiring.branch_to, network.r, network.x, network.b, rating]
    branch[:, 8:10], branch[:, 10] = np.c_[network.ratio, network.shift], 1
    branch[:, 11:] = np.c_[network.angle_min, network.angle_max].clip(-360, 360)
    costs = np.c_[
        np.tile([2, 0, 0, 4], (len(units.const), 1)), units.cubic, units.quadratic, units.linear, units.const
    ]
    return {
        "version": "2",
        "baseMVA": float(network.base_mva),
        "bus": bus,
        "gen": gen,
        "branch": branch,
        "gencost": costs,
    }


def excess_in_pypower(system: System, dispatch: Any) -> float:
    """The most by which PYPOWER's flow misses a slack's power or a limit, each in its own measure.

    It starts near our flow, since from a flat start it diverges on long or large networks.
    """
    network: Any = system.network
    case, state, wiring = as_pypower(system), check(system, dispatch).network, network.wiring
    assert state is not None
    power, unit_bus = np.r_[dispatch.power, dispatch.chp_power], list(wiring.unit_bus)
    case["gen"][:, 1], case["gen"][:, 5] = power, dispatch.voltage
    case["bus"][:, 7:9] = np.c_[state.voltage, state.angle].round(4)
    case["branch"][list(wiring.tap_branch), 8], case["bus"][list(wiring.shunt_bus), 5] = (
        dispatch.tap,
        dispatch.shunt,
    )
    del case["gencost"]  # which has no rows for CHP units
    limits, case["gen"][:, 3:5] = (
        case["gen"][:, 3:5].copy(),
        [1e3, -1e3],
    )  # it shares by them, and divides by 0
    bus, gen, branch = map(solved(case, 1e-9).__getitem__, ("bus", "gen", "branch"))
    spread = bus[list(wiring.branch_from), 8] - bus[list(wiring.branch_to), 8]
    reactive, q_max, q_min = (np.bincount(unit_bus, q) for q in (gen[:, 2], *limits.T))
    excesses = (
        abs(np.bincount(unit_bus, gen[:, 1] - power)),
        *(bus[:, 7] - network.v_max, network.v_min - bus[:, 7], reactive - q_max, q_min - reactive),
        np.hypot(branch[:, [13, 15]], branch[:, [14, 16]]).max(1) - network.rating,
        *((spread + 180) % 360 - 180 - network.angle_max, network.angle_min - ((spread + 180) % 360 - 180)),
    )
    return float(np.concatenate(excesses).max())


def solved(case: dict[str, Any], tolerance: float = 1e-11) -> dict[str, Any]:
    result, converged = runpf(case, ppoption(QUIET, PF_TOL=tolerance))
    if not converged:
        raise ArithmeticError("PYPOWER's power flow did not converge")
    return result


def random_controls(system: System, count: int, seed: int) -> NetworkDispatch:
    """Dispatches spread uniformly over the search space, with blocks shaped [count, units]."""
    with jax.enable_x64(True):
        low, high = jax.device_get(box(system))
    rng = np.random.default_rng(seed)
    return jax.tree.map(lambda low, high: rng.uniform(low, high, (count, len(low))), low, high)
