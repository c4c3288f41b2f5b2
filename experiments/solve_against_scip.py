"""Compare `solve` with SCIP on generated plants. Exit 1 on any disagreement."""

from __future__ import annotations

import argparse
import sys
from collections import Counter

import numpy as np

import chped_jax as chped
from chped_jax.cli.output import say
from experiments.plants import random_plant, with_other_demands
from experiments.scip import Outcome, solve_with_scip


def disagreement(system: chped.System, ours: chped.Solution, theirs: Outcome) -> str | None:
    """SCIP's dispatch counts at its true cost, and only if it passes `check` too."""
    verdict = theirs.dispatch and chped.check(system, theirs.dispatch, 1e-5)
    rival = verdict.cost if verdict and verdict.feasible else np.inf
    if ours.cost is None or ours.lower_bound is None:
        return None if ours.status == "infeasible" and rival == np.inf else f"{ours.status}; SCIP has {rival}"
    if ours.lower_bound > rival:
        return f"our bound {ours.lower_bound} is above the feasible cost {rival}"
    if ours.cost > min(rival, np.inf if theirs.cost is None else theirs.cost) + 0.01:
        return f"our cost {ours.cost} is above SCIP's {theirs.cost}"
    return None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plants", type=int, default=600)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--time-limit", type=float, default=10, help="SCIP's, for each plant")
    options = parser.parse_args()
    outcomes, faults, seconds = Counter[str](), 0, []
    for seed in range(options.first, options.first + options.plants):
        system, _ = random_plant(seed)
        if seed % 3 == 2:
            system = with_other_demands(system, seed)
        ours = chped.solve(system)
        theirs = solve_with_scip(system, options.time_limit, numerics__feastol=1e-8, limits__absgap=1e-4)
        outcomes[f"ours {ours.status}, SCIP {theirs.status}"] += 1
        seconds.append((ours.seconds.run, theirs.seconds))
        if fault := disagreement(system, ours, theirs):
            faults += 1
            say(f"plant {seed}: {fault}")
    for outcome, count in outcomes.most_common():
        say(f"{count:5}  {outcome}")
    say("seconds in all: ours {:.1f}, SCIP {:.1f}".format(*np.sum(seconds, 0)))
    say("slowest plant: ours {:.2f} s, SCIP {:.2f} s".format(*np.max(seconds, 0)))
    say(f"{faults} disagreements")
    sys.exit(faults > 0)


if __name__ == "__main__":
    main()
