"""The paper's protocol: at each pulse rate, run until enough runs have succeeded, and count the attempts."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from chped_jax.model.system import Budget, System
from chped_jax.runtime.devices import local_devices
from chped_jax.sweeps.execute import execute
from chped_jax.sweeps.grid import PAPER_PULSE_RATES
from chped_jax.sweeps.plan import make_plan
from chped_jax.sweeps.result import SweepResult

SEED = 0
ATTEMPTS_PER_SUCCESS = 10  # a pulse rate is given up below this success rate


class Trials(NamedTuple):
    """One algorithm on one case. The first axis of each array is the pulse rate."""

    budget: Budget
    cost: np.ndarray  # [rates, wanted]: the successful runs in order, then NaN if too few were found
    history: np.ndarray  # [rates, wanted, iterations + 1], of the same runs
    attempts: np.ndarray  # the runs up to the last success that counts, or all that were made
    by_seed: np.ndarray  # [rates, wanted]: the first runs, with NaN for a failure, to pair with another's
    seconds_a_run: float

    @property
    def successes(self) -> np.ndarray:
        return np.isfinite(self.cost).sum(axis=1)

    @property
    def success_rate(self) -> float:
        return float(self.successes.sum() / self.attempts.sum())

    @property
    def best(self) -> float:
        return float(np.fmin.reduce(self.cost, axis=None))

    @property
    def mean(self) -> float:
        return float(np.nanmean(self.cost)) if self.successes.any() else math.nan

    @property
    def best_place(self) -> tuple[int, ...]:
        """The pulse rate and the column of the cheapest run."""
        return divmod(int(np.nan_to_num(self.cost, nan=np.inf).argmin()), self.cost.shape[1])


def run_protocol(system: System, algorithm: str, budget: Budget, wanted: int) -> Trials:
    rates, most = np.array(PAPER_PULSE_RATES), ATTEMPTS_PER_SUCCESS * wanted
    cost = np.full((len(rates), wanted), np.nan)
    history = np.full((*cost.shape, budget.iterations + 1), np.nan)
    found, attempts = np.zeros((2, len(rates)), int)
    short, runs = np.arange(len(rates)), range(wanted)
    result = first = some_runs(system, algorithm, budget, rates, runs)
    while True:
        for row, rate in enumerate(short):
            kept = np.flatnonzero(result.feasible[row])[: wanted - found[rate]]
            columns = slice(found[rate], found[rate] + len(kept))
            cost[rate, columns] = result.cost[row, kept]
            history[rate, columns] = np.asarray(result.history)[row, kept]
            found[rate] += len(kept)
            attempts[rate] = runs[kept[-1]] + 1 if found[rate] == wanted else runs.stop
        short = np.flatnonzero(found < wanted)
        if not len(short) or runs.stop >= most:
            by_seed = np.where(first.feasible, first.cost, np.nan)
            return Trials(budget, cost, history, attempts, by_seed, first.seconds.run / first.cost.size)
        # Only the speed depends on this guess: a run's result is fixed by its index.
        likely = math.ceil(runs.stop * wanted / max(found[short].mean(), 1))
        runs = range(runs.stop, min(max(likely, runs.stop + 8), most))
        result = some_runs(system, algorithm, budget, rates[short], runs)


def some_runs(system: System, algorithm: str, budget: Budget, rates: np.ndarray, runs: range) -> SweepResult:
    """As `chped.sweep`, but from any run on, so that going on repeats nothing."""
    plan = make_plan(
        system,
        algorithm,
        r0=rates,
        grid=None,
        runs=len(runs),
        seed=SEED,
        dtype="float64",
        history=True,
        dispatches=False,
        **budget._asdict(),
    )
    return execute(replace(plan, first_run=runs.start), local_devices(None), None, False)
