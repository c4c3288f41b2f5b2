"""A plant's components joined by its balances, and the plan that a solution stands for."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from chped_jax.model.fuel import Linear
from chped_jax.model.names import store_names
from chped_jax.model.periods import period_count
from chped_jax.model.plan import Plan, by_kind
from chped_jax.model.system import Stores, System, group_of, hours_of, unit_count
from chped_jax.solvers.schedule.builder import Builder, Sum
from chped_jax.solvers.schedule.components.commitment import add_commitment, taking_turns
from chped_jax.solvers.schedule.components.curvature import (
    Curve,
    add_cost_curves,
    add_emission_curves,
    with_true_values,
)
from chped_jax.solvers.schedule.components.losses import Loss, add_loss
from chped_jax.solvers.schedule.components.market import add_market
from chped_jax.solvers.schedule.components.output import Output, add_output, put_output
from chped_jax.solvers.schedule.components.ramps import add_ramps
from chped_jax.solvers.schedule.components.store import Storage, add_store
from chped_jax.solvers.schedule.fleet import Unit, units_of
from chped_jax.solvers.schedule.programme import Rule
from chped_jax.solvers.schedule.reach import reach_of, require_real_limits, within_reach
from chped_jax.solvers.schedule.scaling import Scale, in_solver_units, scale_for

BALANCES = Rule("power_balance"), Rule("heat_balance")
EMISSION_LIMIT = Rule("emission_limit")
_DECIMALS = 10  # of a MW: what follows is the solver's noise


class _Outputs(NamedTuple):
    on: Sum
    power: Sum
    heat: Sum

    def times(self, rates: Linear) -> Sum:
        return sum((rate * amount for rate, amount in zip(rates, self, strict=True)), Sum())


class Model:
    """`plant` is the system as the user gave it. All else here, `system` too, is in the solver's units."""

    def __init__(self, plant: System, *, money: float | None = None, is_cautious: bool = False) -> None:
        units = units_of(plant)
        usable = within_reach(plant, units, margin=0)
        require_real_limits(plant, usable)
        scale = scale_for(plant, usable)
        if money is not None:
            scale = scale._replace(money=money)
        system = in_solver_units(plant, scale)
        units = within_reach(system, units if scale == Scale() else units_of(system))
        self.plant, self.scale, self.system = plant, scale, system
        self.units, self.curves = units, list[Curve]()
        self.build = build = Builder(period_count(system), hours_of(system))
        self._layouts: list[Output] = []
        self._outputs, reach = [self._add_unit(unit) for unit in units], reach_of(system, units)
        self.stores: list[Storage] = []
        power, heat = Sum(), Sum()
        for unit, made in zip(units, self._outputs, strict=True):
            power, heat = power + made.power - 1 / unit.cop * made.heat, heat + made.heat
        for name, numbers in zip(store_names(system), np.transpose(system.stores or []), strict=True):
            store = Stores(*numbers)
            self.stores.append(added := add_store(build, store, name))
            power, heat = power + store.holds_power * added.flow, heat + (1 - store.holds_power) * added.flow
        self._bought, self._dumped = Sum(), Sum()
        if system.market:
            self._bought = add_market(build, system.market, reach.power_taken, reach.power_made)
        if system.heat_dump_cost is not None:
            self._dumped = build.variable(0, reach.heat_made)
            build.pay(build.hours * system.heat_dump_cost * self._dumped)
        self.loss: Loss | None = None
        demand = system.power_demand
        if system.losses and any(unit.is_lossy for unit in units):
            self.loss = add_loss(build, system.losses, units, [made.power for made in self._outputs])
            power, self.curves = power - self.loss.lost, self.curves + self.loss.curves
        elif system.losses:
            demand = demand + system.losses.B00
        build.require(demand, power + self._bought, demand, BALANCES[0])
        build.require(system.heat_demand, heat - self._dumped, system.heat_demand, BALANCES[1])
        self._add_reserve()
        self._emitted = self._add_emission()
        self.programme = replace(build.programme(), is_cautious=is_cautious)

    def _add_unit(self, unit: Unit) -> _Outputs:
        commitment = add_commitment(self.build, unit)
        self._layouts.append(layout := add_output(self.build, unit, commitment.on))
        outputs = _Outputs(commitment.on, layout.power, layout.heat)
        add_ramps(self.build, unit, commitment, outputs.power)
        self.build.pay(self.build.hours * outputs.times(unit.cost))
        self.curves += add_cost_curves(self.build, unit, *outputs)
        self.curves += add_emission_curves(self.build, unit, *outputs)
        return outputs

    def _add_reserve(self) -> None:
        system = self.system
        if system.reserve_fraction is None:
            return
        needed, available = (
            (1 + system.reserve_fraction) * system.power_demand,
            group_of(system, "operation").available,
        )
        most = np.append(system.power_units.p_max, system.chp_units.region[..., 0].max(1))
        enough = np.inf if (most < 0).any() else needed  # one unit need count for no more than that
        ready = Sum()
        for unit, made in zip(self.units, self._outputs, strict=True):
            if (place := unit.members[0]) < len(most):
                ready += np.minimum(available[..., place] * most[place], enough) * made.on
        self.build.require(needed, ready, np.inf, Rule("reserve"))

    def _add_emission(self) -> Sum:
        """Returns the tonnes of each period. The units' costs have the price of all but the curves."""
        system, build = self.system, self.build
        curved = build.hours * sum((curve.tonnes * curve.value for curve in self.curves), Sum())
        if system.emission_price is not None:
            build.pay(system.emission_price * curved)
        rates = (made.times(unit.emission) for unit, made in zip(self.units, self._outputs, strict=True))
        emitted = build.hours * sum(rates, Sum()) + curved
        if system.emission_limit is not None:
            build.require_total(emitted, float(system.emission_limit), EMISSION_LIMIT)
        return emitted

    @property
    def is_convex(self) -> bool:
        """Whether the continuous relaxation is convex."""
        return not any(curve.is_concave for curve in self.curves)

    @property
    def limits_curves(self) -> bool:
        """Then a solution may pass the emission limit by what its tangents understate."""
        return self.system.emission_limit is not None and any(curve.tonnes for curve in self.curves)

    def over_the_limit(self, x: np.ndarray) -> float:
        """The tonnes by which a solution's true emission passes the limit."""
        true = with_true_values(self.build, self.curves, x)
        return float(np.sum(self._emitted.at(true)) - self.system.emission_limit)

    def curves_to_follow(self, x: np.ndarray) -> list[Curve]:
        """An emission that has no price matters only while it passes the limit."""
        if self.limits_curves and self.system.emission_price is None and self.over_the_limit(x) <= 0:
            return [curve for curve in self.curves if not curve.tonnes]
        return self.curves

    def at_true_cost(self, x: np.ndarray) -> np.ndarray:
        return with_true_values(self.build, self.curves, self.loss.with_arguments(x) if self.loss else x)

    def point_at(self, power: np.ndarray, heat: np.ndarray, unlike: np.ndarray | None = None) -> np.ndarray:
        """Columns for outputs shaped [periods, all units], of units that run whenever they may. Those that
        do not follow are NaN. On a border between two parts, the choice is `unlike` that solution's."""
        x = np.full(len(self.programme.cost), np.nan)
        for unit, made, layout in zip(self.units, self._outputs, self._layouts, strict=True):
            for choice in layout.choices:
                x[choice.columns] = 0 if unlike is None else unlike[choice.columns]
            x[made.on.columns] = running = self.programme.upper[made.on.columns]
            totals = np.transpose([block[:, unit.members].sum(1) for block in (power, heat)])
            put_output(x, unit, layout, running, totals * (running > 0)[:, None])
        if self.loss:
            x[self.loss.columns] = power[:, [unit.members[0] for unit in self.units if unit.is_lossy]]
        return x

    def plan(self, x: np.ndarray, duals: np.ndarray | None) -> Plan:
        """From a solution with whole numbers, and the duals of the first rows with those fixed."""
        periods, rows = self.build.periods, self.programme.rows

        def value(amount: Sum) -> np.ndarray:
            size = max(self.scale.power, 1)  # the check is in the user's MW, if those are smaller
            return np.round(size * self.build.each(amount.at(x)), _DECIMALS) / size + 0.0

        on, (power, heat) = (
            np.zeros((periods, unit_count(self.system)), bool),
            np.zeros((2, periods, unit_count(self.system))),
        )
        for unit, made in zip(self.units, self._outputs, strict=True):
            running = np.round(value(made.on)).astype(int)
            on[:, unit.members] = turns = taking_turns(unit, running)
            for block, amount in (power, made.power), (heat, made.heat):
                block[:, unit.members] = np.where(turns, (value(amount) / np.maximum(running, 1))[:, None], 0)
        stores: Any = np.reshape([list(map(value, store)) for store in self.stores], (-1, 2, periods))
        prices = []
        for balance in BALANCES:
            own = np.flatnonzero(rows.rule == self.programme.rules.index(balance))
            is_served = np.diff(rows.starts)[own] > 0
            price = np.nan if duals is None else np.round(duals[own] / self.build.hours, _DECIMALS) + 0.0
            prices.append(np.where(is_served, price, np.nan))
        flows: Any = stores[:, 0].T, stores[:, 1].T, value(self._bought), value(self._dumped)
        return Plan(*by_kind(self.system, on, power, heat), *flows, *prices)
