"""Small days that are not convex beside SCIP, on generated plants.

`python -m experiments.schedules.small_days [DAYS] [FIRST_SEED]` exits 1 on any fault. `schedule` settles most
such days before it comes to the methods of large ones, so every fourth is also put to each of those alone.
"""

import math
import sys
from collections import Counter
from collections.abc import Iterator

import numpy as np

import chped_jax as chped
from chped_jax.checks.system import valid_system
from chped_jax.solvers.day.boxes import BoxBound
from chped_jax.solvers.day.prices import UnitDayProgram, ascent
from chped_jax.solvers.schedule.highs import Stop
from chped_jax.solvers.schedule.incumbent import Incumbent
from chped_jax.solvers.schedule.model import Model
from chped_jax.solvers.schedule.ramped import DaySearch
from chped_jax.solvers.schedule.whole import first_plan
from experiments.schedules.against_scip import AGREEMENT, system_of
from experiments.schedules.plants import generated_day, rippled_plant
from experiments.schedules.scip import solve_with_scip

GAP = 1e-4
_SCIP_SECONDS = 15
_ROUNDS_OF_BOXES = 25


def faults_of_schedule(system: chped.System, optimum: float | None) -> Iterator[str]:
    ours = chped.schedule(system)
    if ours.status != ("infeasible" if optimum is None else "optimal"):
        yield f"schedule says {ours.status}: {ours.reason}"
    if optimum is not None and ours.cost is not None and ours.lower_bound is not None:
        yield from _faults("schedule", optimum, ours.lower_bound, ours.cost)


def day_search(system: chped.System, seed: int = 0) -> tuple[Incumbent, DaySearch]:
    best = Incumbent(Model(valid_system(system)), GAP, Stop())
    first_plan(best, relaxed := best.relax())
    return best, DaySearch(best, relaxed, seed)


def faults_of_day_methods(system: chped.System, optimum: float) -> Iterator[str]:
    best, search = day_search(system)
    # A search never reports a bound above its own plan, which would hide a wrong one. So these get no plan.
    boxes, day = BoxBound(search.day, lambda: False), search.day
    while boxes.rounds < _ROUNDS_OF_BOXES and not boxes.is_stalled:
        boxes.one_round(search.hourly(optimum + 0.02 * abs(optimum)))
    yield from _faults("boxes", optimum, search.in_all(boxes.bound))
    steps = ascent(UnitDayProgram(day, is_fine=False), search.prices, day.box[:, :, 0].mean(1), 1)
    yield from _faults("prices", optimum, search.in_all(np.max([bound for bound, _ in steps])))
    if not best.is_proved:
        search.run()
    yield from _faults("the day's search", optimum, best.bound, best.cost)
    if not best.is_proved:
        yield f"the day's search leaves {best.bound} to {best.cost}"


def _faults(method: str, optimum: float, bound: float, cost: float | None = None) -> Iterator[str]:
    size = max(abs(optimum), 1)
    if not -math.inf < bound <= optimum + AGREEMENT * size:
        yield f"{method}: a bound of {bound}, and SCIP finds {optimum}"
    if cost is not None and not -AGREEMENT * size <= cost - optimum <= GAP * size:
        yield f"{method}: a cost of {cost}, and SCIP finds {optimum}"


def main(days: int = 200, first_seed: int = 0) -> int:
    """Until so many days had a plan. Every third seed also gives a plant with stops, stores or a market."""
    outcomes, seed = Counter[str](), first_seed
    while outcomes["generated_day: agree"] + outcomes["fault"] < days:
        for make in (generated_day, rippled_plant)[: 1 + (seed % 3 == 0)]:
            system = system_of(case := make(seed))
            try:
                optimum = solve_with_scip(case, _SCIP_SECONDS)
            except TimeoutError:
                outcomes["SCIP ran out of time"] += 1
                continue
            faults = list(faults_of_schedule(system, optimum))
            if optimum is not None and make is generated_day and seed % 4 == 0:
                faults += faults_of_day_methods(system, optimum)
            for fault in faults:
                print(f"{make.__name__}({seed}): {fault}", flush=True)
            outcomes["fault" if faults else f"{make.__name__}: agree{', no plan' * (optimum is None)}"] += 1
        seed += 1
    print(dict(outcomes))
    return int(outcomes["fault"] > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
