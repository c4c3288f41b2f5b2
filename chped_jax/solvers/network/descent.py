"""A local optimum over an AC network: SciPy's SLSQP, with derivatives through the power flow.

The variables are a dispatch's blocks end to end. Power, heat and shunts are scaled by the base MVA.
"""

import functools
import time
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from scipy import optimize

from chped_jax.checks.verdict import check_many
from chped_jax.model.cost import cost, emission
from chped_jax.model.dispatch import NetworkDispatch, control_limits, split_blocks
from chped_jax.model.network.equations import excesses, leading_units
from chped_jax.model.network.power_flow import power_flow
from chped_jax.model.system import About, Network, System, makes_heat
from chped_jax.objective.api import Flat
from chped_jax.runtime.programs import Program
from chped_jax.solvers.convex_parts import sides_of

_INSIDE = 1e-9  # MW: keeps a unit on one side of a valve point, so that its gradient is that side's
_MARGIN = 1e-7  # MVA: the network's limits are kept by this much
_NO_LIMIT = -1e9


class Parts(NamedTuple):
    """Where each unit is held: an interval for a power unit, the hull of some corners for a CHP unit."""

    power: Sequence[tuple[float, float]]
    chp: Sequence[np.ndarray]


class LocalOptimum(NamedTuple):
    dispatch: NetworkDispatch
    cost: float  # inf unless the dispatch passes `check`
    prices: np.ndarray  # of power and heat


def _unflatten(system: System, network: Network, flat: Flat) -> NetworkDispatch:
    dispatch = split_blocks(system, flat)
    return dispatch._replace(voltage=dispatch.voltage[leading_units(network.wiring)])


def _terms_program() -> Callable:
    def terms(system: System, variables: Float[Array, " variables"]) -> tuple[Float[Array, " terms"], tuple]:
        """The cost, both balances' surpluses and each limit's excess. `variables` ends in the demands."""
        system = system._replace(power_demand=variables[-2], heat_demand=variables[-1])
        network: Any = system.network
        dispatch = _unflatten(system, network, variables)
        flow = power_flow(system, dispatch)
        power_surplus = dispatch.power.sum() + dispatch.chp_power.sum() - flow.p_generation.sum()
        heat_surplus = dispatch.chp_heat.sum() + dispatch.heat.sum() - system.heat_demand
        first = jnp.stack([cost(system, dispatch), power_surplus, heat_surplus])
        limits = list(excesses(network, flow))
        if system.emissions and system.emission_limit is not None:
            limits.append((emission(system.emissions, dispatch) - system.emission_limit)[None])
        values = jnp.concatenate([first, *limits])
        return values, (values, flow.converged)

    return jax.vmap(jax.jacfwd(terms, 1, has_aux=True), (None, 0))


class LocalSearch:
    def __init__(self, system: System, network: Network, devices: tuple = ()) -> None:
        self._system, self._network = system._replace(about=About()), network
        self._size, self._base = sum(system.dispatch_sizes), float(network.base_mva)
        self._program = Program(
            _terms_program, (), (self._system,), (np.zeros((1, self._size + 2)),), devices
        )
        self._scale = np.repeat([self._base] * 4 + [1, 1, self._base], system.dispatch_sizes)
        self.control_limits = np.array(list(map(np.concatenate, control_limits(network))))

    def descend(
        self, demand: np.ndarray, start: np.ndarray, parts: Parts, deadline: float, valves: bool = True
    ) -> LocalOptimum:
        system, base, scale = self._system, self._base, self._scale
        if not valves:
            smooth = system.power_units._replace(valve_amplitude=0 * system.power_units.valve_amplitude)
            system = system._replace(power_units=smooth)
        low, high = self._limits(parts)
        start = np.clip(start, low, high) / scale

        @functools.lru_cache(maxsize=1)
        def terms_at(key: bytes) -> tuple[np.ndarray, np.ndarray]:
            variables = np.r_[np.frombuffer(key) * scale, demand[:2]][None]
            jacobian, (values, converged) = self._program((system,), (variables,))
            values[0, 0] += 0 if converged[0] else 1e3 * (1 + abs(values[0, 0]))  # the line search backs off
            return values[0] / base, jacobian[0] * np.r_[scale, 1, 1] / base

        def rows(chosen: Any, factor: float, offset: float = 0) -> dict[str, Callable]:
            return {
                "fun": lambda x: factor * terms_at(x.tobytes())[0][chosen] - offset,
                "jac": lambda x: factor * terms_at(x.tobytes())[1][chosen, :-2],
            }

        def stop_if_late(_: np.ndarray) -> None:
            if time.perf_counter() > deadline:
                raise StopIteration

        values, jacobian = terms_at(start.tobytes())
        steepness = abs(jacobian[0, :-2]).max() or 1.0
        balances = [1, 2] if makes_heat(system) else [1]
        limits = 3 + np.flatnonzero(values[3:] * base > _NO_LIMIT)
        sides, offsets = self._region_sides(parts)
        constraints = [
            {"type": "eq", **rows(balances, 1)},
            {"type": "ineq", **rows(limits, -1, _MARGIN / base)},
            {"type": "ineq", "fun": lambda x: -sides @ x - offsets / base, "jac": lambda x: -sides},
        ]
        objective = rows(0, 1 / steepness)
        with warnings.catch_warnings(action="ignore"):  # of steps a rounding error outside the bounds
            found = optimize.minimize(
                objective["fun"],
                start,
                jac=objective["jac"],
                method="SLSQP",
                bounds=optimize.Bounds(low / scale, high / scale),
                constraints=constraints,
                callback=stop_if_late,
                options={"maxiter": 400, "ftol": 1e-11},
            )
        dispatch = _unflatten(system, self._network, np.clip(found.x * scale, low, high))
        one_row = NetworkDispatch(*(block[None] for block in dispatch))
        costs, feasible = check_many(self._system, one_row, power_demand=demand[0], heat_demand=demand[1])
        prices = np.full(2, np.nan)
        if found.success and "multipliers" in found:
            by_demand = terms_at(found.x.tobytes())[1][:, -2:]
            slopes = np.vstack([-by_demand[balances], by_demand[limits]])
            prices = steepness * base * found.multipliers[: len(slopes)] @ slopes
        return LocalOptimum(dispatch, costs[0] if feasible[0] else np.inf, prices)

    def _limits(self, parts: Parts) -> tuple[np.ndarray, np.ndarray]:
        power, boilers = np.reshape(parts.power, (-1, 2)), self._system.heat_units
        power = power + np.outer(np.diff(power) > 4 * _INSIDE, [_INSIDE, -_INSIDE])
        chp = np.reshape([(corners.min(0), corners.max(0)) for corners in parts.chp], (-1, 2, 2))
        low, high = (
            np.r_[power[:, end], chp[:, end].T.ravel(), heat, self.control_limits[end]]
            for end, heat in enumerate((boilers.h_min, boilers.h_max))
        )
        return low, high

    def _region_sides(self, parts: Parts) -> tuple[np.ndarray, np.ndarray]:
        """Within the parts, sides @ outputs + offsets is at most 0."""
        sides, offsets = [np.empty((0, self._size))], [np.empty(0)]
        for index, corners in enumerate(parts.chp, len(parts.power)):
            lines = sides_of(corners)
            sides.append(np.zeros((len(lines), self._size)))
            sides[-1][:, [index, index + len(parts.chp)]] = lines[:, :2]
            offsets.append(lines[:, 2])
        return np.vstack(sides), np.concatenate(offsets)
