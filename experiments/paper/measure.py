"""Everything that the study computes for a case. The page and the figures only read it."""

from __future__ import annotations

import pickle
import time
from pathlib import Path
from typing import NamedTuple

import chped_jax as chped
from chped_jax.cli.output import say_aside
from chped_jax.files.atomic import replacing
from chped_jax.solvers.solution import Solution
from experiments.machine import describe_machine
from experiments.paper import quoted
from experiments.paper.ablation import Ablation, run_ablation
from experiments.paper.protocol import Trials, run_protocol

NAMES = {"ba": "BA", "mba": "MBA", "mba-plus": "mba-plus"}


class Effort(NamedTuple):
    name: str
    cases: tuple[str, ...]
    successes: int  # at each pulse rate; also the seeds of each reading
    factorial_seeds: int


FULL = Effort("full", tuple(quoted.CASES), successes=100, factorial_seeds=300)
QUICK = Effort("quick", ("chp7",), successes=20, factorial_seeds=20)  # compiling is most of the time


class Measured(NamedTuple):
    case: str
    trials: dict[str, Trials]  # by algorithm
    ablation: Ablation
    optimum: Solution
    seconds: float
    machine: str

    @property
    def paper(self) -> quoted.Case:
        return quoted.CASES[self.case]

    @property
    def least(self) -> float:
        """The cost that `solve` found."""
        return float("nan") if self.optimum.cost is None else self.optimum.cost


def measure(case: str, effort: Effort) -> Measured:
    started, system, budgets = time.perf_counter(), chped.load_case(case), quoted.CASES[case].budgets
    trials = {}
    for algorithm in NAMES:
        say_aside(f"{case}: {algorithm}")
        trials[algorithm] = run_protocol(
            system, algorithm, budgets.get(algorithm, budgets["mba"]), effort.successes
        )
    say_aside(f"{case}: ablation and optimum")
    ablation = run_ablation(system, budgets["mba"], effort.factorial_seeds, effort.successes)
    optimum = chped.solve(system)
    return Measured(case, trials, ablation, optimum, time.perf_counter() - started, describe_machine())


def measure_or_recall(case: str, effort: Effort, store: Path | None) -> Measured:
    if store is None:
        return measure(case, effort)
    path = store / f"{case}-{effort.name}.pickle"
    if not path.exists():
        content = pickle.dumps(measure(case, effort))
        with replacing(path) as file:
            file.write(content)
    return pickle.loads(path.read_bytes())
