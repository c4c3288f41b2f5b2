"""The `sweep` call."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from typing import Any

from chped_jax.checks.day import require_capacity_throughout
from chped_jax.model.system import DEMANDS, System
from chped_jax.runtime.devices import local_devices
from chped_jax.sweeps.execute import execute
from chped_jax.sweeps.folder.access import ResultsFolder
from chped_jax.sweeps.plan import make_plan
from chped_jax.sweeps.result import SweepResult
from chped_jax.sweeps.trial import require_sound_algorithm


def sweep(
    system: System,
    algorithm: Any = "mba",
    *,
    r0: Any = None,
    grid: Mapping[str, Any] | None = None,
    extra_cost: Callable[..., Any] | None = None,
    runs: int = 100,
    seed: int = 0,
    bats: int | None = None,
    iterations: int | None = None,
    dtype: str = "float64",
    device: str | None = None,
    history: bool = False,
    dispatches: bool = False,
    out: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> SweepResult:
    """Run a search many times at every combination of some parameters' values.

    Run i has the same random numbers at every combination. Every cost and verdict is `check`'s.

    Args:
        system: The plant. If it has periods, a run searches them all, and its cost is their total in $.
        algorithm: "mba", "ba", "mba-plus", an evosax strategy, or anything with `Params`, `init` and `step`.
        r0: A pulse rate or several, from 0 to 1. By default 0.1, 0.2, ... 0.9.
        grid: Values for other fields of `Params`, for `power_demand` (MW), for `heat_demand` (MWth) or for
            the extra cost's arguments, by name. The demands of a case with periods cannot be varied.
        extra_cost: A JAX function from one dispatch to $/h, added to the fuel cost. Its further arguments
            that have a number as default become parameters.
        runs: How many at each combination.
        seed: From 0 to 2**32 - 1.
        bats: The size of a population. By default the case's budget, or else 20 (40 for "ba").
        iterations: The steps in a run. By default the case's budget, or else 200.
        dtype: "float64", or "float32" for the search alone.
        device: "cpu", "gpu" or "tpu"; all local devices of the kind are used. By default JAX's choice.
        history: Keep each run's best fitness after every iteration.
        dispatches: Keep every run's dispatch, and not only the best.
        out: A folder to store the results in as they come. The same call resumes there.
        progress: Show progress on standard error.

    Returns:
        A `SweepResult`: `best` is the cheapest feasible run, `groups` has each combination's statistics,
        and `cost` ($/h) and `feasible` are shaped [combinations, runs].

    Raises:
        InputError: The system or an argument is not valid.
        InfeasibleError: The plant cannot meet its demand.

    Example:
        >>> result = chped.sweep(chped.load_case("chp4"), r0=[0.5, 0.9], grid={"symmetric_walk": 1}, runs=20)
        >>> result.cost.shape, result.groups[1].params, round(result.best.cost, -2)
        ((2, 20), {'r0': 0.9, 'symmetric_walk': 1.0}, 9300.0)
    """
    plan = make_plan(
        system,
        algorithm,
        r0=r0,
        grid=grid,
        extra_cost=extra_cost,
        seed=seed,
        dtype=dtype,
        history=history,
        dispatches=dispatches,
        runs=runs,
        bats=bats,
        iterations=iterations,
    )
    devices, folder = local_devices(device), None if out is None else ResultsFolder(out)
    require_sound_algorithm(plan)
    if not plan.grid.keys() & DEMANDS:
        require_capacity_throughout(plan.system)
    return execute(plan, devices, folder, progress)
