"""The host's part: every member of a batch is solved, in rounds that all share."""

import math
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from chped_jax.checks.findings import warn_about
from chped_jax.checks.variants import faults_of_variants, standard_variants
from chped_jax.model.dispatch import Dispatch
from chped_jax.model.system import System
from chped_jax.runtime.callback import cpu_of_its_own
from chped_jax.runtime.programs import in_threads
from chped_jax.solvers.layer.holds import Holds, find_holds
from chped_jax.solvers.period.polish import to_one_side
from chped_jax.solvers.period.solver import PeriodSolver

_FEWEST_ROWS_A_PART = 64
_NO_PRICE = 1e-7  # of the price scale


class Optimum(NamedTuple):
    """One member's, or on the host all members', on a first axis. Without one, the first two are NaN."""

    cost: Float[Any, ""]
    dispatch: Dispatch
    point: Dispatch  # where derivatives are taken: the dispatch, or at a switch one just to a side of it
    prices: Float[Any, " 3"]  # of power, of heat, and of a tonne under the limit
    holds: Holds


def no_optimum(system: System, *members: int) -> Optimum:
    def filled(value: float, *shape: int) -> np.ndarray:
        return np.full((*members, *shape), value, float)

    power, chp, _, heat = sizes = system.block_sizes
    holds = Holds(filled(0, 2, power), filled(0, 2, chp), filled(0, 2, heat), filled(0, power))
    dispatch, point = (Dispatch(*(filled(value, size) for size in sizes)) for value in (np.nan, 0))
    return Optimum(filled(np.nan), dispatch, point, filled(0, 3), holds)


def solve_members(members: System) -> Optimum:
    """For plants without a network or fuels, which may not be valid."""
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
        for member, solution in zip(valid[part].tolist(), solutions, strict=True):
            if solution.status in ("feasible", "unknown"):
                doubts[member] = str(solution.reason)
        if not len(rows := np.flatnonzero([solution.dispatch is not None for solution in solutions])):
            return
        own, (nudged, prices) = _rows(members, start + rows), to_one_side(trees, rows)
        dispatch, beside = solver.dispatches(trees.outputs[rows]), solver.dispatches(nudged)
        holds = find_holds(own, beside)
        pairs = zip(holds[:3], find_holds(own, dispatch)[:3], strict=True)
        power, chp, heat = ((new != old).any(1) for new, old in pairs)
        point = jax.tree.map(np.where, Dispatch(power, chp, chp, heat), beside, dispatch)
        prices = np.where(np.c_[power, chp, heat].any(1, keepdims=True), prices, trees.prices[rows])
        binds = prices[:, 2:].sum(1) > _NO_PRICE * trees.own.price_scale[rows]
        prices = np.c_[prices[:, :2], binds * prices[:, 2:].sum(1) / trees.own.emission_scale[rows]]
        optima = Optimum(np.array([solutions[row].cost for row in rows]), dispatch, point, prices, holds)
        jax.tree.map(lambda whole, new: whole.__setitem__(valid[start + rows], new), found, optima)

    # While the host branches for one part, the cores evaluate the other's nodes.
    in_threads(solve_part, range(0, len(valid), step), 2)
    _warn(name, "not solved to a proved optimum", doubts, count)
    return found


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
