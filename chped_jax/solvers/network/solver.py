"""`solve` over an AC network: descents for the dispatch, and two bounds for the proof."""

import time
from dataclasses import replace

import jax
import numpy as np

from chped_jax.checks.capacity import only_loses_power
from chped_jax.model.system import About, PowerUnits, System
from chped_jax.solvers.network.bound import BoundTree
from chped_jax.solvers.network.curves import cost_curves
from chped_jax.solvers.network.grid import grid_of
from chped_jax.solvers.network.search import PartSearch, bends_down, unit_parts
from chped_jax.solvers.period.solver import PeriodSolver, beyond_capacity
from chped_jax.solvers.solution import OPTIMAL_GAP, Solution, relative_gap

_MOST_NODES, _MOST_NODE_BUSES = 100, 10_000  # of the bound's tree; the second is nodes times buses
_NEARLY_FREE = 1e-3  # of what one per unit of power costs; see `relative_gap`
_PLATE_SHARE = 0.25  # of the time that is left


class NetworkSolver:
    """A valid plant with a network and no fuels.

    A plant with valve points, zones, an emission limit or any other part that is not convex is also solved
    as a copper plate, without its network. That gives starts, and the better bound for many such units.
    """

    def __init__(self, system: System, demands: np.ndarray, devices: tuple = ()) -> None:
        self._system, self._parts = system, unit_parts(system)
        assert system.network is not None
        self._network = system.network
        self._grid = grid_of(self._network)
        base = self._grid.base
        steepest = abs(cost_curves(system).slopes(np.full(sum(system.block_sizes), base))).max()
        self._nearly_free = min(_NEARLY_FREE * base * steepest, 1.0) or 1.0
        is_hard = max(map(len, self._parts)) > 1 or system.emission_limit is not None
        is_hard |= bool(bends_down(system, self._parts).any())
        has_plate = is_hard and system.cost_points is None
        self._plate = (
            PeriodSolver([_with_free_waste(system, demands)], demands, devices) if has_plate else None
        )

    @property
    def compile_seconds(self) -> float:
        return self._plate.compile_seconds if self._plate else 0.0

    def solve(self, demands: np.ndarray, gap: float | None, deadline: float) -> list[Solution]:
        return [self._solve_one(demand, gap, deadline) for demand in demands]

    def _solve_one(self, demand: np.ndarray, gap: float | None, deadline: float) -> Solution:
        if verdict := beyond_capacity(self._system._replace(power_demand=demand[0], heat_demand=demand[1])):
            return verdict
        floor = -np.inf
        # A relaxation that is cut short says little.
        if deadline < np.inf and only_loses_power(self._network):
            floor = BoundTree(self._system, self._grid, demand, 0.0).without_network(deadline)
        search = PartSearch(self._system, self._grid, self._parts, demand, deadline)
        search.try_near(search.first.outputs)
        if self._plate and time.perf_counter() < deadline:
            with_losses = np.r_[search.first.outputs[: len(self._parts)].sum(), demand[1:]]
            for row in [with_losses] * search.first.converged + [demand]:
                now = time.perf_counter()
                (plate,) = self._plate.search(row[None], gap, now + _PLATE_SHARE * (deadline - now))[1]
                if plate.dispatch is not None:
                    search.try_near(np.concatenate(plate.dispatch._replace(power=plate.dispatch.power[:-1])))
            if only_loses_power(self._network):
                if plate.status == "infeasible":
                    return replace(
                        plate, reason="even without the network, " * (len(demand) > 2) + str(plate.reason)
                    )
                floor = floor if plate.lower_bound is None else max(floor, plate.lower_bound)

        tree = BoundTree(self._system, self._grid, demand, search.best.limit_price)

        def is_open() -> bool:
            cost, bound = search.best.cost, max(tree.bound, floor)
            wanted = max(gap or 0, OPTIMAL_GAP / 10)
            is_close = cost < np.inf and relative_gap(cost, bound, self._nearly_free) <= wanted
            return not is_close and bound < np.inf and time.perf_counter() < deadline

        for node in range(np.clip(_MOST_NODE_BUSES // len(self._network.p_load), 1, _MOST_NODES)):
            if tree.can_rise() and is_open() and (outputs := tree.grow(deadline)) is not None:
                if not node and search.best.cost == np.inf:
                    search.try_harder(outputs)
                search.try_near(outputs)
            while not node and is_open() and search.try_neighbours():
                pass
        while is_open() and search.try_neighbours():
            pass
        return self._solution(search, max(tree.bound, floor), gap, deadline)

    def _solution(self, search: PartSearch, bound: float, gap: float | None, deadline: float) -> Solution:
        best, is_late = search.best, time.perf_counter() >= deadline
        if best.cost == np.inf:
            if bound == np.inf:
                reason = "no dispatch keeps the network's limits, even in a relaxation of its equations"
                return Solution(status="infeasible", reason=reason)
            reason = "no dispatch that keeps the network's limits was found, and none was ruled out"
            reason += ": the search ended at the time limit" * is_late
            return Solution(
                status="unknown", lower_bound=float(bound) if bound > -np.inf else None, reason=reason
            )
        reason = "the bound is that of a relaxation of the network's equations"
        found = Solution(
            status="feasible", cost=best.cost, dispatch=best.dispatch, **best.prices(deadline)._asdict()
        )
        if np.isfinite(bound):
            bound = min(float(bound), best.cost)
            reached = relative_gap(best.cost, bound, self._nearly_free)
            found = replace(found, lower_bound=bound, gap=reached)
            if reached <= OPTIMAL_GAP:
                return replace(found, status="optimal")
            reason = "the search ended at the gap asked for" if reached <= (gap or 0) else reason
        elif bound > 0:
            reason = "the limits are kept only to within the tolerance of `check`, so there is no bound"
        return replace(found, reason="the search ended at the time limit" if is_late else reason)


def _with_free_waste(system: System, demands: np.ndarray) -> System:
    """The plant without its network, and with a last power unit that absorbs any surplus at no cost."""
    units = system.power_units
    capacity = abs(units.p_max).sum() + abs(system.chp_units.region[..., 0]).max(1).sum()
    waste = {"p_min": min(demands[:, 0].min(), 0) - capacity, "ramp_up": np.inf, "ramp_down": np.inf}
    fields = (np.insert(x, len(x), waste.get(key, 0), axis=0) for key, x in units._asdict().items())
    if (tables := system.emissions) is not None:
        tables = tables._replace(power_units=jax.tree.map(lambda x: np.append(x, 0), tables.power_units))
    return system._replace(power_units=PowerUnits(*fields), emissions=tables, network=None, about=About())
