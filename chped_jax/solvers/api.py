"""The `solve` call."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from chped_jax.errors import InputError
from chped_jax.files.load import valid_system
from chped_jax.model.system import System
from chped_jax.runtime.programs import Seconds
from chped_jax.solvers.period.solver import PeriodSolver, beyond_capacity
from chped_jax.solvers.solution import Solution


def solve(system: System, *, gap: float | None = None, time_limit: float | None = None) -> Solution:
    """The cheapest dispatch, a lower bound that proves it, and the marginal prices.

    The search ends when the bound is within $0.001/h of the cost, or sooner at a relative `gap` or after
    `time_limit` seconds, compiling aside. Without a time limit the result is the same on every call.
    """
    started = time.perf_counter()
    gap, time_limit = within("gap", gap, 1), within("time_limit", time_limit, math.inf)
    system = valid_system(system)
    compiling = 0.0
    if not (solution := beyond_capacity(system)):
        solver = make_solver(system)
        compiling = solver.compile_seconds
        deadline = math.inf if time_limit is None else started + compiling + time_limit
        (solution,) = solver.solve(np.array([[system.power_demand, system.heat_demand]]), gap, deadline)
    return replace(solution, seconds=Seconds(compiling, time.perf_counter() - started - compiling))


def make_solver(system: System) -> Any:
    if system.network is None:
        return PeriodSolver(system)
    from chped_jax.solvers.network.solver import NetworkSolver  # it loads SciPy's optimisers

    return NetworkSolver(system)


def within(name: str, value: Any, limit: float) -> float | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < limit:
        rule = "a finite number of at least 0" if limit == math.inf else f"at least 0 and below {limit}"
        raise InputError(f"{name}: must be {rule}, not {value!r}")
    return float(value)
