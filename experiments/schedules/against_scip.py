"""`schedule` beside a separately written SCIP model, on generated plants.

`python -m experiments.schedules.against_scip [SEEDS] [FIRST_SEED]` exits 1 if the two disagree on any.
Each seed gives three plants: a plain one, one with emission tables, and one with outages that come soon.
"""

import json
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import chped_jax as chped
from chped_jax.solvers.schedule.cleanest import costing_emission_alone
from experiments.schedules.plants import Table, emitting_plant, generated_plant, tripped_plant
from experiments.schedules.scip import solve_with_scip

GAP = 1e-7
AGREEMENT = 1e-6  # of the cost: SCIP keeps its constraints to about that
_SCIP_SECONDS = 20
_SHARES = 0.5, 0.1, 0.8, None, 0.02, 0.3, -0.02  # of the way from the least emission to the cheapest plan's


def system_of(case: Table) -> chped.System:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "plant.json")
        path.write_text(json.dumps(case), encoding="utf-8")
        return chped.load_case(path)


def disagreement(ours: chped.PlanSolution, reference: float | None) -> str | None:
    if reference is None:
        return None if ours.status == "infeasible" else f"SCIP finds no plan, ours is {ours.status}"
    if ours.status != "optimal" or ours.cost is None or ours.lower_bound is None:
        return f"SCIP finds {reference}, ours is {ours.status}: {ours.reason}"
    apart = max(abs(ours.cost - reference), abs(ours.lower_bound - reference)) / max(abs(reference), 1)
    return None if apart <= AGREEMENT else f"SCIP finds {reference}, ours {ours.lower_bound} to {ours.cost}"


def limited_plant(seed: int, periods: int | None = None) -> Table:
    """With tables and mostly a limit, from just below the least emission to that of the cheapest plan."""
    case, share = emitting_plant(seed, periods), _SHARES[seed % len(_SHARES)]
    system = system_of(case)
    most, least = (chped.schedule(own).emission for own in (system, costing_emission_alone(system)))
    if share is None or most is None or least is None:
        return case
    return case | {"emission_limit": least + share * max(most - least, 0.1)}


def main(seeds: int = 400, first_seed: int = 0) -> int:
    warnings.simplefilter("ignore", chped.InputWarning)  # generated plants have keys without effect
    outcomes = Counter[str]()
    for seed in range(first_seed, first_seed + seeds):
        for make in generated_plant, limited_plant, tripped_plant:
            case = make(seed)
            ours = chped.schedule(system_of(case), gap=GAP)
            try:
                fault = disagreement(ours, solve_with_scip(case, _SCIP_SECONDS))
                outcome = "disagree" if fault else f"agree, {ours.status}"
            except TimeoutError:
                outcome = fault = "SCIP ran out of time"
            if fault:
                print(f"{make.__name__}({seed}): {fault}", flush=True)
            outcomes[outcome] += 1
    print(dict(outcomes))
    return int("disagree" in outcomes)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
