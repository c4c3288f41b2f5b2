"""Measure mba-plus: against the paper, against the speed of mba, and against the optimum of random plants."""

from __future__ import annotations

import argparse
import statistics
import sys

import numpy as np

import chped_jax as chped
from chped_jax.cli.output import print_table, say
from chped_jax.model.system import System
from chped_jax.sweeps.registry import ALGORITHMS
from experiments.machine import describe_machine
from experiments.paper.quoted import CASES
from experiments.plants import random_plant

PAPERS_BEST = {case: CASES[case].own["mba"].cost for case in ("chp7", "chp24", "chp48")}
# Power units, CHP units and boilers, and whether there are losses. Each shape compiles once.
SHAPES = ((8, 3, 2), False), ((5, 2, 1), True), ((3, 4, 0), False), ((0, 4, 2), False), ((8, 0, 0), True)
COMPARED = "mba-plus", "mba"
NEAR = 1e-3


def against_paper(seeds: list[int]) -> bool:
    """Whether the mean run at the best r0 beats the paper's best, with every run feasible."""
    rows, passed = [], True
    for case, papers in PAPERS_BEST.items():
        for seed in seeds:
            result = chped.sweep(chped.load_case(case), "mba-plus", seed=seed)
            means = result.cost.mean(axis=1)
            group = result.groups[means.argmin()]
            passed &= means.min() < papers and group.feasible == group.runs
            costs = papers, result.cost[result.feasible].min(), means.min(), means.max()
            share = f"{result.feasible.sum()}/{result.feasible.size}"
            rows.append([case, str(seed), *(f"{x:,.2f}" for x in costs), f"{group.params['r0']:g}", share])
    headers = "case", "seed", "paper's best", "best", "mean, best r0", "mean, worst r0", "best r0", "feasible"
    print_table("mba-plus, 9 x 100 runs at the paper's MBA budget, $/h", headers, rows)
    return passed


def speed(runs: int, repeats: int) -> None:
    rows = []
    for case in PAPERS_BEST:
        system = chped.load_case(case)
        # In turns, so that a busy spell slows both.
        pairs = [[chped.sweep(system, name, runs=runs) for name in COMPARED] for _ in range(repeats)]
        ours, theirs = np.array([[x.evaluations / x.seconds.run / 1e6 for x in pair] for pair in pairs]).T
        rows.append([case, *(f"{statistics.median(x):.2f}" for x in (ours, theirs, ours / theirs))])
    title = f"Million evaluations a second, 9 x {runs:,} runs, median of {repeats}"
    print_table(title, ("case", *COMPARED, "ratio"), rows)


def with_two_zones(system: System) -> System:
    """The same plant with its zones padded, so that plants with and without them share a program."""
    zones = system.power_units.prohibited_zones
    padded = np.pad(zones, ((0, 0), (0, 2 - zones.shape[1]), (0, 0)))
    return system._replace(power_units=system.power_units._replace(prohibited_zones=padded))


def gaps(system: System, runs: int) -> np.ndarray:
    """[algorithms, runs]: how far above the optimum each run ends, at the default r0. NaN if infeasible."""
    optimum = chped.solve(system).cost
    results = (chped.sweep(system, name, r0=ALGORITHMS[name].Params().r0, runs=runs) for name in COMPARED)
    return np.array([np.where(x.feasible[0], x.cost[0] / optimum - 1, np.nan) for x in results])


def against_optimum(plants: int, runs: int) -> bool:
    """Whether mba-plus has the smaller mean gap, and no fewer feasible runs, for every shape."""
    by_shape = {}
    for index, (counts, losses) in enumerate(SHAPES):
        seeds = range(index * plants, (index + 1) * plants)
        systems = (with_two_zones(random_plant(seed, counts, losses=losses, corners=5)[0]) for seed in seeds)
        label = "{}, {}, {}".format(*counts) + (", losses" if losses else "")
        by_shape[label] = np.concatenate([gaps(system, runs) for system in systems], axis=1)
    by_shape["all"] = np.concatenate(list(by_shape.values()), axis=1)
    rows, passed = [], True
    for label, both in by_shape.items():
        mean, feasible = np.nanmean(both, axis=1), np.isfinite(both).mean(axis=1)
        passed &= mean[0] < mean[1] and feasible[0] >= feasible[1]
        figures = zip(
            COMPARED, mean, np.nanmax(both, axis=1), (both <= NEAR).mean(axis=1), feasible, strict=True
        )
        rows += [
            [label, name, f"{a:.4%}", f"{b:.2%}", f"{c:.1%}", f"{d:.1%}"] for name, a, b, c, d in figures
        ]
    headers = "power, CHP, boilers", "algorithm", "mean gap", "worst gap", f"within {NEAR:.1%}", "feasible"
    print_table(f"{plants} random plants a shape, {runs} runs each", headers, rows)
    return passed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["paper", "speed", "plants"])
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2, 3])
    parser.add_argument("--plants", type=int, default=30, help="of each shape")
    options = parser.parse_args()
    say(describe_machine())
    passed = True
    if options.only in (None, "paper"):
        passed &= against_paper(options.seeds)
    if options.only in (None, "speed"):
        speed(runs=200, repeats=7)
    if options.only in (None, "plants"):
        passed &= against_optimum(options.plants, runs=32)
    sys.exit(not passed)


if __name__ == "__main__":
    main()
