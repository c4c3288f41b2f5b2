"""`schedule` beside a separately written SCIP model, on generated plants.

`python -m experiments.schedules.against_scip [PLANTS] [FIRST_SEED]` exits 1 if the two disagree on any.
"""

import json
import sys
import tempfile
from collections import Counter
from pathlib import Path

import chped_jax as chped
from experiments.schedules.plants import Table, generated_plant
from experiments.schedules.scip import solve_with_scip

GAP = 1e-7
AGREEMENT = 1e-6  # of the cost: SCIP keeps its constraints to about that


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


def main(plants: int = 400, first_seed: int = 0) -> int:
    outcomes = Counter[str]()
    for seed in range(first_seed, first_seed + plants):
        case = generated_plant(seed)
        ours = chped.schedule(system_of(case), gap=GAP)
        if fault := disagreement(ours, solve_with_scip(case)):
            print(f"seed {seed}: {fault}", flush=True)
        outcomes["disagree" if fault else f"agree, {ours.status}"] += 1
    print(dict(outcomes))
    return int("disagree" in outcomes)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
