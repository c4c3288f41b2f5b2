"""A sweep's request, validated: which runs there are, and what each is given."""

from __future__ import annotations

import contextlib
import difflib
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np

from chped_jax.algorithms.run import Algorithm
from chped_jax.errors import InputError
from chped_jax.files.load import valid_system
from chped_jax.model.system import Array, Budget, CostTerm, System
from chped_jax.sweeps import limits
from chped_jax.sweeps.algorithms import allowed_range, default_budget, find_algorithm
from chped_jax.sweeps.extra_cost import read_extra_cost

DEMANDS = "power_demand", "heat_demand"
PAPER_PULSE_RATES = tuple(tenths / 10 for tenths in range(1, 10))


@dataclass(frozen=True)
class SweepPlan:
    """Group g is the g-th point of the grid, last axis fastest. Its run i is job g * runs + i."""

    system: System
    algorithm: Algorithm
    extra_cost: CostTerm | None
    parameters: dict[str, float]  # the algorithm's and then the extra cost's, before the grid replaces some
    grid: dict[str, Array]
    runs: int
    seed: int
    budget: Budget
    dtype: str
    history: bool
    dispatches: bool
    first_run: int = 0

    @property
    def groups(self) -> int:
        return math.prod(map(len, self.grid.values()))

    @property
    def jobs(self) -> int:
        return self.groups * self.runs

    @property
    def has_own_code(self) -> bool:
        return self.extra_cost is not None or not self.algorithm.built_in

    @property
    def extra_names(self) -> tuple[str, ...]:
        return tuple(self.parameters)[len(self.algorithm.Params._fields) :]

    def with_parameters(self, parameters: Mapping[str, float]) -> SweepPlan:
        """With the values that a stored sweep had, whatever today's defaults are."""
        checked = _axes(None, parameters, self.algorithm, self.parameters)
        return replace(self, parameters=self.parameters | {name: checked[name].item() for name in parameters})

    def within_limits(self) -> SweepPlan:
        population = self.budget.bats * numbers_per_bat(self.system)
        for text, size, limit in [
            ("the grid has {} points", self.groups, limits.GROUPS),
            ("the sweep has {} runs", self.jobs, limits.RUNS),
            ("a population holds {} numbers (bats x outputs)", population, limits.POPULATION),
            (
                "the histories hold {} numbers",
                self.history * self.jobs * (self.budget.iterations + 1),
                limits.KEPT,
            ),
            (
                "the dispatches hold {} numbers",
                self.dispatches * self.jobs * sum(self.system.dispatch_sizes),
                limits.KEPT,
            ),
        ]:
            if size > limit:
                raise InputError(f"{text.format(f'{size:,}')}; the limit is {limit:,}")
        return self

    def grid_values(self, groups: Array) -> dict[str, Array]:
        places = np.unravel_index(groups, [len(axis) for axis in self.grid.values()]) if self.grid else ()
        return {name: axis[place] for (name, axis), place in zip(self.grid.items(), places, strict=True)}

    def settings(self, jobs: Array) -> Array:
        """[jobs, numbers], the demands and then `parameters`."""
        demands = {name: getattr(self.system, name) for name in DEMANDS}
        numbers = demands | self.parameters | self.grid_values(jobs // self.runs)
        return np.stack([np.broadcast_to(values, jobs.shape) for values in numbers.values()], axis=1)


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
    system = valid_system(system)
    found = find_algorithm(algorithm)
    default = default_budget(system, found.name)
    budget = Budget(
        whole_number("bats", default.bats if bats is None else bats, 1, limits.BATS),
        whole_number(
            "iterations", default.iterations if iterations is None else iterations, 1, limits.ITERATIONS
        ),
    )
    runs, seed = whole_number("runs", runs, 1, limits.RUNS), whole_number("seed", seed, 0, 2**32 - 1)
    parameters = {name: float(value) for name, value in found.Params()._asdict().items()}
    term = None
    if extra_cost is not None:
        term, numbers = read_extra_cost(extra_cost, system, (*parameters, *DEMANDS))
        parameters |= numbers
    axes = _axes(r0, {} if grid is None else grid, found, parameters)
    rest = precision(dtype), bool(history), bool(dispatches)
    return SweepPlan(system, found, term, parameters, axes, runs, seed, budget, *rest).within_limits()


def precision(dtype: Any) -> str:
    with contextlib.suppress(TypeError, ValueError, SyntaxError):
        if (name := np.dtype(dtype).name) in ("float64", "float32"):
            return name
    raise InputError(f"dtype: must be float64 or float32, not {dtype!r}")


def numbers_per_bat(system: System) -> int:
    """Its outputs and controls, and with a network the flows into each branch."""
    return sum(system.dispatch_sizes) + (0 if system.network is None else 4 * len(system.network.r))


def whole_number(name: str, value: Any, low: int, high: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InputError(f"{name}: must be a whole number from {low} to {high:,}, not {value!r}")
    return int(value)


def _axes(r0: Any, grid: Mapping[str, Any], algorithm: Algorithm, parameters: Mapping) -> dict[str, Array]:
    known = *parameters, *DEMANDS
    if not isinstance(grid, Mapping):
        raise InputError(
            f"grid: must map each parameter's name to its values, not be a {type(grid).__name__}"
        )
    if r0 is not None and "r0" in grid:
        raise InputError("r0: is given twice, on its own and in the grid; keep one")
    if r0 is not None or ("r0" in algorithm.Params._fields and "r0" not in grid):
        grid = {"r0": PAPER_PULSE_RATES if r0 is None else r0, **grid}
    for name in grid:
        if name not in known:
            near = difflib.get_close_matches(str(name), known, 1)
            remedy = f"did you mean {near[0]}?" if near else f"choose from {', '.join(known)}"
            raise InputError(f"{name}: is not a parameter of this algorithm; {remedy}")
    return {name: valid_axis(algorithm, name, values) for name, values in grid.items()}


def valid_axis(algorithm: Algorithm, name: str, values: Any) -> Array:
    if isinstance(values, range) and len(values) > limits.GROUPS:
        raise InputError(f"{name}: has {len(values):,} values; the limit is {limits.GROUPS:,}")
    try:
        axis = np.atleast_1d(np.asarray(values))
    except ValueError:
        axis = np.empty(0)
    if axis.dtype.kind not in "biuf" or axis.ndim != 1 or not len(axis):
        raise InputError(f"{name}: must be a number or a flat list of one or more numbers")
    axis = axis.astype(np.float64) + 0.0  # -0 is 0
    low, high, is_switch = allowed_range(algorithm, name)
    allowed = (axis == low) | (axis == high) if is_switch else (low <= axis) & (axis <= high)
    if not allowed.all():
        rule = "be 0 (off) or 1 (on)" if is_switch else f"lie in [{low:g}, {high:g}]"
        raise InputError(f"{name}: must {rule}, not {axis[~allowed][0]:.15g}")
    distinct, counts = np.unique(axis, return_counts=True)
    if len(distinct) < len(axis):
        raise InputError(
            f"{name}: {distinct[counts > 1][0]:.15g} is given twice, and would repeat the same runs"
        )
    return axis
