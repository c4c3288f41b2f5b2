"""The `front` call."""

from __future__ import annotations

import math
import time
from dataclasses import replace

import numpy as np

from chped_jax.checks.arguments import number_below, whole_number
from chped_jax.checks.findings import refusal, warn_about
from chped_jax.checks.system import valid_hour
from chped_jax.checks.verdict import TOLERANCE, judge_dispatch
from chped_jax.display import counted
from chped_jax.model.fuel import with_fuel_in_costs
from chped_jax.model.system import System, emits
from chped_jax.runtime.devices import solver_device
from chped_jax.runtime.programs import Seconds
from chped_jax.runtime.progress import status_line
from chped_jax.solvers.front.result import Front
from chped_jax.solvers.front.spread import Point, best_compromise, evenly_chosen, next_limits, undominated
from chped_jax.solvers.period.problem import above_any_emission
from chped_jax.solvers.period.solver import PeriodSolver
from chped_jax.solvers.period.variants import demands_of
from chped_jax.solvers.solution import Solution

_MOST_POINTS, _MOST_PASSES = 200, 8
_TIE_BREAK = 1e-3  # of the cost that the front spans, for the emission that it spans


def front(
    system: System,
    points: int = 20,
    *,
    gap: float | None = None,
    time_limit: float | None = None,
    device: str | None = None,
    progress: bool = False,
) -> Front:
    """The trade-off of cost and emission in one hour, from the cheapest dispatch to the cleanest.

    Each point is the least cost under a limit on emission, so non-convex stretches have their points too.

    Args:
        system: A plant with emissions and without a network. The front starts at its `emission_limit`, if
            that binds. Its `emission_price` is left out.
        points: How many, evenly spread: from 2 to 200. A front that has fewer gives them all.
        gap: As for `solve`, for each point.
        time_limit: End after about this many seconds, compiling aside, with the points so far.
        device: As for `solve`.
        progress: Show progress on standard error.

    Returns:
        A `Front`. Where there is no dispatch it has no `points`, and a `reason`.

    Raises:
        InputError: The system or an argument is not valid, or no unit emits.

    Example:
        >>> cheapest, *_, cleanest = chped.front(chped.load_case("eed6"), points=5).points
        >>> print(f"{cheapest.cost:.4f} $/h, {cleanest.emission:.6f} t/h")
        600.1114 $/h, 0.194203 t/h
    """
    started, count = time.perf_counter(), whole_number("points", points, 2, _MOST_POINTS)
    gap = None if gap is None else number_below("gap", gap, 1)
    seconds = math.inf if time_limit is None else number_below("time_limit", time_limit)
    search = _Search(system := _unpriced(system), gap, solver_device(device))
    compiling = search.solver.compile_seconds
    deadline = started + compiling + seconds
    with status_line(shown=progress) as show:
        found, reason = search.ends(deadline)
        for _ in range(_MOST_PASSES if found else 0):
            if not len(limits := next_limits(found, count)) or time.perf_counter() > deadline:
                break
            show(f"{counted(len(found), 'point')} found, and {counted(len(limits), 'limit')} to solve")
            found = undominated(found + search.under(limits, deadline))
    if not reason and len(found) < count:
        cause = "the time limit ended the search" if time.perf_counter() > deadline else "no more were found"
        reason = (
            f"{len(found)} of {count} points: {cause if len(found) > 1 else 'the cheapest is the cleanest'}"
        )
    chosen = evenly_chosen(found, count)
    return Front(
        system=system,
        points=tuple(point.solution for point in chosen),
        compromise=best_compromise(chosen) if chosen else None,
        reason=reason,
        seconds=Seconds(compiling, time.perf_counter() - started - compiling),
    )


def _unpriced(system: System) -> System:
    system = valid_hour(system, "front")
    name = system.about.name or "system"
    if not emits(system):
        raise refusal(
            name,
            "has no emission to trade for cost; give a unit an `emission` table, or a fuel an `emission`",
        )
    if system.network is not None:
        raise refusal(
            name, "front cannot honour a network; `chped solve --emission-limit` gives one point over it"
        )
    if system.emission_price:
        warn_about(name, "emission_price is left out of a front's costs")
    return system._replace(emission_price=None)


class _Search:
    """Solves one plant under any limits."""

    def __init__(self, system: System, gap: float | None, devices: tuple) -> None:
        self._system, self._gap, self._devices = system, gap, devices
        self._plant = with_fuel_in_costs(system._replace(emission_limit=np.zeros(())))
        self.solver = self._solver_of(self._plant)

    def ends(self, deadline: float) -> tuple[list[Point], str | None]:
        """The cheapest and the cleanest; or why they are not both there."""
        top = above_any_emission(self.solver.problem)
        top = top if self._system.emission_limit is None else np.minimum(top, self._system.emission_limit)
        (cheapest,) = self.solver.search(self._demands(top), self._gap, deadline)[1]
        if cheapest.dispatch is None:
            return [], cheapest.reason
        first = self._point(cheapest, top.item())
        if (cleanest := self.solver.cleanest(self._demands(top)[0], deadline)) is None:
            return [first], "the search for the least emission ended without a dispatch"
        found = undominated([first, *self.under(np.array([min(cleanest.emission, first.limit)]), deadline)])
        if len(found) > 1:
            found = undominated(found + self._cleanest_of_the_cheapest(first, found[-1], deadline))
        if not cleanest.is_proved:
            cause = f"the least emission is not proved: it may be as low as {cleanest.lower_bound:.9g} t/h"
            warn_about(self._system.about.name or "system", cause)
        return found, None

    def under(self, limits: np.ndarray, deadline: float) -> list[Point]:
        solutions = self.solver.search(self._demands(limits), self._gap, deadline)[1]
        return [
            self._point(*pair) for pair in zip(solutions, limits.tolist(), strict=True) if pair[0].dispatch
        ]

    def _cleanest_of_the_cheapest(self, first: Point, last: Point, deadline: float) -> list[Point]:
        """Units of equal cost may differ in emission. A slight price on it tells, and then a limit proves."""
        price = _TIE_BREAK * (last.cost - first.cost) / (first.emission - last.emission)
        priced = self._solver_of(self._plant._replace(emission_price=np.asarray(price)))
        (best,) = priced.search(self._demands(np.array([first.limit])), self._gap, deadline)[1]
        emission = self._point(best, first.limit).emission if best.dispatch else first.emission
        is_tie = first.emission - emission > 10 * _TIE_BREAK * (first.emission - last.emission)
        return self.under(np.array([emission]), deadline) if is_tie else []

    def _solver_of(self, plant: System) -> PeriodSolver:
        return PeriodSolver([plant], self._demands(np.zeros(1)), self._devices)

    def _demands(self, limits: np.ndarray) -> np.ndarray:
        return np.c_[demands_of(self._plant)[:, :2].repeat(len(limits), 0), limits]

    def _point(self, solution: Solution, limit: float) -> Point:
        assert solution.dispatch is not None and solution.cost is not None
        emission = judge_dispatch(self._system, solution.dispatch, TOLERANCE).emission
        return Point(
            solution.cost, emission, limit, replace(solution, emission=emission, system=self._system)
        )
