"""The `schedule` call."""

import math
import time
from concurrent import futures
from dataclasses import replace

from chped_jax.checks.arguments import number_below
from chped_jax.checks.plausibility import warn_of_idle_start_keys
from chped_jax.checks.system import valid_system
from chped_jax.display import money_format
from chped_jax.model.system import System
from chped_jax.runtime.programs import Seconds
from chped_jax.runtime.progress import status_line
from chped_jax.solvers.schedule.fleet import require_supported
from chped_jax.solvers.schedule.highs import Stop
from chped_jax.solvers.schedule.incumbent import Incumbent
from chped_jax.solvers.schedule.search import Search
from chped_jax.solvers.schedule.solution import PlanSolution

_SECONDS_BETWEEN_LOOKS = 0.1
# A stopped search has so many seconds to finish its plan, or this share of its time if that is more.
_OVERTIME_SECONDS, _OVERTIME_SHARE = 1.2, 0.06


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
    warn_of_idle_start_keys(system)
    search = Search(system, gap, stop)
    # This thread only waits, so that Ctrl-C and the time limit act while HiGHS is busy.
    pool = futures.ThreadPoolExecutor(1, thread_name_prefix="schedule")
    running = pool.submit(search.run)
    try:
        _wait_for(running, search, stop, started, progress)
        solution = running.result() if running.done() else search.result()
    finally:
        stop.abandon()
        pool.shutdown(wait=running.done())
    compiling = search.best.compile_seconds if search.best else 0.0
    seconds = Seconds(compiling, time.perf_counter() - started - compiling)
    return replace(solution, seconds=seconds, system=system)


def _wait_for(running: futures.Future, search: Search, stop: Stop, started: float, progress: bool) -> None:
    """Return when the search has ended, or has been stopped and has used up its overtime."""
    stopped = stop.deadline

    def is_overdue() -> bool:
        return time.perf_counter() - stopped > max(_OVERTIME_SECONDS, _OVERTIME_SHARE * (stopped - started))

    with status_line(shown=progress) as show:
        while True:
            try:
                if futures.wait([running], _SECONDS_BETWEEN_LOOKS).done or is_overdue():
                    return
                show(_state(search.best, stop.asked.is_set()))
            except KeyboardInterrupt:
                if stop.asked.is_set():
                    raise
                stop.asked.set()
                stopped = min(stopped, time.perf_counter())


def _state(best: Incumbent | None, is_stopping: bool) -> str:
    """The line of progress. Only the cost of a checked plan is shown as a cost."""
    if is_stopping:
        return "finishing the best plan; Ctrl-C again gives it up"
    if best is None:
        return "no plan yet"
    cost, (estimate, bound), money = best.cost, best.latest, best.model.scale.money
    if bound == math.inf:
        return "there is no plan; looking for the cause"
    if estimate < cost:
        parts = [f"estimated cost {estimate * money:{money_format(estimate * money)}}"]
    elif cost < math.inf:
        parts = [f"cost {cost * money:{money_format(cost * money)}}"]
    else:
        parts = ["no plan yet"]
    if math.isfinite(bound):
        parts.append(f"bound {bound * money:{money_format(bound * money)}}")
    if math.isfinite(estimate - bound):
        parts.append(f"gap {best.gap_between(min(estimate, cost), bound):.3%}; Ctrl-C takes this plan")
    return ", ".join(parts)
