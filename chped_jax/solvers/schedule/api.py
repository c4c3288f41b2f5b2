"""The `schedule` call."""

import math
import time
from concurrent import futures
from dataclasses import replace

from chped_jax.checks.arguments import number_below
from chped_jax.checks.system import valid_system
from chped_jax.model.system import System, hours_of
from chped_jax.runtime.programs import Seconds
from chped_jax.runtime.progress import status_line
from chped_jax.solvers.schedule.cleanest import costing_emission_alone, limit_is_too_low
from chped_jax.solvers.schedule.diagnosis import why_infeasible
from chped_jax.solvers.schedule.fleet import require_supported, units_of
from chped_jax.solvers.schedule.highs import Stop
from chped_jax.solvers.schedule.incumbent import Incumbent
from chped_jax.solvers.schedule.model import Model
from chped_jax.solvers.schedule.ramped import is_ramped, search_ramped
from chped_jax.solvers.schedule.reach import within_reach
from chped_jax.solvers.schedule.solution import PlanSolution
from chped_jax.solvers.schedule.whole import search_whole
from chped_jax.solvers.schedule.windows import first_length, search_windows
from chped_jax.solvers.solution import relative_gap

INTERRUPTED = "stopped by Ctrl-C"
_IMPRECISE = "the solver's tolerances allow no more; limits or costs of very different sizes can cause that"
_OUT_OF_WORK = (
    "the problem is not convex, and the search did its fixed amount of work; a time limit lets it go on"
)
_SECONDS_BETWEEN_LOOKS = 0.1
_GAP_OF_SIX_DIGITS = 1e-7  # cheap where there is nothing to switch


def schedule(
    system: System, *, gap: float = 1e-4, time_limit: float | None = None, progress: bool = False
) -> PlanSolution:
    """Find the cheapest plan over all periods, and a lower bound on its cost.

    The plan has passed `check`. Without a time limit it is the same on every call. Ctrl-C ends the search
    as a time limit does, and a second one raises KeyboardInterrupt.

    Args:
        system: The plant with its series, as `load_case` gives it.
        gap: The status is "optimal" once (cost - bound) / |cost| is this small.
        time_limit: End after this many seconds, with the best plan so far.
        progress: Show the cost, the bound and the gap on standard error.

    Returns:
        A `PlanSolution`. A plant that has no plan gives the status "infeasible", not an error.

    Raises:
        InputError: The system or an argument is not valid, or the plant has a network.

    Example:
        >>> best = chped.schedule(chped.load_case("uc10"), gap=1e-6)
        >>> print(best.status, round(best.cost, 2), best.schedule.on.power.sum(axis=0)[:3])
        optimal 563937.69 [24 24 16]
    """
    started = time.perf_counter()
    gap = number_below("gap", gap, 1)
    stop = Stop(started + (math.inf if time_limit is None else number_below("time_limit", time_limit)))
    system = valid_system(system)
    require_supported(system)
    best = Incumbent(model_of(system), gap, stop)
    # This thread only waits, so that Ctrl-C reaches it while HiGHS is busy.
    pool = futures.ThreadPoolExecutor(1)
    search = pool.submit(_search, best)
    try:
        with status_line(shown=progress) as show:
            while not search.done():
                try:
                    futures.wait([search], _SECONDS_BETWEEN_LOOKS)
                    show(_state(*best.latest, stop.asked.is_set()))
                except KeyboardInterrupt:
                    if stop.asked.is_set():
                        raise
                    stop.asked.set()
    finally:
        stop.asked.set()
        pool.shutdown(wait=False)
    seconds = Seconds(best.compile_seconds, time.perf_counter() - started - best.compile_seconds)
    return replace(search.result(), seconds=seconds, system=system)


def model_of(system: System) -> Model:
    return Model(system, within_reach(system, units_of(system)))


def _search(best: Incumbent) -> PlanSolution:
    if is_ramped(best.model):
        search_ramped(best)
    elif length := first_length(best.programme, hours_of(best.model.system)):
        search_windows(best, length)
    if not best.is_over and not best.is_out_of_work:
        search_whole(best)
    if best.found is None and best.is_proved:
        return _without_a_plan(best)
    reason = _OUT_OF_WORK if best.is_out_of_work else _IMPRECISE
    if not best.stop.seconds_left:
        reason = INTERRUPTED if best.stop.asked.is_set() else "the time limit was reached"
    bound = best.bound if math.isfinite(best.bound) else None
    if best.found is None:
        return PlanSolution(status="unknown", lower_bound=bound, reason=f"no plan was found: {reason}")
    plan, verdict = best.found
    return PlanSolution(
        status="optimal" if best.is_proved else "feasible",
        cost=verdict.cost,
        lower_bound=bound,
        gap=None if bound is None else relative_gap(verdict.cost, bound),
        emission=verdict.emission,
        costs=verdict.costs,
        schedule=plan,
        reason=None if best.is_proved else reason,
    )


def _without_a_plan(best: Incumbent) -> PlanSolution:
    system = best.model.system
    if system.emission_limit is None:
        return PlanSolution(status="infeasible", reason=why_infeasible(best.model, best.stop))
    limit, unlimited = float(system.emission_limit), costing_emission_alone(system)
    gap = best.gap if best.programme.is_integer.any() else min(best.gap, _GAP_OF_SIX_DIGITS)
    cleanest = _search(search := Incumbent(model_of(unlimited), gap, best.stop))
    if cleanest.status == "infeasible":
        return cleanest
    if cleanest.emission is None:
        reason = "there is no plan, and the search ended before it knew whether emission_limit is the cause"
    elif cleanest.emission <= limit:  # a checked plan outweighs a solver's word that there is none
        return PlanSolution(status="unknown", reason=f"no plan was found: {_IMPRECISE}")
    else:
        bound = search.bound / float(unlimited.emission_price or 1)
        reason = limit_is_too_low(limit, cleanest.emission, bound)
    return PlanSolution(status="infeasible", reason=reason)


def _state(cost: float, bound: float, is_stopping: bool) -> str:
    if bound == math.inf:
        return "there is no plan; looking for the cause"
    parts = [f"cost {cost:,.2f}" if math.isfinite(cost) else "no plan yet"]
    parts += [f"bound {bound:,.2f}"] * math.isfinite(bound)
    if math.isfinite(cost - bound):
        parts.append(f"gap {relative_gap(cost, bound):.3%}; Ctrl-C takes this plan")
    return "finishing the best plan; Ctrl-C again gives it up" if is_stopping else ", ".join(parts)
