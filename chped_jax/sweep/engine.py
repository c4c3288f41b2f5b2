"""Runs a plan's jobs, tile by tile, on every core, and checks what comes back."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import jax
import numpy as np

from chped_jax.check import check_many
from chped_jax.model.system import AnyDispatch, Array, as_dispatch
from chped_jax.programs import compile_program, run_in_batches
from chped_jax.sweep.plan import Plan
from chped_jax.sweep.tile import runs_per_tile, search_tile, settle_tile, tile_arguments


class Runs(NamedTuple):
    """Finished runs. The first axis of every array is over them."""

    cost: Array
    feasible: Array
    dispatch: AnyDispatch
    history: Array | None


class Engine:
    """A plan's compiled programs."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        platform = jax.default_backend()
        self.tile_size = runs_per_tile(plan, platform)
        system, *_, settings = arguments = tile_arguments(plan, np.zeros(self.tile_size, int))
        positions = as_dispatch(*(np.zeros((self.tile_size, size)) for size in system.dispatch_sizes))
        with ThreadPoolExecutor(1) as pool:
            settle = pool.submit(compile_program, settle_tile, (), (system, settings, positions))
            self._search = compile_program(search_tile, (plan.algorithm, plan.budget), arguments)
            self._settle = settle.result()

    def compute(self, jobs: Array) -> Runs:
        system, seed, indices, settings = tile_arguments(self.plan, jobs)
        kept = slice(2 if self.plan.history else 1)
        dispatch, *history = self._by_tile(
            lambda *a: self._search(*a)[kept], (system, seed), (indices, settings)
        )
        cost, feasible = self._check(dispatch, settings)
        if len(outside := np.flatnonzero(~feasible)):
            rows = jax.tree.map(lambda array: array[outside], (settings, dispatch))
            settled = self._by_tile(self._settle, (system,), rows)
            cost[outside], feasible[outside] = self._check(settled, settings[outside])
            for block, new in zip(dispatch, settled, strict=True):
                block[outside] = new
        return Runs(cost, feasible, dispatch, history[0] if history else None)

    def _check(self, dispatch: AnyDispatch, settings: Array) -> tuple[Array, Array]:
        return check_many(self.plan.system, dispatch, power_demand=settings[:, 0], heat_demand=settings[:, 1])

    def _by_tile(self, program: Callable, shared: tuple, rows: tuple) -> Any:
        with jax.enable_x64(True):
            shared = jax.device_put(shared)
        return run_in_batches(program, shared, rows, self.tile_size)
