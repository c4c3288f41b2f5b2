"""`front` against pymoo's NSGA-II, on chp24 with made-up emissions. Exit 1 unless ours dominates.

NSGA-II gets ten times our time, our compiled repair and cost, and each of a few set-ups and seeds.
"""

from __future__ import annotations

import argparse
import sys
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.indicators.hv import HV
from pymoo.optimize import minimize
from pymoo.termination.max_time import TimeBasedTermination

import chped_jax as chped
from chped_jax.cli.output import print_table, say
from chped_jax.model.cost import emission
from experiments.machine import describe_machine
from experiments.plants import with_emissions


class Dispatching(Problem):
    def __init__(self, system: chped.System) -> None:
        low, high = map(np.asarray, chped.bounds(system, flat=True))
        super().__init__(n_var=len(low), n_obj=2, n_ieq_constr=1, xl=low, xu=high)

        def figures(positions: jax.Array) -> tuple:
            assert system.emissions
            repaired = chped.repair(system, positions)
            columns = jax.tree.map(jnp.transpose, chped.unflatten(system, repaired))
            both = jnp.stack([chped.cost(system, repaired), emission(system.emissions, columns)], 1)
            return both, chped.fitness(system, positions, 1.0) - chped.fitness(system, positions, 0.0) - 1e-7

        self.figures = jax.jit(figures)

    def _evaluate(self, x: np.ndarray, out: dict, *_: Any, **__: Any) -> None:
        out["F"], out["G"] = map(np.asarray, self.figures(x))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=20)
    parser.add_argument("--seeds", type=int, default=2)
    options = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    system = with_emissions(chped.load_case("chp24"), 0)
    found, problem = chped.front(system, options.points), Dispatching(system)
    ours, seconds = np.array([(point.cost, point.emission) for point in found.points]), found.seconds.run
    volume = HV(ref_point=np.full(2, 1.1))

    def covered(points: np.ndarray) -> str:
        return f"{volume((points - ours.min(0)) / np.ptp(ours, 0)):.3f}"

    rows: list[tuple] = [("front", f"{seconds:.1f}", len(ours), covered(ours), None, None, None)]
    has_lost = False
    for population in 50, 100, 200:
        problem.figures(np.tile(problem.xl, (population, 1)))  # compiled outside its time
        for seed in range(options.seeds):
            result = minimize(problem, NSGA2(population), TimeBasedTermination(10 * seconds), seed=seed)
            theirs = result.F
            beaten = (ours[:, None] <= theirs).all(2).any(0).mean()
            beats = (theirs[:, None] < ours).all(2).any(0).sum()
            # Some of its points lie between two of ours. Those meet the least cost at their own emission.
            least = jax.vmap(lambda limit: chped.least_cost(system._replace(emission_limit=limit)))(
                theirs[:, 1]
            )
            excess = 100 * (theirs[:, 0] / np.asarray(least) - 1)
            figures = covered(theirs), f"{beaten:.0%}", beats, f"{excess.min():.2f} / {np.median(excess):.2f}"
            rows.append(
                (f"NSGA-II of {population}, seed {seed}", f"{result.exec_time:.1f}", len(theirs), *figures)
            )
            has_lost |= bool(beats or not excess.min() >= 0 or float(covered(theirs)) >= float(covered(ours)))
    headers = "hypervolume", "dominated by ours", "of ours dominated", "least / median % above the front"
    print_table("", ("by", "time (s)", "points", *headers), rows)
    say(describe_machine())
    sys.exit(has_lost)


if __name__ == "__main__":
    main()
