"""`solve` over an AC network: a bound from the plant without it, and local descents within it."""

import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from chped_jax.checks.capacity import only_loses_power
from chped_jax.model.system import About, PowerUnits, System, makes_heat
from chped_jax.solvers.convex_parts import convex_parts, sides_of, smooth_ranges
from chped_jax.solvers.network.descent import LocalOptimum, LocalSearch, Parts
from chped_jax.solvers.period.solver import PeriodSolver
from chped_jax.solvers.solution import OPTIMAL_GAP, Solution, relative_gap

_MOST_DESCENTS = 60
_MOST_CUTS = 1000
_NUDGE = 1e-3  # MW or MWth
_TOUCHING = 1e-5  # MW or MWth

Choice = tuple[int, ...]  # a part for each power unit and then each CHP unit


class NetworkSolver:
    """A valid plant with a network, with its programs compiled."""

    def __init__(self, system: System, demands: np.ndarray, devices: tuple = ()) -> None:
        started = time.perf_counter()
        network: Any = system.network
        self._system, self._has_bound = system, only_loses_power(network)
        self._copper_plate = PeriodSolver([_with_free_waste(system)], demands, devices)
        self._local = LocalSearch(system, network, devices)
        self.compile_seconds = time.perf_counter() - started
        self._ranges = list(map(np.array, smooth_ranges(system.power_units, _MOST_CUTS)))
        self._parts = [convex_parts(region) for region in system.chp_units.region]

    def solve(self, demands: np.ndarray, gap: float | None, deadline: float) -> list[Solution]:
        plates = self._copper_plate.solve(demands, gap, deadline)
        return [self._solve_one(*row, gap or 0, deadline) for row in zip(demands, plates, strict=True)]

    def _solve_one(self, demand: np.ndarray, plate: Solution, gap: float, deadline: float) -> Solution:
        if plate.status == "infeasible" and self._has_bound:
            return (
                replace(plate, reason=f"even without the network, {plate.reason}")
                if len(demand) > 2
                else plate
            )
        bound = plate.lower_bound if self._has_bound else None
        best = self._search(demand, plate, bound, gap, deadline)
        if not np.isfinite(best.cost):
            reason = "no dispatch that keeps the network's limits was found, and none was ruled out"
            return Solution(status="unknown", lower_bound=bound, reason=reason)
        power_price, heat_price = (float(price) if np.isfinite(price) else None for price in best.prices)
        found = Solution(
            status="feasible",
            cost=float(best.cost),
            power_price=power_price,
            heat_price=heat_price if makes_heat(self._system) else None,
            dispatch=best.dispatch,
            reason="a negative resistance or conductance can make power, so there is no bound",
        )
        if bound is None:
            return found
        bound = min(bound, float(best.cost))
        found = replace(found, lower_bound=bound, gap=(gap := relative_gap(float(best.cost), bound)))
        if gap <= OPTIMAL_GAP:
            return replace(found, status="optimal", reason=None)
        return replace(found, reason="the bound leaves out the network's losses and limits")

    def _search(
        self, demand: np.ndarray, plate: Solution, bound: float | None, gap: float, deadline: float
    ) -> LocalOptimum:
        """Descents from the optimum without the network and a smooth relaxation, then in nearby parts."""
        tried: dict[Choice, LocalOptimum] = {}

        def best() -> tuple[Choice, LocalOptimum]:
            return min(tried.items(), key=lambda item: item[1].cost)

        def descend(start: np.ndarray, choice: Choice) -> None:
            if tried:
                cost = best()[1].cost
                close = bound is not None and np.isfinite(cost) and relative_gap(cost, bound) <= gap
                if close or choice in tried or len(tried) >= _MOST_DESCENTS or time.perf_counter() > deadline:
                    return
            tried[choice] = self._local.descend(demand, start, self._parts_of(choice), deadline)

        controls, outputs = self._local.control_limits.mean(0), sum(self._system.block_sizes)
        first = np.r_[_outputs_of(plate, outputs), controls]
        hulls = Parts([(own[0, 0], own[-1, 1]) for own in self._ranges], list(self._system.chp_units.region))
        relaxed = self._local.descend(demand, first, hulls, deadline, valves=False).dispatch
        point = np.concatenate(relaxed)
        with_losses = np.array([[relaxed.power.sum() + relaxed.chp_power.sum(), *demand[1:]]])
        (second,) = self._copper_plate.solve(with_losses, None, deadline)
        for start in (
            point,
            *(np.r_[_outputs_of(found, outputs), point[outputs:]] for found in (second, plate)),
        ):
            descend(start, tuple(int(distances.argmin()) for distances in self._distances(start)))
        while True:
            choice, local = best()
            point = np.concatenate(local.dispatch)
            for neighbour in self._neighbours(choice, point):
                descend(point, neighbour)
            if best()[1].cost > local.cost - 1e-6 or best()[0] == choice:
                return self._with_next_prices(demand, *best(), deadline)

    def _parts_of(self, choice: Choice) -> Parts:
        options: list[Any] = [*self._ranges, *self._parts]
        chosen = [parts[index] for parts, index in zip(options, choice, strict=True)]
        return Parts(chosen[: len(self._ranges)], chosen[len(self._ranges) :])

    def _with_next_prices(
        self, demand: np.ndarray, choice: Choice, best: LocalOptimum, deadline: float
    ) -> LocalOptimum:
        """At a kink a price may be anything between its sides. A slightly larger demand has only one."""
        prices, point = best.prices.copy(), np.concatenate(best.dispatch)
        for product in range(1 + makes_heat(self._system)) if np.isfinite(best.cost) else ():
            more = self._local.descend(
                demand + _NUDGE * np.eye(len(demand))[product], point, self._parts_of(choice), deadline
            )
            if np.isfinite(more.cost + more.prices[product]):
                prices[product] = more.prices[product]
        return best._replace(prices=prices)

    def _distances(self, point: np.ndarray) -> Iterator[np.ndarray]:
        """For each unit, about how far its output lies outside each of its parts."""
        for ranges, power in zip(self._ranges, point, strict=False):
            yield np.maximum(ranges[:, 0] - power, power - ranges[:, 1])
        for index, parts in enumerate(self._parts, len(self._ranges)):
            output = [point[index], point[index + len(self._parts)], 1]
            yield np.array([(sides_of(part) @ output).max() for part in parts])

    def _neighbours(self, choice: Choice, point: np.ndarray) -> Iterator[Choice]:
        """One unit in another part: any that its output touches, or a power unit's next range."""
        for unit, distances in enumerate(self._distances(point)):
            adjacent = (abs(np.arange(len(distances)) - choice[unit]) == 1) & (unit < len(self._ranges))
            for part in np.flatnonzero((distances < _TOUCHING) | adjacent).tolist():
                yield *choice[:unit], part, *choice[unit + 1 :]


def _with_free_waste(system: System) -> System:
    """The plant without its network, and with a last power unit that absorbs any surplus at no cost."""
    units = system.power_units
    capacity = abs(units.p_max).sum() + abs(system.chp_units.region[..., 0]).max(1).sum()
    waste = {"p_min": -capacity, "ramp_up": np.inf, "ramp_down": np.inf}
    fields = (np.insert(x, len(x), waste.get(key, 0), axis=0) for key, x in units._asdict().items())
    if (tables := system.emissions) is not None:
        tables = tables._replace(power_units=jax.tree.map(lambda x: np.append(x, 0), tables.power_units))
    return system._replace(power_units=PowerUnits(*fields), emissions=tables, network=None, about=About())


def _outputs_of(plate: Solution, count: int) -> np.ndarray:
    if plate.dispatch is None:
        return np.zeros(count)
    return np.concatenate(plate.dispatch._replace(power=plate.dispatch.power[:-1]))
