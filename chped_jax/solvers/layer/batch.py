"""The host's part: every member of a batch is solved, in rounds that all share."""

import math
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from chped_jax.checks.findings import warn_about
from chped_jax.checks.variants import faults_of_variants, standard_variants
from chped_jax.checks.verdict import TOLERANCE
from chped_jax.model.dispatch import Dispatch
from chped_jax.model.system import System
from chped_jax.runtime.callback import cpu_of_its_own
from chped_jax.runtime.programs import in_threads
from chped_jax.solvers.layer.holds import Holds
from chped_jax.solvers.layer.sides import Side, find_sides
from chped_jax.solvers.period.solver import PeriodSolver
from chped_jax.solvers.period.tree import BranchAndBound
from chped_jax.solvers.solution import Solution

_FEWEST_ROWS_A_PART = 64
_ROUNDINGS = 4


class Optimum(NamedTuple):
    """One member's, or on the host all members', on a first axis. Without one, the first two are NaN."""

    cost: Float[Any, ""]
    dispatch: Dispatch
    sides: Side  # three, as `find_sides` gives them


def no_optimum(system: System, *members: int) -> Optimum:
    def filled(value: float, *shape: int) -> np.ndarray:
        return np.full((*members, *shape), value, float)

    power, chp, _, heat = sizes = system.block_sizes
    holds = Holds(filled(0, 3, 2, power), filled(0, 3, 2, chp), filled(0, 3, 2, heat), filled(0, 3, power))
    sides = Side(Dispatch(*(filled(0, 3, size) for size in sizes)), filled(0, 3, 3), holds)
    return Optimum(filled(np.nan), Dispatch(*(filled(np.nan, size) for size in sizes)), sides)


def solve_members(eps: float, members: System) -> Optimum:
    """For plants without a network or fuels, which may not be valid, and were rounded to `eps`."""
    count, name = len(members.power_demand), members.about.name or "system"
    found, faults = no_optimum(members, count), faults_of_variants(members)
    _warn(name, "not valid, so the result is NaN", faults, count)
    if not len(valid := np.delete(np.arange(count), list(faults))):
        return found
    members = _rows(members, valid)
    solver, demands, plants = _solver_for(standard_variants(members))
    step = min(solver.rows_at_a_time, max(math.ceil(len(valid) / 2), _FEWEST_ROWS_A_PART))
    doubts: dict[int, str] = {}

    def solve_part(start: int) -> None:
        part = slice(start, start + step)
        trees, solutions = solver.search(demands[part], None, math.inf, plants[part])
        if (eased := _as_meant(solver, trees, solutions, eps)) is not None:
            trees, solutions = solver.search(eased, None, math.inf, plants[part])
        for member, solution in zip(valid[part].tolist(), solutions, strict=True):
            if solution.status in ("feasible", "unknown"):
                doubts[member] = str(solution.reason)
        if not len(rows := np.flatnonzero([solution.dispatch is not None for solution in solutions])):
            return
        costs, sides = (
            [solutions[row].cost for row in rows],
            find_sides(solver, trees, rows, _rows(members, start + rows)),
        )
        optima = Optimum(np.array(costs), solver.dispatches(trees.outputs[rows]), sides)
        jax.tree.map(lambda whole, new: whole.__setitem__(valid[start + rows], new), found, optima)

    # While the host branches for one part, the cores evaluate the other's nodes.
    in_threads(solve_part, range(0, len(valid), step), 2)
    _warn(name, "not solved to a proved optimum", doubts, count)
    return found


def _as_meant(
    solver: PeriodSolver, trees: BranchAndBound, solutions: list[Solution], eps: float
) -> np.ndarray | None:
    """Demands that can be met, if rounding alone has put any out of reach, as at full load in float32."""
    rounding = _ROUNDINGS * eps * abs(trees.demands)
    reach, is_out = rounding[:, :2].sum(1), [solution.status == "infeasible" for solution in solutions]
    if not len(rows := np.flatnonzero(is_out & (rounding.max(1) > TOLERANCE))):
        return None
    misses = solver.nearest(trees.demands[rows], math.inf, trees.plants[rows]).imbalance[:, :2]
    is_near, eased = abs(misses).sum(1) <= reach[rows], trees.demands.copy()
    eased[rows[is_near]] += np.c_[misses, rounding[rows, 2:]][is_near]
    return eased if is_near.any() else None


def _solver_for(members: System) -> tuple[PeriodSolver, np.ndarray, np.ndarray]:
    """With each member's demands, and which plant it is."""
    limit = [] if members.emission_limit is None else [members.emission_limit]
    demands = np.column_stack([members.power_demand, members.heat_demand, *limit])
    others = jax.tree.leaves(members._replace(power_demand=None, heat_demand=None, emission_limit=None))
    count = len(demands) if any((x != x[:1]).any() for x in others) else 1
    plants = [_rows(members, member) for member in range(count)]
    return PeriodSolver(plants, demands, cpu_of_its_own()), demands, np.arange(len(demands)) % count


def _rows(members: System, rows: Any) -> System:
    return jax.tree.map(lambda x: x[rows], members)


def _warn(name: str, what: str, causes: dict[int, str], count: int) -> None:
    if causes:
        first = min(causes)
        which = f" for {len(causes):,} of {count:,} members; at index {first}" if count > 1 else ""
        warn_about(name, f"is {what}{which}: {causes[first]}")
