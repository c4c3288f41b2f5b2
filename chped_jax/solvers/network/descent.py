"""A local optimum over an AC network with each unit held in one part of its range, and its prices."""

from typing import Any, NamedTuple

import numpy as np

from chped_jax.checks.network import net_load
from chped_jax.checks.verdict import check_many
from chped_jax.model.dispatch import NetworkDispatch
from chped_jax.model.names import names_of
from chped_jax.model.system import System, makes_heat
from chped_jax.solvers.network.grid import Grid
from chped_jax.solvers.network.interior import InteriorPoint, Stationary
from chped_jax.solvers.network.outputs import Parts, demands_by_balance
from chped_jax.solvers.network.programme import AcProgramme
from chped_jax.solvers.solution import BindingLimit

_NUDGE = 1e-3  # MW or MWth
_TOUCHING = 1e-5  # per unit or radians


class Prices(NamedTuple):
    """Fields of a `Solution`."""

    power_price: float | None = None
    heat_price: float | None = None
    bus_prices: dict[int, float] | None = None
    binding_limits: tuple[BindingLimit, ...] | None = None


class Descent:
    def __init__(
        self,
        system: System,
        grid: Grid,
        demand: np.ndarray,
        parts: Parts,
        start: np.ndarray,
        deadline: float,
        *,
        valves: bool = True,
        is_elastic: bool = False,
        near: "Descent | None" = None,
    ) -> None:
        """`start` holds the outputs, and `near` gives the rest of the start. The other arguments are as for `AcProgramme`."""
        self._system, self._grid, self._demand = system, grid, demand
        self._misses_valves = not valves and system.power_units.valve_amplitude.any()
        self._programme = programme = AcProgramme(system, grid, demand, parts, valves, is_elastic)
        x, prices = programme.start(start), None
        if near is not None and near.converged:
            state = slice(len(start), programme.state_size)
            x[state], prices = near._found.x[state], near._found.multipliers[programme.balances]
        self._method = InteriorPoint(programme, x, prices)
        self._found = found = self._method.run(deadline)
        self.converged, self.dispatch = found.converged, programme.dispatch(found.x)
        self.outputs = grid.base * found.x[programme.outputs]
        self.limit_price = (
            max(found.multipliers[programme.emission_limit].sum(), 0) if found.converged else 0.0
        )
        self.cost = np.inf  # unless the dispatch passes `check`
        rows, (low, high) = programme.values(found.x)[1], programme.row_limits
        if np.maximum(low - rows, rows - high).max() < _TOUCHING:
            one_row = NetworkDispatch(*(block[None] for block in self.dispatch))
            costs, feasible = check_many(system, one_row, power_demand=demand[0], heat_demand=demand[1])
            self.cost = float(costs[0]) if feasible[0] else np.inf

    def prices(self, deadline: float) -> Prices:
        """At a kink a price may be anything between its sides. A slightly larger demand has only one."""
        if not self.converged or self._misses_valves:
            return Prices()
        network: Any = self._system.network
        buses, total = len(network.p_load), net_load(network)
        by_balance = self._nudged(0, deadline) if total else self._found.multipliers
        by_balance = by_balance[self._programme.balances] / self._grid.base
        of_loads = (by_balance[: 2 * buses] * np.r_[network.p_load, network.q_load]).sum()
        heat = self._nudged(1, deadline)[self._programme.balances[-1]] if makes_heat(self._system) else None
        return Prices(
            power_price=float(of_loads / total) if total else None,
            heat_price=None if heat is None else float(heat / self._grid.base),
            bus_prices=dict(zip(network.wiring.bus_numbers, by_balance.tolist(), strict=False)),
            binding_limits=self._binding_limits(self._found),
        )

    def _nudged(self, product: int, deadline: float) -> np.ndarray:
        """The multipliers for a larger demand, or the present ones if that cannot be met."""
        demand, programme = self._demand + _NUDGE * np.eye(len(self._demand))[product], self._programme
        programme.row_limits[:, programme.balances] = -demands_by_balance(self._system, demand)
        more = self._method.after_a_change().run(deadline)
        return more.multipliers if more.converged else self._found.multipliers

    def _binding_limits(self, found: Stationary) -> tuple[BindingLimit, ...]:
        system, grid, own = self._system, self._grid, self._programme
        network: Any = system.network
        rows, base, degrees = own.values(found.x)[1], grid.base, np.degrees(1)
        gradient, jacobian = own.slopes(found.x)
        equations, variables = own.jacobian_places
        held = -gradient - np.bincount(variables, jacobian * found.multipliers[equations], len(gradient))
        of_variables, of_rows = (
            np.array([found.x, *own.limits, held]),
            np.array([rows, *own.row_limits, found.multipliers]),
        )
        supplied, ratings = np.unique(grid.unit_bus), grid.rating[own.rated]
        loading = np.array(
            [
                np.sqrt(rows[own.ratings]) * ratings,
                -np.inf * ratings,
                ratings,
                2 * found.multipliers[own.ratings] / ratings,
            ]
        )
        savings: dict[tuple[str, str, int, float], float] = {}
        for key, kind, places, figures, measure in (
            ("rating", "branches", own.rated % max(len(network.r), 1), loading, base),
            ("angle", "branches", own.limited, of_rows[:, own.spreads], degrees),
            ("v", "buses", range(len(own.voltages)), of_variables[:, own.voltages], 1),
            ("q", "buses", supplied, of_variables[:, own.reactive[supplied]], base),
            ("tap", "taps", range(len(own.taps)), of_variables[:, own.taps], 1),
            ("shunt", "shunts", range(len(own.shunts)), of_variables[:, own.shunts], base),
        ):
            for place, (value, low, high, price) in zip(places, figures.T.tolist(), strict=True):
                limit, side = (high, "max") if price > 0 else (low, "min")
                if abs(value - limit) < _TOUCHING:  # a rating may bind at both ends
                    name = (
                        key if key == "rating" else f"{key}_{side}",
                        kind,
                        place,
                        float(f"{limit * measure:.12g}"),
                    )
                    savings[name] = savings.get(name, 0) + float(abs(price) / measure)
        names = {kind: names_of(system, kind) for kind in ("branches", "buses", "taps", "shunts")}
        return tuple(
            BindingLimit(constraint, str(names[kind][place]), limit, price)
            for (constraint, kind, place, limit), price in savings.items()
        )
