"""At given prices, each unit's most profitable day on its own, and the lower bound that follows.

A unit's range of power is cut into equal cells, each with the least that `solve`'s bound allows in it. A cell
holds its lower end and not its upper, so a ramp of m cells reaches m cells further, and no error builds up.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from chped_jax.kernels.selects import at_least, at_most
from chped_jax.kernels.staging import StageFlag, stage
from chped_jax.solvers.day.periods import Day
from chped_jax.solvers.period.nodes import less_rounding, relax
from chped_jax.solvers.period.problem import Problem
from chped_jax.solvers.period.response import added_up, choose

_OVERLAP = 1e-12  # of the range, by which cells are widened against rounding


class Cells(NamedTuple):
    origin: Float[Any, " units"]
    width: Float[Any, " units"]
    up: Int[Any, "periods units"]  # the ramps, in cells
    down: Int[Any, "periods units"]


class UnitDays(NamedTuple):
    bound: Float[Any, ""]
    surplus: Float[Any, "periods 2"]


def cells_of(day: Day, count: int) -> Cells:
    """The smallest ramp is a hair under a whole number of cells, unless it is less than one."""
    origin = day.box[:, 0, 0].min(0)
    least = np.maximum(day.box[:, 1, 0].max(0) - origin, 1e-6) / count
    ramp = np.minimum(day.up, day.down)[1:].min(0, initial=np.inf)
    width = np.where((least <= ramp) & (ramp < least * count), ramp / np.maximum(ramp // least, 1), least) * (
        1 + 1e-9
    )
    reach = (np.minimum(np.ceil(x / width * (1 + 1e-12)), count).astype(np.int32) for x in (day.up, day.down))
    return Cells(origin, width, *reach)


def unit_days(count: int) -> Callable:
    """For `Program`, with one row of prices, and of the powers about which the loss is expanded."""

    def program(day: Day, cells: Cells, prices: Array, reference: Array) -> UnitDays:
        found = _unit_days(count, day, cells, prices[0], reference[0])
        return jax.tree.map(lambda x: x[None], found)

    return program


def _unit_days(count: int, day: Day, cells: Cells, prices: Array, reference: Array) -> UnitDays:
    places = np.arange(count, dtype=np.int32)
    overlap = _OVERLAP * (abs(cells.origin) + count * cells.width)[:, None]
    start = cells.origin[:, None] + cells.width[:, None] * places

    def relaxed(period: Array, box: Array) -> tuple:
        problem = jax.tree.map(lambda x: x[day.plants[period] if len(x) > 1 else 0][..., None], day.problem)
        problem = problem._replace(stage_flag=StageFlag(problem.stage_flag.is_set[0]))
        price = prices[period, :, None]
        return problem, relax(problem, day.demands[period, :, None], box, reference[period, :, None]), price

    def forward(so_far: Array, period: Array) -> tuple:
        whole = jnp.broadcast_to(day.box[period, ..., None], (2, 2, *start.shape))
        low, high = (
            at_least(start - overlap, whole[0, 0]),
            at_most(start + cells.width[:, None] + overlap, whole[1, 0]),
        )
        box = jnp.stack([jnp.stack([low, whole[0, 1]]), jnp.stack([high, whole[1, 1]])])
        problem, relaxation, price = relaxed(period, box)
        choice = choose(problem, relaxation, price)
        first, last = places - cells.up[period, :, None], places + cells.down[period, :, None]
        so_far = (
            _least_between(problem, so_far, jnp.maximum(first, 0), jnp.minimum(last, count - 1))
            + choice.value
        )
        return so_far, (so_far, choice)

    def backward(window: tuple, turn: tuple) -> tuple:
        period, so_far, choice = turn
        cell = jnp.where((window[0] <= places) & (places <= window[1]), so_far, jnp.inf).argmin(1)[:, None]
        choice = jax.tree.map(lambda x: jnp.take_along_axis(x, cell, 1), choice)
        problem, relaxation, price = relaxed(period, day.box[period, ..., None])
        response = added_up(problem, relaxation, price, choice)
        # Each sum along a path is rounded, so a path that looks dearer by so much may be the cheaper.
        bound = less_rounding(problem, relaxation, price, response.bound) - 1e-15 * abs(so_far.min(1)).sum()
        window = cell - cells.up[period, :, None], cell + cells.down[period, :, None]
        return window, UnitDays(bound[0], response.surplus[:, 0])

    periods = jnp.arange(len(prices))
    tables: Any = lax.scan(forward, jnp.zeros_like(start), periods)[1]
    anywhere = jnp.zeros((len(start), 1), int), jnp.full((len(start), 1), count)
    each: UnitDays = lax.scan(backward, anywhere, (periods, *tables), reverse=True)[1]
    return UnitDays(each.bound.sum(), each.surplus)


@stage
def _least_between(problem: Problem, values: Array, first: Array, last: Array) -> Array:
    """For each cell, from a table of the least of every run of 1, 2, 4 and so on."""
    runs, (units, count) = [values], values.shape
    while 2 ** len(runs) <= count:
        step = 2 ** (len(runs) - 1)
        runs.append(stage(lambda _, x, step=step: at_most(x, jnp.roll(x, -step, 1)))(problem, runs[-1]))
    level = 31 - lax.clz(last - first + 1)
    rows, table = (level * units + np.arange(units, dtype=np.int32)[:, None]) * count, jnp.stack(runs).ravel()
    return at_most(
        *(table.at[rows + at].get(mode="promise_in_bounds") for at in (first, last + 1 - (1 << level)))
    )
