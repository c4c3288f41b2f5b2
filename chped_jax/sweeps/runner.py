"""Runs a plan's jobs, tile by tile, on every core or device, and checks what comes back."""

import contextlib
import math
import time
from collections.abc import Generator, Sequence
from functools import partial

import jax
import numpy as np

from chped_jax.checks.day import check_days
from chped_jax.checks.findings import warn_about
from chped_jax.checks.verdict import check_many
from chped_jax.model.dispatch import AnyDispatch, as_dispatch, block_shapes
from chped_jax.model.system import hours_of
from chped_jax.runtime.devices import environment, memory_limit, platform_of
from chped_jax.runtime.programs import Program, side_by_side, usable_cores
from chped_jax.sweeps.extra_cost import extra_cost_tile
from chped_jax.sweeps.pieces import Piece
from chped_jax.sweeps.plan import RunInputs, SweepPlan
from chped_jax.sweeps.registry import code_of
from chped_jax.sweeps.tile import (
    is_one_kernel,
    power_of_two_within,
    search_tile,
    searched_system,
    settle_tile,
    tile_arguments,
)


def search_program(plan: SweepPlan, devices: tuple, tile: int) -> Program:
    jobs = np.zeros(tile, int)
    # On a CPU a history costs nothing, so one program serves with and without. Elsewhere it is a kernel.
    static = (
        code_of(plan.algorithm),
        plan.budget,
        plan.extra_cost,
        plan.extra_names,
        plan.history or platform_of(devices) == "cpu",
    )
    is_one = is_one_kernel(plan, devices, tile)
    return Program(
        search_tile,
        static,
        *tile_arguments(plan, jobs),
        devices,
        is_many_kernels=not is_one,
        is_one_kernel=is_one,
    )


def within_memory(plan: SweepPlan, devices: tuple, tile: int) -> int:
    """The tile, or a smaller one if its compiled program needs more memory than the device has."""
    limit = math.inf if platform_of(devices) == "cpu" else memory_limit(devices)
    while (
        limit < math.inf and tile > 1 and (need := search_program(plan, devices, tile).device_bytes) > limit
    ):
        tile = power_of_two_within(tile * limit / need)
    return tile


class TileRunner:
    """A plan's compiled programs."""

    def __init__(self, plan: SweepPlan, devices: tuple, tile: int) -> None:
        self._plan, self._environment = plan, environment(devices)
        self._system = searched_system(plan.system)
        positions = as_dispatch(*(np.zeros((tile, *shape)) for shape in block_shapes(plan.system)))
        inputs = plan.inputs(np.zeros(tile, int))
        self._search, self._settle = side_by_side(
            partial(search_program, plan, devices, tile),
            partial(Program, settle_tile, (), (self._system,), (_demands(inputs), positions), devices),
        )
        self._extra_cost = None
        if plan.extra_cost is not None:
            rows = inputs.extra_numbers, positions
            self._extra_cost = Program(extra_cost_tile, (plan.extra_cost,), (), rows, devices)
            self._extra_cost.avoid_lapack_deadlock()
        if plan.has_own_code:  # ours makes its LAPACK calls one matrix at a time
            self._search.avoid_lapack_deadlock()

    def pieces(self, stretches: Sequence[range]) -> Generator[Piece, None, None]:
        """The next is searched while one is checked here, and stored by the caller."""
        plan, started = self._plan, time.perf_counter()
        numbers = (np.arange(jobs.start, jobs.stop) for jobs in stretches)
        calls = (tile_arguments(plan, jobs) for jobs in numbers)
        searches = self._search.one_ahead(calls, lambda both: (both[0], both[1] if plan.history else None))
        with contextlib.closing(searches):
            for jobs, found in zip(stretches, searches, strict=True):
                dispatches, history = jax.tree.map(lambda array: array.astype(np.float64, copy=False), found)
                verdicts = self._settled(dispatches, plan.inputs(np.arange(jobs.start, jobs.stop)))
                seconds = time.perf_counter() - started
                piece = Piece(jobs.start, *verdicts, dispatches, history, seconds, self._environment)
                started += seconds
                yield piece if plan.dispatches else piece.with_one_dispatch()

    def _settled(self, dispatches: AnyDispatch, inputs: RunInputs) -> tuple[np.ndarray, np.ndarray]:
        """Each run's cost and feasibility. One that rests just outside a limit is moved, in place."""
        cost, feasible = self._check(dispatches, inputs)
        if len(outside := np.flatnonzero(~feasible)):
            demands, resting = jax.tree.map(lambda x: x[outside], (_demands(inputs), dispatches))
            if not all(np.isfinite(block).all() for block in resting):
                cause = "a run's `best` is not finite, so its cost is that of wherever repair puts it"
                warn_about(f"algorithm {self._plan.algorithm.name}", cause)
            settled = self._settle((self._system,), (demands, resting))
            cost[outside], feasible[outside] = self._check(settled, demands)
            for block, new in zip(dispatches, settled, strict=True):
                block[outside] = new
        if self._extra_cost is not None:
            hourly = self._extra_cost((), (inputs.extra_numbers, dispatches))
            cost += hours_of(self._system) * hourly
            feasible &= np.isfinite(cost)
        return cost, feasible

    def _check(self, dispatches: AnyDispatch, inputs: RunInputs) -> tuple[np.ndarray, np.ndarray]:
        if self._plan.is_of_a_day:
            return check_days(self._plan.system, dispatches)
        power, heat = inputs.power_demand, inputs.heat_demand
        return check_many(
            self._plan.system, dispatches, power_demand=power, heat_demand=heat, threads=usable_cores()
        )


def _demands(inputs: RunInputs) -> RunInputs:
    """So that all algorithms share one settling program."""
    return inputs._replace(params={}, extra_numbers={})
