"""The compiled program of a sweep: a fixed number of runs, each with its own numbers, under `vmap`.

Every run of a sweep passes through the same instructions, and so gives the same bits whatever runs beside it.
On a CPU a tile's shape depends on the plant and the budget alone. On an accelerator a small sweep gets a
small tile, whose size its manifest keeps for reruns.
"""

from collections.abc import Callable

import jax
import numpy as np
from jaxtyping import Array, Float, UInt32

from chped_jax.algorithms import bats
from chped_jax.algorithms.run import Algorithm, run, run_key, runs_on_last_axis
from chped_jax.kernels.platforms import is_for_a_cpu
from chped_jax.kernels.shapes import RandomKey
from chped_jax.model.dispatch import AnyDispatch
from chped_jax.model.fuel import with_fuel_in_costs
from chped_jax.model.periods import is_a_day, without_labels
from chped_jax.model.system import Budget, CostTerm, ExtraCost, System
from chped_jax.objective.day import api as days
from chped_jax.objective.settle import settle
from chped_jax.runtime.devices import platform_of
from chped_jax.runtime.programs import usable_cores
from chped_jax.sweeps.plan import RunInputs, SweepPlan, numbers_per_bat

# Numbers in one array of a tile's populations. On a CPU a handful of such arrays fill a core's cache.
_CPU_TILE_NUMBERS = 60_000
_ACCELERATOR_TILE_NUMBERS = 8_000_000  # a kernel then runs for many times as long as its launch takes
_LANES = 16  # the fewest runs on the last axis: eight take nearly twice as long a run
_FEWEST_RUNS_A_CALL = 64  # where one kernel takes a tile sixteen at a time: a call costs as much as a run
_PIECE_NUMBERS = 150_000_000  # updated by one core
_ACCELERATOR_TILES_A_PIECE = 4
_HISTORY_NUMBERS = 16_000_000


def runs_per_tile(plan: SweepPlan, devices: tuple, hosts: int = 1) -> int:
    """For one device, if its memory allows."""
    population = plan.budget.bats * numbers_per_bat(plan.system)
    if plan.system.network is not None:  # each run has its own inverse Jacobian
        population += 4 * len(plan.system.network.p_load) ** 2
    fitting = _CPU_TILE_NUMBERS // population
    if platform_of(devices) != "cpu":
        share = -(-plan.jobs // (len(devices) * hosts))
        fitting = min(_ACCELERATOR_TILE_NUMBERS // population, 2 * share - 1)
    most = power_of_two_within(_HISTORY_NUMBERS // plan.budget.iterations)
    tile = min(power_of_two_within(fitting), most)
    if is_one_kernel(plan, devices, tile):
        return min(max(tile, _FEWEST_RUNS_A_CALL), most)
    if platform_of(devices) == "cpu" and _is_on_last_axis(plan.algorithm, plan.extra_cost, plan.system, tile):
        return min(tile, _LANES * max(fitting // (2 * _LANES), 1))  # half is faster
    return tile


def is_one_kernel(plan: SweepPlan, devices: tuple, tile: int) -> bool:
    return platform_of(devices) == "cpu" and _fits_one_kernel(
        plan.algorithm, plan.extra_cost, plan.system, tile
    )


def _fits_one_kernel(algorithm: Algorithm, term: CostTerm | None, system: System, runs: int) -> bool:
    """Not `mba-plus`: it would round differently, and a last bit turns the choices of stored sweeps."""
    return algorithm.step is bats.step and _is_on_last_axis(algorithm, term, system, runs)


def _is_on_last_axis(algorithm: Algorithm, term: CostTerm | None, system: System, runs: int) -> bool:
    return algorithm.built_in and not term and not system.network and runs >= _LANES and not is_a_day(system)


def power_of_two_within(count: float) -> int:
    return 1 << max(int(count), 1).bit_length() - 1


def runs_per_piece(plan: SweepPlan, devices: tuple, tile: int, hosts: int) -> int:
    """Whole tiles for every core or device, and on a CPU about a second's work."""
    if platform_of(devices) != "cpu":
        batch = tile * len(devices)
        return batch * min(_ACCELERATOR_TILES_A_PIECE, -(-plan.jobs // (batch * hosts)))
    work = tile * plan.budget.bats * numbers_per_bat(plan.system) * plan.budget.iterations
    return tile * max(usable_cores(), len(devices)) * int(np.clip(_PIECE_NUMBERS // work, 1, 64))


def search_tile(
    algorithm: Algorithm,
    budget: Budget,
    term: CostTerm | None = None,
    extra_names: tuple[str, ...] = (),
    history: bool = True,
) -> Callable:
    """`tile_arguments` to each run's best position, and its history or None."""

    def one_run(system: System, key: RandomKey, inputs: RunInputs) -> tuple:
        extra_cost = ExtraCost(term, inputs.extra_numbers) if term else None
        system = inputs.applied_to(system)._replace(extra_cost=extra_cost)
        return run(algorithm, key, system, algorithm.Params(**inputs.params), budget)

    def all_runs(
        system: System,
        seed: UInt32[Array, ""],
        indices: UInt32[Array, " runs"],
        table: Float[Array, "runs numbers"],
        *,
        is_one_kernel: bool,
    ) -> tuple:
        power, heat, *columns = table.T
        count = len(algorithm.Params._fields)
        params = dict(zip(algorithm.Params._fields, columns[:count], strict=True))
        inputs = RunInputs(power, heat, params, dict(zip(extra_names, columns[count:], strict=True)))
        keys = jax.vmap(run_key, (None, 0))(seed, indices)
        if not _is_on_last_axis(algorithm, term, system, len(indices)):
            best, curves = jax.vmap(one_run, (None, 0, 0))(system, keys, inputs)
        else:
            params = algorithm.Params(**inputs.params)
            best, curves = runs_on_last_axis(
                algorithm, keys, inputs.applied_to(system), params, budget, is_one_kernel
            )
        return best, curves if history else None

    def tile(system: System, seed: UInt32[Array, ""], indices: Array, table: Array) -> tuple:
        runs = len(indices)
        if not (is_for_a_cpu() and _fits_one_kernel(algorithm, term, system, runs)):
            return all_runs(system, seed, indices, table, is_one_kernel=False)
        sets = [x.reshape(-1, _LANES, *x.shape[1:]) for x in (indices, table)]
        found = jax.lax.map(
            lambda lanes: all_runs(system, seed, lanes[0], lanes[1], is_one_kernel=True), sets
        )
        return jax.tree.map(lambda x: x.reshape(runs, *x.shape[2:]), found)

    return tile


def settle_tile() -> Callable:
    """A system, and each run's inputs and best position, to settled dispatches."""

    def one_run(system: System, inputs: RunInputs, best: AnyDispatch) -> AnyDispatch:
        return (days.settle if is_a_day(system) else settle)(inputs.applied_to(system), best)

    return jax.vmap(one_run, (None, 0, 0))


def searched_system(system: System) -> System:
    """As the programs take it."""
    return without_labels(system if is_a_day(system) else with_fuel_in_costs(system))


def tile_arguments(plan: SweepPlan, jobs: np.ndarray) -> tuple[tuple, tuple]:
    """What all runs share, and what each has, in the search's precision."""
    system, inputs = searched_system(plan.system), plan.inputs(jobs)
    # One table, since each argument adds to the time of a call.
    table = np.stack([*inputs[:2], *inputs.params.values(), *inputs.extra_numbers.values()], 1)
    system, table = jax.tree.map(lambda leaf: np.asarray(leaf, plan.dtype), (system, table))
    return (system, np.uint32(plan.seed)), ((plan.first_run + jobs % plan.runs).astype(np.uint32), table)
