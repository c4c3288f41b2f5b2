"""The compiled program of a sweep: a fixed number of runs, each with its own numbers, under `vmap`.

A tile's shape depends on the plant, the budget and the kind of device, and on nothing else. Every run
therefore passes through the same instructions, and gives the same bits, whatever runs beside it.
"""

from __future__ import annotations

import functools
from typing import Any

import jax
import numpy as np

from chped_jax.model.system import About, Array, Budget, Dispatch, System
from chped_jax.search.run import Algorithm, run, run_key
from chped_jax.search.settle import settle
from chped_jax.sweep.plan import Plan

# Numbers in one array of a tile's populations. On a CPU a handful of such arrays fill a core's cache.
_TILE_NUMBERS = {"cpu": 20_000}
_ACCELERATOR_TILE_NUMBERS = 8_000_000
_HISTORY_NUMBERS = 16_000_000

# At level 3 LLVM unrolls the short loop over bats before it can vectorise it, and leaves it scalar.
_COMPILER_OPTIONS = {"cpu": {"xla_backend_optimization_level": 2}}


def runs_per_tile(plan: Plan, platform: str) -> int:
    population = plan.budget.bats * plan.system.coordinates
    fitting = _TILE_NUMBERS.get(platform, _ACCELERATOR_TILE_NUMBERS) // population
    fitting = min(fitting, _HISTORY_NUMBERS // plan.budget.iterations)
    return 1 << max(fitting, 1).bit_length() - 1


def tile_function(algorithm: Algorithm, budget: Budget) -> Any:
    """(system, seed, run indices [runs], `Plan.settings` [runs, numbers]) to dispatches and histories."""

    def one_run(system: System, seed: Array, index: Array, settings: Array) -> tuple[Dispatch, Array]:
        power_demand, heat_demand, *params = settings
        system = system._replace(power_demand=power_demand, heat_demand=heat_demand)
        best, history = run(algorithm, run_key(seed, index), system, algorithm.Params(*params), budget)
        return settle(system, best), history

    return jax.vmap(one_run, (None, None, 0, 0))


def tile_arguments(plan: Plan, jobs: Array) -> tuple[System, Array, Array, Array]:
    anonymous = plan.system._replace(about=About())
    return anonymous, np.uint32(plan.seed), (jobs % plan.runs).astype(np.uint32), plan.settings(jobs)


def compile_tile(plan: Plan, size: int, platform: str) -> Any:
    leaves, structure = jax.tree.flatten(tile_arguments(plan, np.zeros(size, int)))
    shapes = tuple(jax.ShapeDtypeStruct(leaf.shape, leaf.dtype) for leaf in leaves)
    return _compile(plan.algorithm, plan.budget, structure, shapes, platform)


@functools.lru_cache(maxsize=32)
def _compile(algorithm: Algorithm, budget: Budget, structure: Any, shapes: tuple, platform: str) -> Any:
    lowered = jax.jit(tile_function(algorithm, budget)).lower(*structure.unflatten(shapes))
    return lowered.compile(_COMPILER_OPTIONS.get(platform))
