"""Time the MBA sweep beside the compiled baseline, and the whole command from a cold start."""

from __future__ import annotations

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import chped_jax as chped
from chped_jax.cli.output import print_table, say
from chped_jax.sweeps.grid import PAPER_PULSE_RATES
from experiments import baseline
from experiments.machine import describe_machine


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    outcome = work()
    return time.perf_counter() - start, outcome


def compare(case: str, runs: int, repeats: int) -> tuple[float, list[str]]:
    """Warm times, taken in turns so that a busy spell slows both."""
    system = chped.load_case(case)
    first = chped.sweep(system, runs=1)
    plant, rates = baseline.flatten(system), np.array(PAPER_PULSE_RATES)
    baseline.sweep(plant, rates, 1, first.bats, 1, 0)
    ours, theirs = [], []
    for _ in range(repeats):
        seconds, result = timed(lambda: chped.sweep(system, runs=runs))
        ours.append(seconds)
        seconds, fitness = timed(lambda: baseline.sweep(plant, rates, runs, first.bats, first.iterations, 0))
        theirs.append(seconds)
    our_time, their_time = statistics.median(ours), statistics.median(theirs)
    figures = our_time, their_time, their_time / our_time, result.evaluations / our_time / 1e6
    means = result.cost[result.feasible].mean(), fitness.mean()
    return their_time / our_time, [case, *(f"{x:.2f}" for x in figures), *(f"{x:,.0f}" for x in means)]


def process_times(repeats: int) -> tuple[float, float]:
    """`chped sweep chp24` with an empty cache, and with a full one."""
    command = [sys.executable, "-c", "from chped_jax.cli import main; main()", "sweep", "chp24"]

    def start(cache: str) -> float:
        environment = os.environ | {"CHPED_CACHE_DIR": cache}
        return timed(lambda: subprocess.run(command, env=environment, check=True, capture_output=True))[0]

    pairs = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as cache:
            pairs.append((start(cache), start(cache)))
    cold, warm = np.median(pairs, axis=0)
    return cold, warm


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=["chp24", "chp48"])
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--at-least", type=float, default=4, help="exit 1 if a ratio is below this")
    options = parser.parse_args()
    say(describe_machine())
    say(
        "chped sweep chp24: {:.1f} s the first time, {:.1f} s afterwards".format(
            *process_times(options.repeats)
        )
    )
    ratios, rows = zip(*(compare(case, options.runs, options.repeats) for case in options.cases), strict=True)
    headers = "case", "sweep (s)", "baseline (s)", "ratio", "M evaluations/s", "mean cost", "baseline's mean"
    print_table(f"MBA, 9 x {options.runs:,} runs, float64, median of {options.repeats}", headers, rows)
    sys.exit(min(ratios) < options.at_least)


if __name__ == "__main__":
    main()
