"""What a sweep found."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import numpy as np

from chped_jax.model.system import AnyDispatch, Array, System
from chped_jax.programs import Seconds
from chped_jax.sweep.engine import Runs
from chped_jax.sweep.plan import Plan


class Group(NamedTuple):
    """One point of the grid. The statistics cover its feasible runs, and are None without any."""

    params: dict[str, float]
    runs: int
    feasible: int
    min: float | None
    mean: float | None
    max: float | None
    std: float | None  # of a sample: None for a single run


class Best(NamedTuple):
    """The cheapest feasible run; among equals, the first."""

    cost: float
    params: dict[str, float]
    run: int
    dispatch: AnyDispatch


@dataclass(frozen=True, kw_only=True, eq=False)
class SweepResult:
    """Row g of each array belongs to `groups[g]`, and column i to run i."""

    system: System = field(repr=False)
    algorithm: str
    bats: int
    iterations: int
    seed: int
    groups: tuple[Group, ...] = field(repr=False)
    best: Best | None
    cost: Array = field(repr=False)  # fuel cost with no penalty, feasible or not
    feasible: Array = field(repr=False)
    history: Array | None = field(repr=False)  # [groups, runs, iterations + 1]: best fitness so far
    evaluations: int
    seconds: Seconds


class Collector:
    """Gathers finished runs, in any order, and keeps only what the result needs."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._cost, self._feasible = np.full(plan.jobs, np.nan), np.zeros(plan.jobs, bool)
        self._history = np.full((plan.jobs, plan.budget.iterations + 1), np.nan) if plan.history else None
        self._best: tuple[float, int, AnyDispatch] | None = None

    def add(self, start: int, runs: Runs) -> None:
        rows = slice(start, start + len(runs.cost))
        self._cost[rows], self._feasible[rows] = runs.cost, runs.feasible
        if self._history is not None:
            self._history[rows] = runs.history
        row = int(np.where(runs.feasible, runs.cost, np.inf).argmin())
        rank = float(runs.cost[row]), start + row
        if runs.feasible[row] and (self._best is None or rank < self._best[:2]):
            self._best = *rank, jax.tree.map(lambda block: block[row].copy(), runs.dispatch)

    def result(self, seconds: Seconds) -> SweepResult:
        plan = self._plan
        cost, feasible = (array.reshape(plan.groups, plan.runs) for array in (self._cost, self._feasible))
        groups = _summarise(plan, cost, feasible)
        best = None
        if self._best is not None:
            least, job, dispatch = self._best
            best = Best(least, groups[job // plan.runs].params, job % plan.runs, dispatch)
        return SweepResult(
            system=plan.system,
            algorithm=plan.algorithm_name,
            bats=plan.budget.bats,
            iterations=plan.budget.iterations,
            seed=plan.seed,
            groups=groups,
            best=best,
            cost=cost,
            feasible=feasible,
            history=None if self._history is None else self._history.reshape(*cost.shape, -1),
            evaluations=plan.jobs * plan.budget.bats * (plan.budget.iterations + 1),
            seconds=seconds,
        )


def _summarise(plan: Plan, cost: Array, feasible: Array) -> tuple[Group, ...]:
    counts = feasible.sum(axis=1)
    with np.errstate(all="ignore"):
        mean = cost.sum(axis=1, where=feasible) / counts
        variance = np.square(cost - mean[:, None]).sum(axis=1, where=feasible) / np.maximum(counts - 1, 0)
    least = cost.min(axis=1, where=feasible, initial=np.inf)
    most = cost.max(axis=1, where=feasible, initial=-np.inf)
    figures = np.stack([least, mean, most, np.sqrt(variance)], axis=1)
    values = {name: axis.tolist() for name, axis in plan.grid_values(np.arange(plan.groups)).items()}
    return tuple(
        Group({name: axis[index] for name, axis in values.items()}, plan.runs, int(counts[index]), *row)
        for index, row in enumerate(
            np.where(np.isfinite(figures), figures.astype(object), np.array(None)).tolist()
        )
    )
