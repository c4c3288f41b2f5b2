"""The `sweep` call."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from typing import Any

from chped_jax.checks.capacity import require_capacity
from chped_jax.model.system import System
from chped_jax.runtime.devices import local_devices
from chped_jax.sweeps.execute import execute
from chped_jax.sweeps.folder.access import ResultsFolder
from chped_jax.sweeps.plan import DEMANDS, make_plan
from chped_jax.sweeps.result import SweepResult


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
    """Run an algorithm `runs` times at every combination of `r0` and the values in `grid`.

    `algorithm` is a name, or anything with `Params`, `init` and `step`. `extra_cost` is a JAX function of
    one dispatch, in $/h. `r0` defaults to 0.1 ... 0.9, and `bats` and `iterations` to the case's budget.
    With `out`, results are stored as they come, and the same call resumes. Raises InputError for a bad
    argument, and InfeasibleError for a demand that the plant cannot meet.
    """
    sizes: dict[str, Any] = {"runs": runs, "bats": bats, "iterations": iterations}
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
        **sizes,
    )
    devices, folder = local_devices(device), None if out is None else ResultsFolder(out)
    if not plan.grid.keys() & DEMANDS:
        require_capacity(plan.system)
    return execute(plan, devices, folder, progress)
