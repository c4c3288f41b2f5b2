"""Runs a plan's jobs, tile by tile, on every core, and checks what comes back."""

from __future__ import annotations

import os
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import jax
import numpy as np

from chped_jax.check import check_many
from chped_jax.model.system import Array, Dispatch
from chped_jax.sweep.plan import Plan
from chped_jax.sweep.tile import compile_tile, runs_per_tile, tile_arguments


class Runs(NamedTuple):
    """Finished runs. The first axis of every array is over them."""

    cost: Array
    feasible: Array
    dispatch: Dispatch
    history: Array | None


class Engine:
    """A plan's compiled tile."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        platform = jax.default_backend()
        self.tile_size = runs_per_tile(plan, platform)
        # A CPU is one device to JAX, and a tile's loops are too short to share out: each core takes a tile.
        self._threads = usable_cores() if platform == "cpu" else 2
        with jax.enable_x64(True):
            self._tile = compile_tile(plan, self.tile_size, platform)

    def compute(self, jobs: Array) -> Runs:
        padded = np.pad(jobs, (0, -len(jobs) % self.tile_size), mode="edge")
        system, seed, indices, settings = tile_arguments(self.plan, padded)
        with jax.enable_x64(True):
            system, seed = jax.device_put((system, seed))

        def one_tile(start: int) -> tuple[Dispatch, Array | None]:
            rows = slice(start, start + self.tile_size)
            with jax.enable_x64(True):  # the setting is local to a thread
                dispatch, history = self._tile(system, seed, indices[rows], settings[rows])
            return jax.tree.map(np.asarray, (dispatch, history if self.plan.history else None))

        with ThreadPoolExecutor(self._threads) as pool:
            tiles = list(pool.map(one_tile, range(0, len(padded), self.tile_size)))
        dispatch, history = jax.tree.map(lambda *parts: np.concatenate(parts)[: len(jobs)], *tiles)
        power_demand, heat_demand = settings[: len(jobs), :2].T
        verdicts = check_many(self.plan.system, dispatch, power_demand=power_demand, heat_demand=heat_demand)
        return Runs(*verdicts, dispatch, history)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
