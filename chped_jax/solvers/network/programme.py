"""One period over the full AC equations in polar form, as a smooth sparse programme in per unit."""

from typing import Any

import numpy as np

from chped_jax.model.dispatch import NetworkDispatch, split_blocks
from chped_jax.model.system import System
from chped_jax.model.topology import slack_buses
from chped_jax.solvers.network.curves import along, broken_lines, cost_curves, emission_curves, lines_under
from chped_jax.solvers.network.flows import EndFlows
from chped_jax.solvers.network.grid import Grid
from chped_jax.solvers.network.outputs import Parts, add_lines, add_outputs, output_limits
from chped_jax.solvers.network.rows import LinearRows

_PENALTY = 1e3  # times the steepest cost


class AcProgramme:
    """A power unit's ripple is left out unless its part lies within one arch. If it `is_elastic`, a balance
    may be missed at a high price, so that there are always points well inside the limits.
    """

    def __init__(
        self, system: System, grid: Grid, demand: np.ndarray, parts: Parts, is_elastic: bool
    ) -> None:
        network: Any = system.network
        self._system, self._grid, self._cost, model = system, grid, cost_curves(system), LinearRows()
        limits, base, wiring = output_limits(system, parts), grid.base, network.wiring
        self.outputs, self.reactive, self.balances = add_outputs(
            model, system, grid, demand, limits, parts.chp
        )
        reach = np.full(len(grid.shunt), np.inf)
        reach[slack_buses(wiring)] = 0
        self.angles = model.variables(-reach, reach)
        self.voltages = model.variables(network.v_min, network.v_max)
        self.taps = model.variables(network.tap_min, network.tap_max)
        self.shunts = model.variables(network.shunt_min / base, network.shunt_max / base)
        self.state_size = model.limits("variables").shape[1]  # so far, all programmes of a plant are alike
        self._shunt_bus = np.array(wiring.shunt_bus, int)
        local = [
            self.angles[grid.here],
            self.angles[grid.there],
            self.voltages[grid.here],
            self.voltages[grid.there],
        ]
        if len(self.taps):
            taps = np.repeat(model.variables(1, 1), len(network.r))
            taps[list(wiring.tap_branch)] = self.taps
            local.append(np.tile(taps, 2))
        self._flows = EndFlows(grid, np.array(local))

        self.rated = np.flatnonzero(np.isfinite(grid.rating))
        self.ratings = model.rows(-np.inf, np.ones(len(self.rated)))  # of (flow / rating)^2
        self.limited = np.flatnonzero(np.isfinite([network.angle_min, network.angle_max]).any(0))
        least, most = np.radians([network.angle_min, network.angle_max])[:, self.limited]
        self.spreads = model.rows(least, most, (local[0][self.limited], 1.0), (local[1][self.limited], -1.0))
        self._emission = emission_curves(system)
        self.emission_limit = model.rows(-np.inf, demand[2:])

        self._lines = {
            unit: lines_under(
                x := np.r_[limits[0, unit], points[:, 0], limits[1, unit]].clip(*limits[:, unit]),
                along(points, x),
            )
            for unit, points in broken_lines(system).items()
        }
        self._above, self._sizes = add_lines(model, self.outputs, limits, self._lines, base)
        misses = model.variables(np.zeros(2 * len(self.balances) * is_elastic), np.inf)
        if is_elastic:
            model.add(self.balances, misses.reshape(2, -1), [[1.0], [-1.0]])
        self.limits, self.row_limits, self._linear = (
            model.limits("variables"),
            model.limits("rows"),
            model.matrix(),
        )
        self._linear_cost = np.zeros(self.limits.shape[1])
        steepest = (
            max([base * abs(self._cost.slopes(limits.clip(-1e4, 1e4).mean(0))).max(), *self._sizes]) or base
        )
        self._linear_cost[self._above], self._linear_cost[misses] = self._sizes, _PENALTY * steepest

        units = system.power_units
        first, last = np.sort([self._phase(end) / np.pi for end in limits], axis=0)
        is_in_one_arch = np.ceil(last - 1e-9) - np.floor(first + 1e-9) <= 1
        self.misses_valves = bool(units.valve_amplitude[~is_in_one_arch].any())
        self._ripple = is_in_one_arch * abs(units.valve_amplitude)
        self._ripple *= np.sign(np.sin(self._phase(limits.mean(0))))
        self._place_entries()

    def _place_entries(self) -> None:
        """In the order in which `slopes` and `hessian` give them."""
        buses, local, outputs = len(self._grid.shunt), self._flows.variables, self.outputs
        active, reactive = self.balances[:buses], self.balances[buses : 2 * buses]
        shunted = self.voltages[self._shunt_bus]
        self.jacobian_places = _joined(
            self._linear.coords,
            (active[self._grid.here], local),
            (reactive[self._grid.here], local),
            (self.ratings, local[:, self.rated]),
            (np.array([active, reactive]), self.voltages),
            (reactive[self._shunt_bus], self.shunts),
            (self.emission_limit[:, None], outputs),
        )
        self.hessian_places = _joined(
            (local[:, None], local),
            (self.voltages, self.voltages),
            (np.array([shunted, self.shunts]), np.array([self.shunts, shunted])),
            (outputs, np.array([outputs, outputs[self._cost.partner]])),
        )

    def values(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        grid, buses, flows = self._grid, len(self._grid.shunt), self._flows.at(x)
        made, drawn = grid.base * x[self.outputs], self._shunts(x) * x[self.voltages] ** 2
        rows = self._linear @ x
        rows[self.balances[:buses]] += np.bincount(grid.here, flows.real, buses) + drawn.real
        rows[self.balances[buses : 2 * buses]] += np.bincount(grid.here, flows.imag, buses) + drawn.imag
        rows[self.ratings] = ((flows.real**2 + flows.imag**2) / grid.rating**2)[self.rated]
        if len(self.emission_limit):
            rows[self.emission_limit] = self._emission.terms(made).sum()
        ripples = self._ripple * np.sin(self._phase(made))
        return self._cost.terms(made).sum() + ripples.sum() + (self._linear_cost * x).sum(), rows

    def slopes(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        grid, made, voltages = self._grid, self._grid.base * x[self.outputs], x[self.voltages]
        slopes, frequency = self._cost.slopes(made), self._system.power_units.valve_frequency
        slopes[: len(frequency)] += self._ripple * frequency * np.cos(self._phase(made))
        gradient = self._linear_cost.copy()
        gradient[self.outputs] = grid.base * slopes
        by_end, drawn = self._flows.gradient(x), 2 * self._shunts(x) * voltages
        of_squares = (2 * self._flows.at(x).conj() / grid.rating**2 * by_end).real[:, self.rated]
        emitted = [grid.base * self._emission.slopes(made) for _ in self.emission_limit]
        entries = (
            by_end.real,
            by_end.imag,
            of_squares,
            drawn.real,
            drawn.imag,
            -(voltages[self._shunt_bus] ** 2),
        )
        return gradient, np.concatenate([self._linear.data, *entries, *emitted], axis=None)

    def hessian(self, x: np.ndarray, weight: float, multipliers: np.ndarray) -> np.ndarray:
        grid, buses, made = self._grid, len(self._grid.shunt), self._grid.base * x[self.outputs]
        prices = multipliers[self.balances[:buses]] + 1j * multipliers[self.balances[buses : 2 * buses]]
        of_square = np.zeros(len(grid.here))
        of_square[self.rated] = multipliers[self.ratings] / grid.rating[self.rated] ** 2
        by_shunt = -2 * (prices.imag * x[self.voltages])[self._shunt_bus]
        units = weight * np.array([self._cost.curvatures(made), self._cost.coupling])
        frequency = self._system.power_units.valve_frequency
        units[0, : len(frequency)] -= weight * self._ripple * frequency**2 * np.sin(self._phase(made))
        for price in multipliers[self.emission_limit]:
            units += price * np.array([self._emission.curvatures(made), self._emission.coupling])
        by_end = self._flows.hessian(x, prices[grid.here], of_square)
        by_voltage = 2 * (prices.conj() * self._shunts(x)).real
        return np.concatenate([by_end, by_voltage, by_shunt, by_shunt, grid.base**2 * units], axis=None)

    def start(self, outputs: np.ndarray) -> np.ndarray:
        """With the network at rest."""
        x = np.zeros(self.limits.shape[1])
        x[self.outputs], x[self.taps] = outputs / self._grid.base, 1
        x[self.angles], x[self.voltages] = self._grid.at_rest
        highest = [(lines @ [outputs[unit], 1]).max() for unit, lines in self._lines.items()]
        x[self._above] = highest / self._sizes
        return x

    def dispatch(self, x: np.ndarray) -> NetworkDispatch:
        base, voltages = self._grid.base, x[self.voltages][self._grid.unit_bus]
        return split_blocks(
            self._system, np.r_[base * x[self.outputs], voltages, x[self.taps], base * x[self.shunts]]
        )

    def _shunts(self, x: np.ndarray) -> np.ndarray:
        drawn = self._grid.shunt.copy()
        drawn[self._shunt_bus] -= 1j * x[self.shunts]
        return drawn

    def _phase(self, made: np.ndarray) -> np.ndarray:
        units = self._system.power_units
        return units.valve_frequency * (made[: len(units.p_min)] - units.p_min)


def _joined(*blocks: tuple[np.ndarray, ...]) -> tuple[np.ndarray, np.ndarray]:
    rows, columns = zip(*(np.broadcast_arrays(*block) for block in blocks), strict=True)
    return np.concatenate(rows, axis=None), np.concatenate(columns, axis=None)
