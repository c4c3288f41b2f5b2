"""Runs a plan's jobs, tile by tile, on every core or device, and checks what comes back."""

import time

import jax
import numpy as np

from chped_jax.checks.verdict import check_many
from chped_jax.model.dispatch import AnyDispatch, as_dispatch
from chped_jax.model.fuel import with_fuel_in_costs
from chped_jax.model.system import About
from chped_jax.runtime.devices import environment
from chped_jax.runtime.programs import Program, in_threads
from chped_jax.sweeps.extra_cost import extra_cost_tile
from chped_jax.sweeps.pieces import Piece
from chped_jax.sweeps.plan import RunInputs, SweepPlan
from chped_jax.sweeps.registry import code_of
from chped_jax.sweeps.tile import runs_per_tile, search_tile, settle_tile, tile_arguments


class TileRunner:
    """A plan's compiled programs."""

    def __init__(self, plan: SweepPlan, devices: tuple) -> None:
        started = time.perf_counter()
        self._plan, self._environment = plan, environment(devices)
        self._system = with_fuel_in_costs(plan.system)._replace(about=About())
        jobs = np.zeros(runs_per_tile(plan, devices[0]), int)
        positions = as_dispatch(*(np.zeros((len(jobs), size)) for size in plan.system.dispatch_sizes))
        static = code_of(plan.algorithm), plan.budget, plan.extra_cost
        inputs = plan.inputs(jobs)
        recipes: tuple = (
            (search_tile, static, *tile_arguments(plan, jobs, inputs), devices, True),
            (settle_tile, (), (self._system,), (_demands(inputs), positions), devices),
        )
        self._search, self._settle = in_threads(lambda recipe: Program(*recipe), recipes, 2)
        self._extra_cost = None
        if plan.extra_cost is not None:
            rows = inputs.extra_numbers, positions
            self._extra_cost = Program(extra_cost_tile, (plan.extra_cost,), (), rows, devices)
            self._extra_cost.avoid_lapack_deadlock()
        if plan.has_own_code:  # ours makes its LAPACK calls one matrix at a time
            self._search.avoid_lapack_deadlock()
        self.compile_seconds = time.perf_counter() - started

    def compute(self, jobs: range) -> Piece:
        started, plan, numbers = time.perf_counter(), self._plan, np.arange(jobs.start, jobs.stop)
        inputs = plan.inputs(numbers)
        found = self._search(
            *tile_arguments(plan, numbers, inputs), lambda both: (both[0], both[1] if plan.history else None)
        )
        dispatches, history = jax.tree.map(lambda array: array.astype(np.float64, copy=False), found)
        cost, feasible = self._check(dispatches, inputs)
        if len(outside := np.flatnonzero(~feasible)):
            demands, resting = jax.tree.map(lambda x: x[outside], (_demands(inputs), dispatches))
            settled = self._settle((self._system,), (demands, resting))
            cost[outside], feasible[outside] = self._check(settled, demands)
            for block, new in zip(dispatches, settled, strict=True):
                block[outside] = new
        if self._extra_cost is not None:
            cost += self._extra_cost((), (inputs.extra_numbers, dispatches))
            feasible &= np.isfinite(cost)
        piece = Piece(
            jobs.start, cost, feasible, dispatches, history, time.perf_counter() - started, self._environment
        )
        return piece if plan.dispatches else piece.with_one_dispatch()

    def _check(self, dispatches: AnyDispatch, inputs: RunInputs) -> tuple[np.ndarray, np.ndarray]:
        return check_many(
            self._plan.system, dispatches, power_demand=inputs.power_demand, heat_demand=inputs.heat_demand
        )


def _demands(inputs: RunInputs) -> RunInputs:
    """So that all algorithms share one settling program."""
    return inputs._replace(params={}, extra_numbers={})
