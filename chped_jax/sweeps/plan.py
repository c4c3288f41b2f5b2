"""A sweep's request, validated: which runs there are, and what each is given."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from chped_jax.algorithms.run import Algorithm
from chped_jax.checks.arguments import whole_number
from chped_jax.checks.day import valid_hour_or_day
from chped_jax.checks.findings import warn_about
from chped_jax.checks.limits import MAX_BATS, MAX_BUDGET, MAX_GROUPS, MAX_KEPT, MAX_POPULATION, MAX_RUNS
from chped_jax.errors import InputError
from chped_jax.model.dispatch import variable_count
from chped_jax.model.periods import is_a_day, period_count
from chped_jax.model.system import DEMANDS, Budget, CostTerm, System
from chped_jax.sweeps.effort import Effort, effort_of
from chped_jax.sweeps.extra_cost import read_extra_cost
from chped_jax.sweeps.grid import valid_grid
from chped_jax.sweeps.registry import default_budget, find_algorithm


class RunInputs(NamedTuple):
    """The numbers that may differ from run to run. A day's demands do not, and are 0 here."""

    power_demand: Float[Any, " runs"]
    heat_demand: Float[Any, " runs"]
    params: dict[str, Float[Any, " runs"]]  # the algorithm's
    extra_numbers: dict[str, Float[Any, " runs"]]  # the extra cost's

    def applied_to(self, system: System) -> System:
        if is_a_day(system):
            return system
        return system._replace(power_demand=self.power_demand, heat_demand=self.heat_demand)


@dataclass(frozen=True)
class SweepPlan:
    """Group g is the g-th point of the grid, last axis fastest. Its run i is job g * runs + i."""

    system: System
    algorithm: Algorithm
    extra_cost: CostTerm | None
    parameters: dict[str, float]  # the algorithm's and then the extra cost's, before the grid replaces some
    grid: dict[str, np.ndarray]
    runs: int
    seed: int
    budget: Budget
    dtype: str
    history: bool
    dispatches: bool
    effort: Effort
    first_run: int = 0

    @property
    def groups(self) -> int:
        return math.prod(map(len, self.grid.values()))

    @property
    def jobs(self) -> int:
        return self.groups * self.runs

    @property
    def evaluations(self) -> int:
        """Of one run."""
        return self.effort.after(self.budget.iterations)

    @property
    def is_of_a_day(self) -> bool:
        return is_a_day(self.system)

    @property
    def has_own_code(self) -> bool:
        return self.extra_cost is not None or not self.algorithm.built_in

    @property
    def extra_names(self) -> tuple[str, ...]:
        return tuple(self.parameters)[len(self.algorithm.Params._fields) :]

    def with_parameters(self, parameters: Mapping[str, float]) -> SweepPlan:
        """With the values that a stored sweep had, whatever today's defaults are."""
        checked = valid_grid(None, parameters, self.algorithm, self.parameters)
        return replace(self, parameters=self.parameters | {name: checked[name].item() for name in parameters})

    def within_limits(self) -> SweepPlan:
        population = self.budget.bats * numbers_per_bat(self.system)
        histories = self.history * self.jobs * (self.budget.iterations + 1)
        dispatches = self.dispatches * self.jobs * variable_count(self.system)
        joins_days = self.is_of_a_day and self.algorithm.name == "mba-plus"
        pairs = joins_days * period_count(self.system) * self.budget.bats**2
        for text, size, limit in [
            ("the grid has {:,} points", self.groups, MAX_GROUPS),
            ("the sweep has {:,} runs", self.jobs, MAX_RUNS),
            ("a population holds {:,} numbers (bats x outputs)", population, MAX_POPULATION),
            ("a step of mba-plus joins {:,} pairs (periods x bats x bats)", pairs, MAX_POPULATION),
            ("the histories hold {:,} numbers", histories, MAX_KEPT),
            ("the dispatches hold {:,} numbers", dispatches, MAX_KEPT),
        ]:
            if size > limit:
                raise InputError(f"{text.format(size)}; the limit is {limit:,}")
        return self

    def grid_values(self, groups: np.ndarray) -> dict[str, np.ndarray]:
        places = np.unravel_index(groups, [len(axis) for axis in self.grid.values()]) if self.grid else ()
        return {name: axis[place] for (name, axis), place in zip(self.grid.items(), places, strict=True)}

    def inputs(self, jobs: np.ndarray) -> RunInputs:
        demands = {name: 0.0 if self.is_of_a_day else getattr(self.system, name) for name in DEMANDS}
        given = demands | self.parameters | self.grid_values(jobs // self.runs)
        numbers = {name: np.full(jobs.shape, values) for name, values in given.items()}
        return RunInputs(
            **{name: numbers[name] for name in DEMANDS},
            params={name: numbers[name] for name in self.algorithm.Params._fields},
            extra_numbers={name: numbers[name] for name in self.extra_names},
        )


def make_plan(
    system: System,
    algorithm: Any,
    *,
    r0: Any,
    grid: Mapping[str, Any] | None,
    runs: int,
    seed: int,
    bats: int | None,
    iterations: int | None,
    dtype: Any,
    history: bool,
    dispatches: bool,
    extra_cost: Any = None,
) -> SweepPlan:
    system = valid_hour_or_day(system, "sweep")
    found = find_algorithm(algorithm)
    default = default_budget(system, found.name)
    budget = Budget(
        whole_number("bats", default.bats if bats is None else bats, 1, MAX_BATS),
        whole_number("iterations", default.iterations if iterations is None else iterations, 1, MAX_BUDGET),
    )
    if not found.built_in:
        _warn_of_unequal_effort(system, found.name, budget, (bats, iterations))
    runs, seed = whole_number("runs", runs, 1, MAX_RUNS), whole_number("seed", seed, 0, 2**32 - 1)
    parameters = {name: float(value) for name, value in found.Params()._asdict().items()}
    term = None
    if extra_cost is not None:
        term, numbers = read_extra_cost(extra_cost, system, (*parameters, *DEMANDS))
        parameters |= numbers
    axes = valid_grid(r0, {} if grid is None else grid, found, parameters)
    for name in axes.keys() & DEMANDS if is_a_day(system) else ():
        remedy = "sweep a case for each series"
        raise InputError(f"{name}: a case with periods has one for each, so a grid cannot vary it; {remedy}")
    rest = precision(dtype), bool(history), bool(dispatches), effort_of(found, system, budget.bats)
    return SweepPlan(system, found, term, parameters, axes, runs, seed, budget, *rest).within_limits()


def _warn_of_unequal_effort(system: System, name: str, budget: Budget, given: tuple) -> None:
    mba = default_budget(system, "mba")
    if any(asked is None and own != theirs for asked, own, theirs in zip(given, budget, mba, strict=True)):
        mine, equal = (f"bats={bats}, iterations={iterations}" for bats, iterations in (budget, mba))
        warn_about(name, f"runs with {mine}, which is not MBA's budget on this case; for that, pass {equal}")


def precision(dtype: Any) -> str:
    with contextlib.suppress(TypeError, ValueError, SyntaxError):
        if (name := np.dtype(dtype).name) in ("float64", "float32"):
            return name
    raise InputError(f"dtype: must be float64 or float32, not {dtype!r}")


def numbers_per_bat(system: System) -> int:
    """Its outputs and controls, and with a network the flows into each branch."""
    return variable_count(system) + (0 if system.network is None else 4 * len(system.network.r))
