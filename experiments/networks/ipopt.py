"""A plain polar model of a MATPOWER case in IPOPT, through CasADi, for polynomial costs and one island."""

import time
from typing import Any, NamedTuple

import casadi
import numpy as np


class IpoptRun(NamedTuple):
    cost: float  # NaN if it failed
    building: float  # seconds
    solving: float


def with_ipopt(case: dict[str, Any]) -> IpoptRun:
    """`case` is as `as_pypower` gives it: buses numbered from 0, and everything in service."""
    started, base = time.perf_counter(), case["baseMVA"]
    bus, gen, branch, costs = (case[key] for key in ("bus", "gen", "branch", "gencost"))
    sizes = {"angle": len(bus), "voltage": len(bus), "p": len(gen), "q": len(gen)}
    angle, voltage, p, q = variables = [casadi.SX.sym(name, size) for name, size in sizes.items()]
    start, end = branch[:, :2].T.astype(int).tolist()

    def on_buses(places: list[int], values: Any) -> Any:
        pattern = casadi.Sparsity.triplet(len(bus), len(places), places, list(range(len(places))))
        return casadi.DM(pattern, 1) @ values

    units, series, ratio = (
        gen[:, 0].astype(int).tolist(),
        1 / (branch[:, 2] + 1j * branch[:, 3]),
        branch[:, 8],
    )
    active = on_buses(units, p) - (bus[:, 2] + bus[:, 4] * voltage**2) / base
    reactive = on_buses(units, q) - (bus[:, 3] - bus[:, 5] * voltage**2) / base
    spread, rated = angle[start] - angle[end], np.flatnonzero(branch[:, 5]).tolist()
    delta, product, squares = spread - np.radians(branch[:, 9]), voltage[start] * voltage[end] / ratio, []
    for here, own, side in (start, voltage[start] / ratio, 1), (end, voltage[end], -1):
        cosine, sine = product * casadi.cos(delta), side * product * casadi.sin(delta)
        real = series.real * (own**2 - cosine) - series.imag * sine
        imaginary = series.imag * (cosine - own**2) - branch[:, 4] / 2 * own**2 - series.real * sine
        active, reactive = active - on_buses(here, real), reactive - on_buses(here, imaginary)
        squares.append((real**2 + imaginary**2)[rated, 0])
    cost = casadi.sum1(sum(costs[:, 7 - power] * (base * p) ** power for power in range(4)))
    problem = {
        "x": casadi.vertcat(*variables),
        "f": cost,
        "g": casadi.vertcat(active, reactive, spread, *squares),
    }
    solver = casadi.nlpsol(
        "flow", "ipopt", problem, {"print_time": 0, "ipopt": {"print_level": 0, "sb": "yes"}}
    )

    built, reach, zeros = time.perf_counter(), np.where(bus[:, 1] == 3, 0, np.inf), np.zeros(2 * len(bus))
    most = np.tile((branch[rated, 5] / base) ** 2, 2)
    found = solver(
        x0=np.r_[np.zeros(len(bus)), np.ones(len(bus)), gen[:, 8:10].mean(1) / base, np.zeros(len(gen))],
        lbx=np.r_[-reach, bus[:, 12], gen[:, 9] / base, gen[:, 4] / base],
        ubx=np.r_[reach, bus[:, 11], gen[:, 8] / base, gen[:, 3] / base],
        lbg=np.r_[zeros, np.radians(branch[:, 11]), -np.inf * most],
        ubg=np.r_[zeros, np.radians(branch[:, 12]), most],
    )
    cost = float(found["f"]) if solver.stats()["success"] else np.nan
    return IpoptRun(cost, built - started, time.perf_counter() - built)
