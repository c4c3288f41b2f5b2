"""A lower bound over a network: its cone relaxation under convex costs, with branching where they are not."""

import heapq
import itertools
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from chped_jax.checks.intervals import allowed_intervals
from chped_jax.model.system import System
from chped_jax.solvers.convex_parts import convex_parts, sides_of
from chped_jax.solvers.network.cone import minimise
from chped_jax.solvers.network.curves import along, broken_lines, cost_curves, lines_under
from chped_jax.solvers.network.grid import Grid, loads_at
from chped_jax.solvers.network.outputs import add_lines, add_outputs, hulls_of, output_limits
from chped_jax.solvers.network.relaxation import add_relaxed_network, most_through_each_bus
from chped_jax.solvers.network.rows import LinearRows

_SAMPLES = 32  # chords of a cubic or an exponential
_MOST_VALVE_POINTS = 1000
_INSIDE = 1e-5  # MW or MWth
_NEGLIGIBLE = 1e-7  # of the bound


class Node(NamedTuple):
    limits: np.ndarray  # [2, outputs]
    parts: tuple[list[np.ndarray], ...]  # what is left of each CHP unit's region


class Relaxed(NamedTuple):
    bound: float
    outputs: np.ndarray
    children: list[Node]  # none if the units' costs and limits are exact at these outputs


class BoundTree:
    """For one demand. An emission limit enters at a price in $/t, and any price gives a bound."""

    def __init__(self, system: System, grid: Grid, demand: np.ndarray, limit_price: float) -> None:
        network: Any = system.network
        self._system, self._demand, self._cost = system, demand, cost_curves(system, limit_price)
        self._allowance, self._points = limit_price * demand[2:].sum(), broken_lines(system)
        self._allowed = list(map(np.array, allowed_intervals(system.power_units)))
        hulls = hulls_of(system, self._allowed)
        limits, buses, at = output_limits(system, hulls), len(grid.shunt), grid.unit_bus
        # The bound needs finite limits, and gains by narrow ones.
        reach = (
            1.01 * (most_through_each_bus(network, grid) + abs(loads_at(network, demand[0])).reshape(2, -1))
            + 1
        )
        own, self._reach = limits[:, : len(at)], reach.ravel()
        beside = np.array([np.bincount(at, end, buses)[at] - end for end in own[::-1]])
        own[:] = np.clip(np.outer([-1, 1], grid.base * reach[0, at]) - beside, *own)
        most = reach[1] + np.bincount(at, abs(grid.q_per_p * own).max(0), buses) / grid.base
        self._grid = grid._replace(
            q_min=np.clip(-most, grid.q_min, grid.q_max), q_max=np.clip(most, grid.q_min, grid.q_max)
        )
        self._open = [(-np.inf, 0, Node(limits, tuple(map(convex_parts, system.chp_units.region))))]
        self._closed, self._numbers = np.inf, itertools.count(1)

    @property
    def bound(self) -> float:
        """inf if no dispatch is feasible."""
        return min(self._closed, self._open[0][0] if self._open else np.inf)

    def can_rise(self) -> bool:
        return bool(self._open) and self._open[0][0] < self._closed

    def grow(self, deadline: float) -> np.ndarray | None:
        """Relaxes the node that holds the bound down, and gives its outputs if it has any."""
        inherited, _, node = heapq.heappop(self._open)
        bound, outputs, children = self._relaxed(node, deadline)
        if (bound := max(inherited, bound)) == np.inf:
            return None
        for child in children:
            heapq.heappush(self._open, (bound, next(self._numbers), child))
        self._closed = self._closed if children else min(self._closed, bound)
        return outputs

    def without_network(self, deadline: float) -> float:
        """A rough bound that is soon found, for a network that only loses power."""
        return self._relaxed(self._open[0][2], deadline, is_rough=True).bound

    def _relaxed(self, node: Node, deadline: float, is_rough: bool = False) -> Relaxed:
        system, cost, base, (low, high) = self._system, self._cost, self._grid.base, node.limits
        model, cones = LinearRows(), []
        regions = [np.concatenate(parts) for parts in node.parts]
        outputs, _, balances = add_outputs(model, system, self._grid, self._demand, node.limits, regions)
        assert system.network is not None
        if is_rough:
            taken = model.variables(-self._reach, self._reach)
            model.add(balances[: len(taken)], taken, 1.0)
            model.rows(0, np.inf, (taken[: len(taken) // 2], 1.0))
        else:
            cones = add_relaxed_network(model, system.network, self._grid, balances)
        units = system.power_units
        is_curved = (cost.cubic != 0) | (cost.exp_amplitude != 0)
        uneven = {
            *np.flatnonzero(is_curved).tolist(),
            *np.flatnonzero(units.valve_amplitude).tolist(),
            *self._points,
        }
        lines = {unit: self._lines(unit, low[unit], high[unit]) for unit in sorted(uneven)}
        above, sizes = add_lines(model, outputs, node.limits, lines, base)

        # Adding lift (x - low) (x - high), which is not positive, makes the quadratic part convex.
        own, other = cost.quadratic, cost.quadratic[cost.partner]
        lift = np.maximum(np.hypot(own - other, cost.coupling) - own - other, 0) / 2 * (1 + 1e-9)
        linear = np.zeros(model.limits("variables").shape[1])
        linear[outputs], linear[above] = base * (cost.linear - lift * (low + high)), sizes
        places = np.tile(outputs, 2), np.r_[outputs, outputs[cost.partner]]
        quadratic = sparse.csc_array(
            (base**2 * np.r_[2 * (own + lift), cost.coupling], places), (len(linear),) * 2
        )
        bound, x = minimise(model, cones, quadratic, linear, deadline)
        constants = np.r_[cost.const, lift * low * high, -self._allowance]
        bound, made = bound + constants.sum() - 1e-14 * abs(constants).sum(), base * x[outputs]

        missing = lift * (made - low) * (high - made)
        for unit, under in lines.items():
            missing[unit] += self._beyond_quadratic(unit, made[unit]) - (under @ [made[unit], 1]).max()
        children = self._without_forbidden(node, made)
        if not children and missing.max() > _NEGLIGIBLE * max(abs(bound), 1):
            worst = int(missing.argmax())
            margin = (high[worst] - low[worst]) / 10
            cut = np.clip(made[worst], low[worst] + margin, high[worst] - margin)
            children = self._split(node, worst, cut, cut)
        return Relaxed(bound, made, children)

    def _beyond_quadratic(self, unit: int, power: Any, valves: bool = True) -> Any:
        units, cost = self._system.power_units, self._cost
        rest = cost.cubic[unit] * power**3 + cost.exp_amplitude[unit] * np.exp(cost.exp_rate[unit] * power)
        ripple = units.valve_amplitude[unit] * np.sin(
            units.valve_frequency[unit] * (power - units.p_min[unit])
        )
        return rest + valves * abs(ripple) + (along(self._points[unit], power) if unit in self._points else 0)

    def _lines(self, unit: int, low: float, high: float) -> np.ndarray:
        """Under `_beyond_quadratic`. Between the samples its ripple is concave, and the rest bends little."""
        units, cost, allowed = self._system.power_units, self._cost, self._allowed[unit]
        ends, rate, origin = np.array([low, high]), cost.exp_rate[unit], units.p_min[unit]
        bend = max(0, *(6 * cost.cubic[unit] * ends)) + max(
            0, *(cost.exp_amplitude[unit] * rate**2 * np.exp(rate * ends))
        )
        samples = [np.linspace(low, high, 1 + _SAMPLES) if bend else ends, allowed.ravel()]
        samples += [self._points[unit][:, 0]] if unit in self._points else []
        per_mw = abs(units.valve_frequency[unit]) / np.pi
        if valves := 0 < per_mw * (high - low) < _MOST_VALVE_POINTS:
            samples.append(origin + np.arange(*np.ceil((ends - origin) * per_mw)) / per_mw)
        x = np.unique(np.concatenate(samples).clip(low, high))
        y = self._beyond_quadratic(unit, x, valves)
        sag = bend * ((high - low) / _SAMPLES) ** 2 / 8 + 1e-9 * abs(units.valve_amplitude[unit])
        return lines_under(x, y - sag - 1e-14 * abs(y))

    def _without_forbidden(self, node: Node, made: np.ndarray) -> list[Node]:
        """Two nodes, if an output is in a zone or outside its region."""
        for unit, allowed in enumerate(self._allowed):
            for start, end in allowed.ravel()[1:-1].reshape(-1, 2):
                if start + _INSIDE < made[unit] < end - _INSIDE:
                    return self._split(node, unit, start, end)
        for index, parts in enumerate(node.parts):
            point = [*made[len(self._allowed) + index :: len(node.parts)][:2], 1]
            if len(parts) > 1 and all((sides_of(part) @ point).max() > _INSIDE for part in parts):
                halves = parts[: len(parts) // 2], parts[len(parts) // 2 :]
                return [
                    node._replace(parts=(*node.parts[:index], half, *node.parts[index + 1 :]))
                    for half in halves
                ]
        return []

    def _split(self, node: Node, output: int, below: float, above: float) -> list[Node]:
        lower, upper = node.limits.copy(), node.limits.copy()
        lower[1, output], upper[0, output] = below, above
        return [
            node._replace(limits=limits)
            for limits in (lower, upper)
            if limits[0, output] <= limits[1, output]
        ]
