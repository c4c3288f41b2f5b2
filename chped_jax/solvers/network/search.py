"""The search over valve arches, zones and the parts of regions, with a descent for each choice of them."""

import time
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from chped_jax.model.switches import with_least_impedance
from chped_jax.model.system import System
from chped_jax.solvers.convex_parts import convex_parts, sides_of, smooth_ranges
from chped_jax.solvers.network.curves import broken_lines, cost_curves
from chped_jax.solvers.network.descent import Descent
from chped_jax.solvers.network.grid import Grid, grid_of, loads_at
from chped_jax.solvers.network.outputs import Parts, hulls_of, output_limits

_MOST_DESCENTS = 60
_MOST_CUTS = 1000
_TAME_IMPEDANCE = 1e-3  # per unit
_TOUCHING = 1e-5  # MW or MWth

Choice = tuple[int, ...]  # a part for each power unit and then each CHP unit


def unit_parts(system: System) -> list[Any]:
    """Each power unit's ranges, on which its cost is smooth or convex, and each CHP unit's convex parts."""
    ranges = list(map(np.array, smooth_ranges(system.power_units, _MOST_CUTS)))
    for unit, points in broken_lines(system).items():
        width, rise = np.diff(points, axis=0).T
        slopes = rise / width
        for cut in points[1:-1, 0][np.diff(slopes) < -1e-9 * abs(slopes).max()]:
            if ((ranges[unit][:, 0] < cut) & (cut < ranges[unit][:, 1])).any():
                ranges[unit] = np.sort(np.append(ranges[unit], [cut, cut])).reshape(-1, 2)
    return ranges + [convex_parts(region) for region in system.chp_units.region]


def bends_down(system: System, parts: list[Any]) -> np.ndarray:
    """Whether each output's cost, valve points aside, is anywhere not convex."""
    cost, hulls = cost_curves(system), hulls_of(system, parts[: system.block_sizes.power])
    least = np.minimum(*map(cost.curvatures, output_limits(system, hulls)))
    return (least < 0) | (least * least[cost.partner] < cost.coupling**2)


def tamed(system: System, hulls: Parts, demand: np.ndarray) -> tuple[Grid, Parts]:
    """Return the plant without what leads a first step astray: huge limits, and very short branches."""
    assert system.network is not None
    grid = grid_of(with_least_impedance(system.network, _TAME_IMPEDANCE))
    reach = 2 * abs(loads_at(system.network, demand[0])).sum() + 1  # per unit
    grid = grid._replace(
        q_min=np.clip(-reach, grid.q_min, grid.q_max), q_max=np.clip(reach, grid.q_min, grid.q_max)
    )
    ranges = np.reshape(hulls.power, (-1, 2))
    return grid, hulls._replace(
        power=np.clip(grid.base * reach * np.array([-1, 1]), ranges[:, :1], ranges[:, 1:])
    )


class PartSearch:
    """For one demand. It starts with a descent over the hulls of the units' parts."""

    def __init__(
        self, system: System, grid: Grid, parts: list[Any], demand: np.ndarray, deadline: float
    ) -> None:
        self._descend = partial(Descent, system, grid, demand, deadline=deadline)
        self._system = system
        self._demand, self._deadline, self._options = demand, deadline, parts
        self._ranges, self._regions = parts[: system.block_sizes.power], parts[system.block_sizes.power :]
        self._hulls, self._bends_down = hulls_of(system, self._ranges), bends_down(system, parts)
        self._limits = output_limits(system, self._hulls)
        is_uneven = system.power_units.valve_amplitude.any() or self._bends_down.any()
        self._is_convex = max(map(len, parts)) == 1 and not is_uneven
        self._tried: set[tuple] = set()
        self._choice: Choice | None = None
        self.best = self.first = self._descend(self._hulls, self._even_shares())

    def try_harder(self, start: np.ndarray) -> None:
        """Try other starts after the first descent has failed, beginning with the outputs `start`."""
        for attempt in self._attempts(start):
            self.best = self.first = attempt
            if self.best.cost < np.inf or self._is_late() or (self.first.converged and not self._is_convex):
                return

    def _attempts(self, start: np.ndarray) -> Iterator[Descent]:
        yield self._descend(self._hulls, start)
        # The optimum of a tamer plant is a near start for the true one.
        grid, parts = tamed(self._system, self._hulls, self._demand)
        tame = Descent(self._system, grid, self._demand, parts, self._even_shares(), self._deadline)
        if tame.converged:
            yield self._descend(self._hulls, tame.outputs, near=tame)
        self._descend = partial(self._descend, is_elastic=True)
        yield self._descend(self._hulls, start)

    def try_near(self, outputs: np.ndarray) -> None:
        self._try(self._nearest(outputs), outputs)

    def try_neighbours(self) -> bool:
        """Whether it gains to move one unit to a part that it touches, or to its next range."""
        before, choice = self.best, self._choice or self._nearest(self.best.outputs)
        for unit, distances in enumerate(self._distances(before.outputs)):
            adjacent = (abs(np.arange(len(distances)) - choice[unit]) == 1) & (unit < len(self._ranges))
            for part in np.flatnonzero((distances < _TOUCHING) | adjacent).tolist():
                if part != choice[unit]:
                    self._try((*choice[:unit], part, *choice[unit + 1 :]), before.outputs)
        return self.best.cost < before.cost - 1e-6

    def _try(self, choice: Choice, start: np.ndarray) -> None:
        """Where a cost bends down, the same parts are tried again from another third of its range."""
        thirds = np.round(2 * (start - self._limits[0]) / (np.ptp(self._limits, axis=0) + _TOUCHING))
        key = *choice, *thirds[self._bends_down]
        if self._is_convex or key in self._tried or len(self._tried) >= _MOST_DESCENTS or self._is_late():
            return
        self._tried.add(key)
        chosen = [parts[index] for parts, index in zip(self._options, choice, strict=True)]
        held = Parts(chosen[: len(self._ranges)], chosen[len(self._ranges) :])
        found = self._descend(held, start, near=self.best)
        # The first descent's prices may know nothing of valve points, so it gives way to its equal.
        allowance = 1e-7 * abs(found.cost) if self._choice is None else 0
        if found.cost < np.inf and found.cost <= self.best.cost + allowance:
            self.best, self._choice = found, choice

    def _nearest(self, outputs: np.ndarray) -> Choice:
        return tuple(int(distances.argmin()) for distances in self._distances(outputs))

    def _is_late(self) -> bool:
        return time.perf_counter() > self._deadline

    def _even_shares(self) -> np.ndarray:
        """Outputs that meet the demands, each as far from rest as its room is large."""
        limits, generators = self._limits, len(self._options)
        outputs = np.clip(0, *limits)
        for own, demand in zip((slice(generators), slice(generators, None)), self._demand, strict=False):
            missing = demand - outputs[own].sum()
            room = np.minimum(abs(limits[int(missing > 0)] - outputs)[own], abs(missing))
            outputs[own] += missing * room / max(room.sum(), abs(missing), 1e-9)
        return outputs

    def _distances(self, outputs: np.ndarray) -> Iterator[np.ndarray]:
        """For each unit, about how far its output lies outside each of its parts."""
        for ranges, power in zip(self._ranges, outputs, strict=False):
            yield np.maximum(ranges[:, 0] - power, power - ranges[:, 1])
        for index, parts in enumerate(self._regions, len(self._ranges)):
            output = [outputs[index], outputs[index + len(self._regions)], 1]
            yield (
                np.array([(sides_of(part) @ output).max() for part in parts])
                if len(parts) > 1
                else np.zeros(1)
            )
