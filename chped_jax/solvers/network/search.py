"""The search over valve arches, zones and the parts of regions, with a descent for each choice of them."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from chped_jax.model.system import System
from chped_jax.solvers.convex_parts import convex_parts, sides_of, smooth_ranges
from chped_jax.solvers.network.curves import broken_lines
from chped_jax.solvers.network.descent import Descent
from chped_jax.solvers.network.grid import Grid
from chped_jax.solvers.network.outputs import Parts, output_limits

_MOST_DESCENTS = 60
_MOST_CUTS = 1000
_TOUCHING = 1e-5  # MW or MWth
_STEADY_ANGLE = 80  # degrees across a branch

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


class PartSearch:
    """For one demand. It starts with a descent over the hulls of the units' parts, without valve points."""

    def __init__(
        self, system: System, grid: Grid, parts: list[Any], demand: np.ndarray, deadline: float
    ) -> None:
        self._system, self._grid, self._demand, self._deadline, self._options = (
            system,
            grid,
            demand,
            deadline,
            parts,
        )
        self._ranges, self._regions = parts[: system.block_sizes.power], parts[system.block_sizes.power :]
        self._hulls = Parts([(own[0, 0], own[-1, 1]) for own in self._ranges], list(system.chp_units.region))
        self._is_smooth = max(map(len, parts)) == 1 and not system.power_units.valve_amplitude.any()
        self._tried: set[Choice] = set()
        self._choice: Choice | None = None
        self._is_elastic = False
        self.best = self.first = self._descend(self._hulls, self._even_shares())

    def try_harder(self, start: np.ndarray) -> None:
        """For when the first descent failed."""
        if self.first.converged and self._is_smooth:  # `check` found another solution of the power flow
            network: Any = self._system.network
            least, most = (
                np.clip(network.shift + side * _STEADY_ANGLE, network.angle_min, network.angle_max)
                for side in (-1, 1)
            )
            self._system = self._system._replace(network=network._replace(angle_min=least, angle_max=most))
        for self._is_elastic in False, True:
            self.best = self.first = self._descend(self._hulls, start)
            if self.best.cost < np.inf or self._is_late() or (self.first.converged and not self._is_smooth):
                return

    def try_near(self, outputs: np.ndarray) -> None:
        self._try(tuple(int(distances.argmin()) for distances in self._distances(outputs)), outputs)

    def try_neighbours(self) -> bool:
        """One unit in another part: any that its output touches, or a power unit's next range. True if one gains."""
        before, choice = (
            self.best,
            self._choice or tuple(int(own.argmin()) for own in self._distances(self.best.outputs)),
        )
        for unit, distances in enumerate(self._distances(before.outputs)):
            adjacent = (abs(np.arange(len(distances)) - choice[unit]) == 1) & (unit < len(self._ranges))
            for part in np.flatnonzero((distances < _TOUCHING) | adjacent).tolist():
                if part != choice[unit]:
                    self._try((*choice[:unit], part, *choice[unit + 1 :]), before.outputs)
        return self.best.cost < before.cost - 1e-6

    def _try(self, choice: Choice, start: np.ndarray) -> None:
        if self._is_smooth or choice in self._tried or len(self._tried) >= _MOST_DESCENTS or self._is_late():
            return
        self._tried.add(choice)
        chosen = [parts[index] for parts, index in zip(self._options, choice, strict=True)]
        found = self._descend(
            Parts(chosen[: len(self._ranges)], chosen[len(self._ranges) :]), start, self.best
        )
        # The first descent's prices know nothing of valve points, so it gives way to its equal.
        if found.cost <= self.best.cost + 1e-7 * abs(found.cost) * (self._choice is None):
            self.best, self._choice = (found, choice) if found.cost < np.inf else (self.best, self._choice)

    def _descend(self, parts: Parts, start: np.ndarray, near: Descent | None = None) -> Descent:
        """Without one to start near, it is a first one."""
        return Descent(
            self._system,
            self._grid,
            self._demand,
            parts,
            start,
            self._deadline,
            valves=near is not None,
            near=near,
            is_elastic=self._is_elastic,
        )

    def _is_late(self) -> bool:
        return time.perf_counter() > self._deadline

    def _even_shares(self) -> np.ndarray:
        """Outputs that meet the demands, each as far from rest as its room is large."""
        limits, generators = output_limits(self._system, self._hulls), len(self._options)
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
