"""The `sweep` call."""

from __future__ import annotations

import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from chped_jax.capacity import require_capacity
from chped_jax.model.system import System
from chped_jax.programs import Seconds
from chped_jax.sweep.engine import Engine
from chped_jax.sweep.plan import DEMANDS, make_plan
from chped_jax.sweep.result import Collector, SweepResult

_TILES_AT_A_TIME = 256


def sweep(
    system: System,
    algorithm: str = "mba",
    *,
    r0: Any = None,
    grid: Mapping[str, Any] | None = None,
    runs: int = 100,
    seed: int = 0,
    bats: int | None = None,
    iterations: int | None = None,
    history: bool = False,
) -> SweepResult:
    """Run an algorithm `runs` times at every combination of `r0` and the values in `grid`.

    `r0` defaults to 0.1 ... 0.9, and `bats` and `iterations` to the case's budget. Raises InputError
    for a bad argument, and InfeasibleError for a demand that the plant cannot meet.
    """
    plan = make_plan(
        system,
        algorithm,
        r0=r0,
        grid=grid,
        runs=runs,
        seed=seed,
        bats=bats,
        iterations=iterations,
        history=history,
    )
    if not plan.grid.keys() & DEMANDS:
        require_capacity(plan.system)
    started = time.perf_counter()
    engine = Engine(plan)
    compiled = time.perf_counter()
    collector = Collector(plan)
    stride = _TILES_AT_A_TIME * engine.tile_size
    for start in range(0, plan.jobs, stride):
        collector.add(start, engine.compute(np.arange(start, min(start + stride, plan.jobs))))
    return collector.result(Seconds(compiled - started, time.perf_counter() - compiled))
