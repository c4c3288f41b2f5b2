"""The `solve` call."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np

from chped_jax.checks.arguments import number_below
from chped_jax.checks.system import valid_hour
from chped_jax.checks.verdict import TOLERANCE, judge_dispatch
from chped_jax.model.fuel import with_fuel_in_costs
from chped_jax.model.switches import with_solvable_switches
from chped_jax.model.system import System, emits
from chped_jax.runtime.devices import solver_device
from chped_jax.runtime.programs import Seconds
from chped_jax.solvers.period.solver import PeriodSolver, beyond_capacity
from chped_jax.solvers.period.variants import demands_of
from chped_jax.solvers.solution import Solution


def solve(
    system: System, *, gap: float | None = None, time_limit: float | None = None, device: str | None = None
) -> Solution:
    """Find the cheapest dispatch, a lower bound that proves it, and the marginal prices.

    The search ends when the bound is within 0.001 $/h of the cost. Without a time limit the result is the
    same on every call. Over an AC network it is a local optimum, with a bound, a price at each bus and
    the limits that bind.

    Args:
        system: The plant. Its cost includes the price of its emission, which keeps to any limit.
        gap: End sooner, once (cost - bound) / cost is this small.
        time_limit: End after this many seconds, compiling aside, with the best so far.
        device: "cpu", which is the default, or "gpu".

    Returns:
        A `Solution`. A demand that cannot be met gives the status "infeasible", not an error.

    Raises:
        InputError: The system or an argument is not valid.

    Example:
        >>> best = chped.solve(chped.load_case("chp4"))
        >>> print(best.status, round(best.cost, 3), round(best.power_price, 2))
        optimal 9257.075 26.78
    """
    return solve_hour(system, gap, time_limit, device, is_only_call=False)


def solve_hour(
    system: System, gap: float | None, time_limit: float | None, device: str | None, *, is_only_call: bool
) -> Solution:
    """The only call of a process waits mostly for the compiler, and so starts with a brief program."""
    started = time.perf_counter()
    gap = None if gap is None else number_below("gap", gap, 1)
    seconds = math.inf if time_limit is None else number_below("time_limit", time_limit)
    system = valid_hour(system, "solve")
    compiling, devices = 0.0, solver_device(device)
    if not (solution := beyond_capacity(system)):
        demands = demands_of(system)
        solver = make_solver(system, demands, devices, is_only_call and time_limit is None)
        (solution,) = solver.solve(demands, gap, started + solver.compile_seconds + seconds)
        compiling = solver.compile_seconds
    if solution.dispatch is not None and emits(system):
        solution = replace(solution, emission=judge_dispatch(system, solution.dispatch, TOLERANCE).emission)
    spent = Seconds(compiling, time.perf_counter() - started - compiling)
    return replace(solution, system=system, seconds=spent)


def make_solver(system: System, demands: np.ndarray, devices: tuple = (), starts_brief: bool = False) -> Any:
    system = with_fuel_in_costs(system)
    if system.network is None:
        return PeriodSolver([system], demands, devices, starts_brief)
    from chped_jax.solvers.network.solver import NetworkSolver  # it loads SciPy's sparse matrices

    return NetworkSolver(with_solvable_switches(system), demands, devices)
