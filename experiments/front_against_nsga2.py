"""`front` against pymoo's NSGA-II, on chp24 with made-up emissions. Exit 1 unless ours dominates.

NSGA-II gets ten times our time and our compiled repair and cost, with as many points as ours and with more.
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator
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

_LARGE_POPULATION = 200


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


def race(system: chped.System, problem: Dispatching, points: int, seed: int) -> Iterator[tuple[tuple, bool]]:
    """Rows, each with whether ours lost. Hypervolume grows with the points, so it counts only for as many."""
    found = chped.front(system, points)
    ours, seconds = np.array([(point.cost, point.emission) for point in found.points]), found.seconds.run
    least_cost = jax.vmap(lambda limit: chped.least_cost(system._replace(emission_limit=limit)))

    def volume(figures: np.ndarray) -> float:
        return HV(ref_point=np.full(2, 1.1))((figures - ours.min(0)) / np.ptp(ours, 0))

    yield ("front", len(ours), f"{seconds:.1f}", f"{volume(ours):.4f}", None, None, None), False
    for population in points, _LARGE_POPULATION:
        problem.figures(np.tile(problem.xl, (population, 1)))  # compiled outside its time
        result = minimize(problem, NSGA2(population), TimeBasedTermination(10 * seconds), seed=seed)
        theirs = result.F
        beaten, beats = (ours[:, None] <= theirs).all(2).any(0), (theirs[:, None] < ours).all(2).any(0)
        # Some of its points lie between two of ours, so each also meets the least cost at its own emission.
        excess = 100 * (theirs[:, 0] / np.asarray(least_cost(theirs[:, 1])) - 1)
        figures = (
            f"{volume(theirs):.4f}",
            f"{beaten.mean():.0%}",
            beats.sum(),
            f"{excess.min():.3f} / {np.median(excess):.2f}",
        )
        has_lost = (
            beats.any() or not excess.min() >= 0 or (population == points and volume(theirs) >= volume(ours))
        )
        yield ("NSGA-II", len(theirs), f"{result.exec_time:.1f}", *figures), bool(has_lost)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="NSGA-II's")
    seed = parser.parse_args().seed
    jax.config.update("jax_enable_x64", True)
    problem = Dispatching(system := with_emissions(chped.load_case("chp24"), 0))
    rows, losses = zip(
        *(row for points in (20, 100) for row in race(system, problem, points, seed)), strict=True
    )
    headers = "hypervolume", "dominated by ours", "of ours dominated", "least / median % above the front"
    print_table("", ("by", "points", "time (s)", *headers), rows)
    say(describe_machine())
    sys.exit(any(losses))


if __name__ == "__main__":
    main()
