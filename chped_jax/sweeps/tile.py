"""The compiled program of a sweep: a fixed number of runs, each with its own numbers, under `vmap`.

A tile's shape depends on the plant, the budget and the kind of device, and on nothing else. Every run
therefore passes through the same instructions, and gives the same bits, whatever runs beside it.
"""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jaxtyping import Array, UInt32

from chped_jax.algorithms.run import Algorithm, run, run_key, runs_on_last_axis
from chped_jax.kernels.shapes import RandomKey
from chped_jax.model.fuel import with_fuel_in_costs
from chped_jax.model.system import About, Budget, CostTerm, ExtraCost, System
from chped_jax.objective.settle import settle
from chped_jax.runtime.programs import usable_cores
from chped_jax.sweeps.plan import RunInputs, SweepPlan, numbers_per_bat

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


def search_tile(algorithm: Algorithm, budget: Budget, term: CostTerm | None = None) -> Callable:
    """`tile_arguments` to each run's best position and history."""

    def one_run(system: System, key: RandomKey, inputs: RunInputs) -> tuple:
        extra_cost = ExtraCost(term, inputs.extra_numbers) if term else None
        system = inputs.applied_to(system)._replace(extra_cost=extra_cost)
        return run(algorithm, key, system, algorithm.Params(**inputs.params), budget)

    def all_runs(
        system: System, seed: UInt32[Array, ""], indices: UInt32[Array, " runs"], inputs: RunInputs
    ) -> tuple:
        keys = jax.vmap(run_key, (None, 0))(seed, indices)
        if not algorithm.built_in or term or system.network or len(indices) < _FEWEST_ON_LAST_AXIS:
            return jax.vmap(one_run, (None, 0, 0))(system, keys, inputs)
        params = algorithm.Params(**inputs.params)
        return runs_on_last_axis(algorithm, keys, inputs.applied_to(system), params, budget)

    return all_runs


def settle_tile() -> Callable:
    """A system, and each run's inputs and best position, to settled dispatches."""
    return jax.vmap(lambda system, inputs, best: settle(inputs.applied_to(system), best), (None, 0, 0))


def tile_arguments(plan: SweepPlan, jobs: np.ndarray, inputs: RunInputs) -> tuple[tuple, tuple]:
    """What all runs share, and what each has, in the search's precision. The system loses its names."""
    system = with_fuel_in_costs(plan.system)._replace(about=About())
    system, inputs = jax.tree.map(lambda leaf: np.asarray(leaf, plan.dtype), (system, inputs))
    return (system, np.uint32(plan.seed)), ((plan.first_run + jobs % plan.runs).astype(np.uint32), inputs)
