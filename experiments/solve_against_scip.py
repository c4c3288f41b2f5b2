"""Compare `solve` with SCIP on generated plants. Exit 1 on any disagreement."""

from __future__ import annotations

import argparse
import sys
from collections import Counter

import numpy as np

import chped_jax as chped
from chped_jax.cli.output import say
from experiments.plants import random_plant, with_emissions, with_other_demands
from experiments.scip import Outcome, solve_with_scip


def disagreement(system: chped.System, ours: chped.Solution, theirs: Outcome) -> str | None:
    """SCIP's dispatch counts at its true cost, and only if it passes `check` too."""
    verdict = theirs.dispatch and chped.check(system, theirs.dispatch, 1e-5)
    rival = verdict.cost if verdict and verdict.feasible else np.inf
    if ours.cost is None or ours.lower_bound is None:
        return None if ours.status == "infeasible" and rival == np.inf else f"{ours.status}; SCIP has {rival}"
    # A bound is for dispatches that miss nothing, so SCIP's pays for what it misses at the marginal prices.
    missed = (
        sum(x.amount for x in chped.check(system, theirs.dispatch, 0).violations) if theirs.dispatch else 0
    )
    if ours.lower_bound > rival + missed * (abs(ours.power_price or 0) + abs(ours.heat_price or 0)):
        return f"our bound {ours.lower_bound} is above the feasible cost {rival}"
    if ours.cost > min(rival, np.inf if theirs.cost is None else theirs.cost) + 0.01:
        return f"our cost {ours.cost} is above SCIP's {theirs.cost}"
    return None


def under_a_limit(system: chped.System, seed: int) -> chped.System:
    """With emissions, perhaps a price on them, and a limit that binds and may be out of reach."""
    rng, system = np.random.default_rng(seed), with_emissions(system, seed)
    system = system._replace(emission_price=rng.uniform(0, 30) if seed % 2 else None)
    most, least = (chped.solve(plant).emission for plant in (system, system._replace(emission_price=1e5)))
    if most is None or least is None:
        return system._replace(emission_limit=100.0)
    return system._replace(emission_limit=least + rng.uniform(-0.1, 1) * max(most - least, 0.1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plants", type=int, default=600)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--time-limit", type=float, default=10, help="SCIP's, for each plant")
    parser.add_argument("--emissions", action="store_true", help="give each plant an emission limit")
    options = parser.parse_args()
    outcomes, faults, seconds = Counter[str](), 0, []
    for seed in range(options.first, options.first + options.plants):
        system, _ = random_plant(seed)
        if seed % 3 == 2:
            system = with_other_demands(system, seed)
        if options.emissions:
            system = under_a_limit(system, seed)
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
