"""A plant whose units run whenever they can, as one-hour plants with ramps between them.

Units are in the order of a `Problem`. Outputs are [periods, 2, units], power and then heat. Costs are hourly,
summed over the periods, and without starts, which are the same in every plan.
"""

from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Int

from chped_jax.model.fuel import with_fuel_in_costs
from chped_jax.model.periods import period_count, series_in
from chped_jax.model.system import (
    DEMANDS,
    HeatUnits,
    System,
    group_of,
    hours_of,
    unit_count,
    unit_slices,
)
from chped_jax.solvers.period.problem import Problem, make_problem

_FEW_PERIODS = 8  # their search is shorter than compiling it, so small plants share padded programs


class Day(NamedTuple):
    problem: Problem
    plants: Int[Any, " periods"]  # each period's row of the problem
    demands: Float[Any, "periods 2"]
    box: Float[Any, "periods 2 2 units"]  # low and high, of P and H
    up: Float[Any, "periods units"]  # how far the power may rise from the period before
    down: Float[Any, "periods units"]
    places: Int[Any, " all_units"]  # of the system's own units

    @property
    def movable(self) -> np.ndarray:
        return np.flatnonzero((self.box[:, 1] > self.box[:, 0]).any((0, 1)))

    @property
    def has_ramps(self) -> bool:
        """That can bind."""
        low, high = self.box[:, :, 0].swapaxes(0, 1)
        return bool(((high[1:] - low[:-1] > self.up[1:]) | (high[:-1] - low[1:] > self.down[1:])).any())

    def outputs_of(self, power: np.ndarray, heat: np.ndarray) -> np.ndarray:
        """From the system's units. Any heat beyond the demand is dumped."""
        outputs = np.zeros_like(self.box[:, 0])
        outputs[:, 0, self.places], outputs[:, 1, self.places] = power, heat
        others = np.setdiff1d(np.arange(outputs.shape[2]), self.places)  # all but the dump are held at 0
        outputs[:, 1, others] = np.clip(
            (self.demands[:, 1] - heat.sum(1))[:, None], self.box[:, 0, 1, others], 0
        )
        return outputs


def is_linked_by_ramps_alone(system: System) -> bool:
    own = group_of(system, "operation")
    others = system.stores, system.market, system.emission_limit
    return all(x is None for x in others) and not own.can_stop.any() and bool(np.isinf(own.cop).all())


def day_of(system: System, highest: np.ndarray, is_cut_short: np.ndarray) -> Day:
    """Build the `Day` of a valid system that has a plan. `highest` is the most that each unit need make.

    `is_cut_short`, [periods, all units], says where an outage sets a unit's `ramp_down` aside.
    """
    periods, count = period_count(system), unit_count(system)
    available = np.broadcast_to(group_of(system, "operation").available, (periods, count))
    series = {path: leaf for path, leaf in series_in(system) if path[0] in ("fuels", "emission_price")}
    _, first, plants = np.unique(np.column_stack([available > 0, *series.values()]), True, True, axis=0)
    hours = [_one_hour(system, period, available[period] > 0, highest) for period in first]
    problem = make_problem(hours, pads_small=periods <= _FEW_PERIODS)
    form, plants = problem.form, plants.ravel()
    starts = 0, form.power, form.power + form.chp
    spans = unit_slices(system).values()
    places = np.concatenate(
        [start + np.arange(x.stop - x.start) for start, x in zip(starts, spans, strict=True)]
    )
    box = problem.box[plants if len(problem.box) > 1 else 0 * plants]
    box[..., places], *ramps = _within_ramps(system, box[..., places], available, is_cut_short)
    up, down = np.zeros((2, periods, box.shape[3]))
    up[:, places], down[:, places] = ramps
    demands = np.column_stack([np.broadcast_to(getattr(system, key), periods) for key in DEMANDS])
    return Day(problem, plants, demands, box, up, down, places)


def _one_hour(system: System, period: int, is_on: np.ndarray, highest: np.ndarray) -> System:
    """A unit that is out has nothing but zeros, and dumping is a last boiler that makes less than none."""
    power, heat, (generators, _, boilers) = (
        system.power_units,
        system.heat_units,
        unit_slices(system).values(),
    )
    free = np.full_like(power.p_min, np.inf)
    fuels = system.fuels
    price: Any = system.emission_price
    hour = with_fuel_in_costs(
        System(
            np.zeros(()),
            np.zeros(()),
            power._replace(p_max=np.minimum(power.p_max, highest[generators]), p_previous=free),
            system.chp_units,
            heat._replace(h_max=np.minimum(heat.h_max, highest[boilers])),
            system.losses,
            fuels=fuels
            and fuels._replace(price=fuels.price[period] if fuels.price.ndim > 1 else fuels.price),
            efficiencies=system.efficiencies,
            emission_price=price[period] if np.ndim(price) else price,
            emissions=None if price is None else system.emissions,
        )
    )

    def with_outages(kinds: Any) -> Any:
        def zeroed(kind: str, span: slice) -> Any:
            return jax.tree.map(lambda x: np.where(is_on[span], x.T, 0.0).T, getattr(kinds, kind))

        return kinds._replace(**{kind: zeroed(kind, span) for kind, span in unit_slices(system).items()})

    hour = with_outages(hour)._replace(emissions=hour.emissions and with_outages(hour.emissions))
    if system.heat_dump_cost is None:
        return hour
    made = np.append(system.chp_units.region[..., 1].max(1), np.minimum(heat.h_max, highest[boilers]))
    dump = HeatUnits(0, -system.heat_dump_cost, 0, -np.maximum(made, 0).sum(), 0)
    tables = hour.emissions
    return hour._replace(
        heat_units=jax.tree.map(np.append, hour.heat_units, dump),
        emissions=tables
        and tables._replace(heat_units=jax.tree.map(lambda x: np.r_[x, 0], tables.heat_units)),
    )


def _within_ramps(
    system: System, box: np.ndarray, available: np.ndarray, is_cut_short: np.ndarray
) -> tuple[np.ndarray, ...]:
    """The system's own units' boxes as derating, starts, stops and ramps leave them, and those ramps."""
    own, units, (generators, chp, boilers) = (
        group_of(system, "operation"),
        system.power_units,
        unit_slices(system).values(),
    )
    up, down, previous = (
        np.append(getattr(units, key), getattr(own, key)[chp.start :])
        for key in ("ramp_up", "ramp_down", "p_previous")
    )
    up, down, on = hours_of(system) * up, hours_of(system) * down, available > 0
    down = np.where(is_cut_short, np.inf, down)
    was_on, stays_on = np.vstack([own.initial_hours >= 0, on[:-1]]), np.vstack([on[1:], on[-1]])
    lowest = np.r_[
        units.p_min, system.chp_units.region[..., 0].min(1), np.zeros(boilers.stop - boilers.start)
    ]
    for span, axis, limit in (generators, 0, units.p_max), (boilers, 1, system.heat_units.h_max):
        box[:, 1, axis, span] = np.minimum(box[:, 1, axis, span], available[:, span] * limit)
    low, high = box[:, 0, 0], box[:, 1, 0]
    for changes, ramp in (on & ~was_on, up), (on & ~stays_on, np.roll(down, -1, 0)):
        np.minimum(high, np.maximum(lowest, ramp), out=high, where=changes)
    is_known = on[0] & was_on[0] & np.isfinite(previous)
    np.maximum(low[0], np.where(is_known, previous, 0) - down[0], out=low[0], where=is_known)
    np.minimum(high[0], previous + up, out=high[0], where=is_known)
    span = high.max(0) - low.min(0)
    up, down = (np.where(on & was_on, np.minimum(ramp, span), span) for ramp in (up, down))
    for t in range(1, len(on)):
        low[t], high[t] = np.maximum(low[t], low[t - 1] - down[t]), np.minimum(high[t], high[t - 1] + up[t])
    for t in range(len(on) - 1, 0, -1):
        low[t - 1], high[t - 1] = (
            np.maximum(low[t - 1], low[t] - up[t]),
            np.minimum(high[t - 1], high[t] + down[t]),
        )
    return np.stack([box.min(1), box.max(1)], 1), up, down  # ends that just meet may cross by rounding
