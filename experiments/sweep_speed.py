"""Time the MBA sweep, as a new `chped sweep` process reports it, beside the compiled baseline."""

from __future__ import annotations

import argparse
import json
import statistics
import sys
import timeit

import numpy as np

import chped_jax as chped
from chped_jax.checks.verdict import check_many
from chped_jax.cli.output import print_table, say
from chped_jax.runtime.programs import usable_cores
from chped_jax.sweeps.grid import PAPER_PULSE_RATES
from chped_jax.sweeps.registry import default_budget
from experiments import baseline
from experiments.machine import COMMAND, describe_machine, in_new_process, timed


def compare(case: str, runs: int, repeats: int) -> tuple[float, list[str]]:
    """The two take turns, so that a busy spell slows both. Neither's compiling counts."""
    system = chped.load_case(case)
    plant, rates, budget = (
        baseline.flatten(system),
        np.array(PAPER_PULSE_RATES),
        default_budget(system, "mba"),
    )
    baseline.sweep(plant, rates, 1, budget.bats, 1, 0)
    ours, theirs = [], []
    for _ in range(repeats):
        result = json.loads(in_new_process(COMMAND, "sweep", case, "--runs", str(runs), "--json")[1])
        ours.append(result["seconds"]["run"])
        seconds, fitness = timed(lambda: baseline.sweep(plant, rates, runs, *budget, 0))
        theirs.append(seconds)
    our_time, their_time = statistics.median(ours), statistics.median(theirs)
    figures = our_time, their_time, their_time / our_time, result["evaluations"] / our_time / 1e6
    means = statistics.mean(group["mean"] for group in result["groups"]), fitness.mean()
    return their_time / our_time, [case, *(f"{x:.2f}" for x in figures), *(f"{x:,.0f}" for x in means)]


def runs_checked_a_second(case: str, copies: int) -> float:
    system = chped.load_case(case)
    found = chped.sweep(system, r0=0.9, dispatches=True).dispatches
    assert found is not None
    many = type(found)(*(np.tile(block[0], (copies, 1)) for block in found))
    seconds = timeit.repeat(lambda: check_many(system, many, threads=usable_cores()), number=1)
    return len(many.power) / statistics.median(seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=["chp24", "chp48"])
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--at-least", type=float, default=4.5, help="exit 1 if a ratio is below this")
    options = parser.parse_args()
    say(describe_machine())
    ratios, rows = zip(*(compare(case, options.runs, options.repeats) for case in options.cases), strict=True)
    headers = "case", "sweep (s)", "baseline (s)", "ratio", "M evaluations/s", "mean cost", "baseline's mean"
    print_table(f"MBA, 9 x {options.runs:,} runs, float64, median of {options.repeats}", headers, rows)
    for case, copies in ("chp24", 1000), ("ieee14", 100):
        say(f"{case}: the host checks {runs_checked_a_second(case, copies):,.0f} runs a second")
    sys.exit(min(ratios) < options.at_least)


if __name__ == "__main__":
    main()
