"""The compiled program of a sweep: a fixed number of runs, each with its own numbers, under `vmap`.

A tile's shape depends on the plant, the budget and the kind of device, and on nothing else. Every run
therefore passes through the same instructions, and gives the same bits, whatever runs beside it.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np

from chped_jax.algorithms.run import Algorithm, run, run_key, runs_on_last_axis
from chped_jax.model.dispatch import AnyDispatch
from chped_jax.model.system import About, Array, Budget, CostTerm, ExtraCost, System
from chped_jax.objective.settle import settle
from chped_jax.runtime.programs import usable_cores
from chped_jax.sweeps.plan import SweepPlan, numbers_per_bat

# Numbers in one array of a tile's populations. On a CPU a handful of such arrays fill a core's cache.
_CPU_TILE_NUMBERS = 60_000
_ACCELERATOR_TILE_NUMBERS = 8_000_000
_FEWEST_ON_LAST_AXIS = 16  # eight take nearly twice as long a run
_BYTES_PER_NUMBER = 400  # two tiles in flight, of some twenty arrays each
_PIECE_NUMBERS = 150_000_000  # updated by one core
_HISTORY_NUMBERS = 16_000_000


def runs_per_tile(plan: SweepPlan, device: Any) -> int:
    """For one device."""
    population = plan.budget.bats * numbers_per_bat(plan.system)
    if plan.system.network is not None:  # each run has its own inverse Jacobian
        population += 4 * len(plan.system.network.p_load) ** 2
    numbers = _CPU_TILE_NUMBERS
    if device.platform != "cpu":
        memory = (device.memory_stats() or {}).get("bytes_limit", 2**33)
        numbers = min(_ACCELERATOR_TILE_NUMBERS, memory // _BYTES_PER_NUMBER)
    fitting = min(numbers // population, _HISTORY_NUMBERS // plan.budget.iterations)
    return 1 << max(fitting, 1).bit_length() - 1


def runs_per_piece(plan: SweepPlan, devices: tuple) -> int:
    """Whole tiles for every core or device, and on a CPU about a second's work."""
    tile = runs_per_tile(plan, devices[0])
    at_once = tile * (max(usable_cores(), len(devices)) if devices[0].platform == "cpu" else 2 * len(devices))
    work = tile * plan.budget.bats * numbers_per_bat(plan.system) * plan.budget.iterations
    return at_once * int(np.clip(_PIECE_NUMBERS // work, 1, 64))


def search_tile(
    algorithm: Algorithm, budget: Budget, term: CostTerm | None = None, extra_names: Sequence[str] = ()
) -> Callable:
    """`tile_arguments` to each run's best position and history."""

    def one_run(system: System, seed: Array, index: Array, settings: Array) -> tuple[AnyDispatch, Array]:
        end = 2 + len(algorithm.Params._fields)
        params = algorithm.Params(*settings[2:end])
        if term is not None:
            system = system._replace(
                extra_cost=ExtraCost(term, dict(zip(extra_names, settings[end:], strict=True)))
            )
        return run(algorithm, run_key(seed, index), _with_demands(system, settings), params, budget)

    def all_runs(system: System, seed: Array, indices: Array, settings: Array) -> tuple[AnyDispatch, Array]:
        if not algorithm.built_in or term or system.network or len(indices) < _FEWEST_ON_LAST_AXIS:
            return jax.vmap(one_run, (None, None, 0, 0))(system, seed, indices, settings)
        keys, params = jax.vmap(run_key, (None, 0))(seed, indices), algorithm.Params(*settings[2:])
        return runs_on_last_axis(algorithm, keys, _with_demands(system, settings), params, budget)

    return all_runs


def settle_tile() -> Callable:
    """A system, `Plan.settings` and positions to settled dispatches."""
    return jax.vmap(
        lambda system, settings, best: settle(_with_demands(system, settings), best), (None, 0, 0)
    )


def tile_arguments(plan: SweepPlan, jobs: Array) -> tuple[tuple[System, Array], tuple[Array, Array]]:
    """The system without its names and the seed; and each job's run index and settings."""
    numbers = plan.system._replace(about=About()), plan.settings(jobs)
    system, settings = jax.tree.map(lambda leaf: np.asarray(leaf, plan.dtype), numbers)
    return (system, np.uint32(plan.seed)), (
        (plan.first_run + jobs % plan.runs).astype(np.uint32),
        tuple(settings.T),
    )


def _with_demands(system: System, settings: Array) -> System:
    return system._replace(power_demand=settings[0], heat_demand=settings[1])
