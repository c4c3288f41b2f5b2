"""Race our searches and `solve` against other optimisers, each in turn in its own process on one core."""

from __future__ import annotations

import argparse
import contextlib
import importlib
import itertools
import math
import multiprocessing
import os
import statistics
import sys
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import jax

import chped_jax as chped
from chped_jax.cli.output import print_table, say
from experiments.machine import describe_machine, peak_megabytes
from experiments.peers.watch import Finished, Search, Watch

CONTENDERS = {
    "solve": "ours.solve",
    "mba-plus": "ours.mba_plus",
    "mba": "ours.mba",
    "ba": "ours.ba",
    "compiled baseline": "ours.compiled_baseline",
    "evosax PSO": "evolution.pso",
    "evosax DE": "evolution.differential_evolution",
    "evosax CMA-ES": "evolution.cma_es",
    "mealpy bats": "others.mealpy_bats",
    "NiaPy bats": "others.niapy_bats",
    "SciPy DE": "others.scipy_evolution",
    "SCIP": "others.scip",
}
_CHAMPIONS = "solve", "mba-plus"
_PILOT = 1000  # the trial that picks a set-up, and is not counted
_SEEDS_PER_TRIAL = 100_000


class Record(NamedTuple):
    setup: str
    rate: float
    compile: float
    megabytes: float
    reached: list[float]
    gap: float


def trial(search: Search, number: int, optimum: float, limit: float) -> Watch:
    watch = Watch(optimum, limit)
    with contextlib.suppress(Finished):
        for seed in itertools.count(number * _SEEDS_PER_TRIAL):
            search(seed, watch)
    return watch


def measure(name: str, case: str, optimum: float, limit: float, trials: int) -> Record:
    jax.config.update("jax_enable_x64", True)
    module, function = CONTENDERS[name].split(".")
    setups = getattr(importlib.import_module(f"experiments.peers.{module}"), function)(chped.load_case(case))
    compiling, pilots = [], {}
    for label, search in setups.items():
        cold, warm = (trial(search, _PILOT, optimum, 0).seconds for _ in range(2))
        compiling.append(max(cold - warm, 0))
        pilot = trial(search, _PILOT, optimum, limit / 2 if len(setups) > 1 else 0)
        pilots[label] = *pilot.reached, pilot.best
    chosen = min(pilots, key=lambda label: pilots[label])
    watches = [trial(setups[chosen], number, optimum, limit) for number in range(trials)]
    return Record(
        chosen,
        sum(watch.evaluations for watch in watches) / sum(watch.seconds for watch in watches),
        compiling[0],  # later set-ups may share its programs
        peak_megabytes(),
        [statistics.median(times) for times in zip(*(watch.reached for watch in watches), strict=True)],
        statistics.median(watch.best for watch in watches) / optimum - 1,
    )


def row(name: str, record: Record) -> list[str | None]:
    times = [f"{seconds:.3f}" if math.isfinite(seconds) else None for seconds in record.reached]
    rate = f"{record.rate / 1e6:.2f}" if record.rate else None
    return [
        name,
        record.setup,
        rate,
        f"{record.compile:.1f}",
        f"{record.megabytes:.0f}",
        *times,
        f"{record.gap:z.3%}",
    ]


def main() -> None:
    os.environ["CHPED_CACHE_DIR"] = ""  # else ours alone would not compile
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=["chp7", "chp24", "chp48"])
    parser.add_argument("--only", nargs="+", default=list(CONTENDERS), choices=CONTENDERS, metavar="NAME")
    parser.add_argument("--seconds", type=float, default=5, help="the longest that a trial may take")
    parser.add_argument("--trials", type=int, default=3)
    options = parser.parse_args()
    if hasattr(os, "sched_setaffinity"):  # several peers can use no more
        os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    say(describe_machine())
    beaten = False
    for case in options.cases:
        optimum, records = chped.solve(chped.load_case(case)).cost or math.nan, {}
        for name in options.only:
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
                records[name] = process.submit(
                    measure, name, case, optimum, options.seconds, options.trials
                ).result()
        title = f"\n{case}: median of {options.trials} trials of at most {options.seconds:g} s"
        headers = (
            "contender",
            "best set-up",
            "M evaluations/s",
            "compile (s)",
            "peak (MB)",
            "0.1% (s)",
            "0.01% (s)",
            "last gap",
        )
        say(title)
        print_table("", headers, itertools.starmap(row, records.items()))
        times = {name: record.reached[0] for name, record in records.items()}
        ours = max((times.pop(name) for name in _CHAMPIONS if name in times), default=0)
        beaten |= case != "chp7" and ours >= min(times.values(), default=math.inf)
    sys.exit(beaten)
