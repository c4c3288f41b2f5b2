"""A local optimum over an AC network with each unit held in one part of its range, and its prices."""

import time
from typing import Any, NamedTuple

import numpy as np

from chped_jax.checks.network import net_load
from chped_jax.checks.verdict import check_many
from chped_jax.model.dispatch import NetworkDispatch
from chped_jax.model.system import System, makes_heat
from chped_jax.solvers.network.binding import binding_limits
from chped_jax.solvers.network.grid import Grid
from chped_jax.solvers.network.interior import InteriorPoint, Stationary
from chped_jax.solvers.network.outputs import Parts, demands_by_balance
from chped_jax.solvers.network.programme import AcProgramme
from chped_jax.solvers.solution import BindingLimit

_NUDGE = 1e-3  # MW or MWth
_NEARLY_MET = 1e-5  # per unit: a point that misses its rows by more is not worth a power flow


class Prices(NamedTuple):
    """Fields of a `Solution`."""

    power_price: float | None = None
    heat_price: float | None = None
    bus_prices: dict[int, float] | None = None
    binding_limits: tuple[BindingLimit, ...] | None = None


class Descent:
    converged: bool
    _found: Stationary

    def __init__(
        self,
        system: System,
        grid: Grid,
        demand: np.ndarray,
        parts: Parts,
        start: np.ndarray,
        deadline: float,
        *,
        is_elastic: bool = False,
        near: "Descent | None" = None,
    ) -> None:
        """`start` holds the outputs, and `near` gives the rest."""
        self._system, self._grid, self._demand = system, grid, demand
        self._programme = programme = AcProgramme(system, grid, demand, parts, is_elastic)
        x, prices = programme.start(start), None
        if near is not None and near.converged:
            state = slice(len(start), programme.state_size)
            x[state], prices = near._found.x[state], near._found.multipliers[programme.balances]
        self._method = InteriorPoint(programme, x, prices)
        self._found = found = self._method.run(deadline)
        self.converged, self.dispatch = found.converged, programme.dispatch(found.x)
        self.outputs = grid.base * found.x[programme.outputs]
        self.limit_price = found.multipliers[programme.emission_limit].clip(0).sum() if found.converged else 0
        self.cost = np.inf  # unless the dispatch passes `check`
        rows, (low, high) = programme.values(found.x)[1], programme.row_limits
        if np.maximum(low - rows, rows - high).max() < _NEARLY_MET:
            one_row = NetworkDispatch(*(block[None] for block in self.dispatch))
            costs, feasible = check_many(system, one_row, power_demand=demand[0], heat_demand=demand[1])
            self.cost = float(costs[0]) if feasible[0] else np.inf

    def prices(self, deadline: float) -> Prices:
        """At a kink a price may be anything between its sides. A slightly larger demand has only one."""
        if not self.converged or self._programme.misses_valves:
            return Prices()
        network: Any = self._system.network
        buses, total = len(network.p_load), net_load(network)
        balances, base, prices = self._programme.balances, self._grid.base, Prices()
        if makes_heat(self._system) and (found := self._nudged(1, deadline)):
            prices = prices._replace(heat_price=float(found.multipliers[balances[-1]] / base))
        if not (found := self._nudged(0, deadline) if total else self._found):
            return prices
        by_balance = found.multipliers[balances[: 2 * buses]] / base
        of_loads = (by_balance * np.r_[network.p_load, network.q_load]).sum()
        return prices._replace(
            power_price=float(of_loads / total) if total else None,
            bus_prices=dict(zip(network.wiring.bus_numbers, by_balance[:buses].tolist(), strict=True)),
            binding_limits=binding_limits(self._system, self._grid, self._programme, found),
        )

    def _nudged(self, product: int, deadline: float) -> Stationary | None:
        """The optimum for a slightly larger demand, or else a smaller one, if there is any."""
        programme = self._programme
        for change in _NUDGE, -_NUDGE:
            demand = self._demand + change * np.eye(len(self._demand))[product]
            programme.row_limits[:, programme.balances] = -demands_by_balance(self._system, demand)
            if (found := self._method.after_a_change().run(deadline)).converged:
                return found
        return self._found if time.perf_counter() > deadline else None
