"""The units' side of a programme over a network, which the descent and the relaxation share."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from chped_jax.checks.polygon import outline
from chped_jax.model.system import System, makes_heat
from chped_jax.solvers.convex_parts import sides_of
from chped_jax.solvers.network.grid import Grid, loads_at
from chped_jax.solvers.network.rows import LinearRows


class Parts(NamedTuple):
    """Where each unit is held: an interval for a power unit, the hull of some corners for a CHP unit."""

    power: Sequence[tuple[float, float]] | np.ndarray
    chp: Sequence[np.ndarray]


class Outputs(NamedTuple):
    """Places in a programme, in per unit."""

    variables: np.ndarray  # a dispatch's outputs end to end
    reactive: np.ndarray  # what is free on each bus
    balances: np.ndarray  # of each bus's active power, then its reactive power, then any heat


def hulls_of(system: System, ranges: Sequence[np.ndarray]) -> Parts:
    """`ranges` has each power unit's intervals, in order."""
    return Parts([(own[0, 0], own[-1, 1]) for own in ranges], list(system.chp_units.region))


def output_limits(system: System, parts: Parts) -> np.ndarray:
    """Shaped [2, outputs], in MW and MWth."""
    chp = np.reshape([(corners.min(0), corners.max(0)) for corners in parts.chp], (-1, 2, 2))
    boilers = system.heat_units.h_min, system.heat_units.h_max
    return np.hstack([np.reshape(parts.power, (-1, 2)).T, chp[..., 0].T, chp[..., 1].T, boilers])


def demands_by_balance(system: System, demand: np.ndarray) -> np.ndarray:
    assert system.network is not None
    heat = demand[1 : 1 + makes_heat(system)] / system.network.base_mva
    return np.r_[loads_at(system.network, demand[0]), heat]


def add_outputs(
    model: LinearRows, system: System, grid: Grid, demand: np.ndarray, limits: np.ndarray, regions: Sequence
) -> Outputs:
    """A balance is what the network takes, less what the units make; it must be minus the load."""
    buses, generators = len(grid.shunt), len(grid.unit_bus)
    outputs, reactive = model.variables(*limits / grid.base), model.variables(grid.q_min, grid.q_max)
    loads = demands_by_balance(system, demand)
    balances = model.rows(-loads, -loads)
    model.add(balances[grid.unit_bus], outputs[:generators], -1.0)
    model.add(balances[buses + grid.unit_bus], outputs[:generators], -grid.q_per_p)
    model.add(balances[buses : 2 * buses], reactive, -1.0)
    model.add(balances[2 * buses :], outputs[generators:], -1.0)
    for index, corners in enumerate(regions, generators - len(regions)):
        if np.ptp(corners, axis=0).all():  # else its box is all of it
            sides, is_line = sides_of(corners), len(outline(list(map(tuple, corners.tolist())))) == 2
            sides = sides[2:3] if is_line else sides
            own, most = outputs[[index, index + len(regions)], None], -sides[:, 2] / grid.base
            model.rows(most if is_line else -np.inf, most, (own, sides[:, :2].T))
    return Outputs(outputs, reactive, balances)


def add_lines(
    model: LinearRows, outputs: np.ndarray, limits: np.ndarray, lines: Mapping[int, np.ndarray], base: float
) -> tuple[np.ndarray, np.ndarray]:
    """A variable above all (slope, intercept) `lines` of each of some outputs, and the $/h of one of it."""
    variables, sizes = [], []
    for output, own in lines.items():
        size = base * (abs(own[:, 0]).max() or 1.0)
        ends = (own[:, :1] * limits[:, output] + own[:, 1:]) / size
        (variable,) = model.variables(ends.min(1).max() - 1, ends.max() + 1)
        model.rows(-np.inf, -own[:, 1] / size, (outputs[output], base * own[:, 0] / size), (variable, -1.0))
        variables.append(variable)
        sizes.append(size)
    return np.array(variables, int), np.array(sizes)
