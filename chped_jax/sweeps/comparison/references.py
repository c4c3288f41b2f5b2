"""The cost and the bound that a comparison measures its algorithms against."""

import math

from chped_jax.checks.day import require_capacity_throughout
from chped_jax.errors import InfeasibleError
from chped_jax.model.periods import is_a_day
from chped_jax.model.system import System
from chped_jax.solvers.api import solve
from chped_jax.solvers.solution import OPTIMAL_GAP
from chped_jax.sweeps.comparison.plan import ComparisonPlan
from chped_jax.sweeps.comparison.summary import Reference

_GAP_OF_A_HARD_DAY = 1e-3  # a gap and no time limit, so that a comparison repeats


def references_of(plan: ComparisonPlan) -> list[Reference]:
    named = list(zip(plan.cases, plan.systems, strict=True))
    for case, system in named:  # this is quick, and solving may not be
        try:
            require_capacity_throughout(system)
        except InfeasibleError as error:
            raise InfeasibleError(f"{case}: {error}") from None
    return [(_of_a_day if is_a_day(system) else _of_an_hour)(case, system) for case, system in named]


def _of_an_hour(case: str, system: System) -> Reference:
    best = solve(system)
    if best.status == "infeasible":
        raise InfeasibleError(f"{case}: {best.reason}")
    bound = best.lower_bound if best.lower_bound is not None and math.isfinite(best.lower_bound) else None
    return Reference(best.cost, bound, best.status == "optimal")


def _of_a_day(case: str, system: System) -> Reference:
    from chped_jax.solvers.schedule import api, search  # HiGHS is slow to import

    units = system.power_units
    is_hard = (units.valve_amplitude * units.valve_frequency).any() or system.losses is not None
    best = api.schedule(system, gap=_GAP_OF_A_HARD_DAY if is_hard else OPTIMAL_GAP)
    if str(best.reason).endswith(search.INTERRUPTED):
        raise KeyboardInterrupt
    if best.status == "infeasible":
        raise InfeasibleError(f"{case}: {best.reason}")
    return Reference(best.cost, best.lower_bound, best.gap is not None and best.gap <= OPTIMAL_GAP)
