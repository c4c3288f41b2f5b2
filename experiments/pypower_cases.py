"""PYPOWER as an independent judge: its cases as MATPOWER text, and our dispatches in its power flow."""

from __future__ import annotations

from typing import Any

import jax
import numpy as np
from pypower.api import case14, ppoption, runpf

from chped_jax.model.dispatch import NetworkDispatch
from chped_jax.model.system import System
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
