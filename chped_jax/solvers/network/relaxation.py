"""Jabr's second-order cone relaxation of a network's equations.

They are linear in each voltage's square, and in the product V conj(W) of each pair of buses that a branch
joins. A controlled tap is a further bus, whose voltage is within a ratio of its own bus's.
"""

from typing import NamedTuple

import numpy as np

from chped_jax.model.system import Network
from chped_jax.solvers.network.grid import Grid
from chped_jax.solvers.network.rows import LinearRows


class _Pairs(NamedTuple):
    """Factors of four variables for each pair, shaped [4, pairs]."""

    variables: np.ndarray
    squares: np.ndarray  # of V and of W, along a further first axis
    product: np.ndarray  # complex
    cones: np.ndarray


def add_relaxed_network(
    model: LinearRows, network: Network, grid: Grid, balances: np.ndarray
) -> list[np.ndarray]:
    """Gives the rows of its cones."""
    buses, tapped = len(grid.shunt), np.array(network.wiring.tap_branch, int)
    active, reactive = balances[:buses], balances[buses : 2 * buses]
    low = np.r_[network.v_min, network.v_min[grid.here[tapped]] / network.tap_max]
    high = np.r_[network.v_max, network.v_max[grid.here[tapped]] / network.tap_min]
    squares, here = model.variables(low**2, high**2), grid.here.copy()
    here[tapped] = buses + np.arange(len(tapped))
    _add_ratio(model, squares[grid.here[tapped]], squares[buses:], network.tap_min**2, network.tap_max**2)

    model.add(active, squares[:buses], grid.shunt.real)
    model.add(reactive, squares[:buses], grid.shunt.imag)
    shunted, limits = (
        list(network.wiring.shunt_bus),
        np.array([network.shunt_min, network.shunt_max]) / grid.base,
    )
    most = abs(limits).max(0) * high[shunted] ** 2
    model.add(reactive[shunted], given := model.variables(-most, most), -1.0)
    _add_ratio(model, given, squares[shunted], *limits)

    ends = here.reshape(2, -1)
    nodes, pair = np.unique(np.sort(ends, axis=0), axis=1, return_inverse=True)
    way, impedance = np.where(ends[0] < ends[1], 1, -1), np.hypot(network.r, network.x)
    by_pair = np.lexsort((impedance, pair))
    stiffest = by_pair[np.searchsorted(pair[by_pair], np.arange(nodes.shape[1]))]
    turns = -1 / ((network.r - 1j * network.x) * grid.mutual[: len(way)])
    pairs = _add_pairs(model, squares[nodes], high[nodes], (turns**-way)[stiffest], impedance[stiffest])

    spread = np.tile([[-np.inf], [np.inf]], len(stiffest))
    least, most = np.sort(way * np.radians([network.angle_min, network.angle_max]), axis=0)
    np.maximum.at(spread[0], pair, least)
    np.minimum.at(spread[1], pair, most)
    _add_angle_cuts(model, pairs, low[nodes], high[nodes], spread)

    pair, is_first = np.tile(pair, 2), np.r_[way, -way] > 0
    variables, product = pairs.variables[:, pair], pairs.product[:, pair]
    flows = grid.own * np.where(is_first, *pairs.squares[..., pair])
    flows += grid.mutual * np.where(is_first, product, product.conj())
    model.add(active[grid.here], variables, flows.real)
    model.add(reactive[grid.here], variables, flows.imag)
    rated, one = np.isfinite(grid.rating), model.variables(1, 1)
    parts = ((variables[:, rated], part[:, rated]) for part in (flows.real, flows.imag))
    return [_add_cones(model, rated.sum(), (one, grid.rating[rated]), *parts), pairs.cones]


def most_through_each_bus(network: Network, grid: Grid) -> np.ndarray:
    """In per unit, active or reactive, whatever the voltages."""
    inner = network.v_max[grid.here]
    inner[list(network.wiring.tap_branch)] /= network.tap_min
    flows = inner * (abs(grid.own) * inner + abs(grid.mutual) * np.roll(inner, len(network.r)))
    shunts = abs(grid.shunt)
    shunts[list(network.wiring.shunt_bus)] += np.maximum(-network.shunt_min, network.shunt_max) / grid.base
    return np.bincount(grid.here, np.minimum(flows, grid.rating), len(shunts)) + shunts * network.v_max**2


def _add_ratio(
    model: LinearRows, top: np.ndarray, bottom: np.ndarray, least: np.ndarray, most: np.ndarray
) -> None:
    model.rows(np.zeros(len(top)), np.inf, (top, 1.0), (bottom, -least))
    model.rows(-np.inf, np.zeros(len(top)), (top, 1.0), (bottom, -most))


def _add_cones(model: LinearRows, count: int, *rows: tuple) -> np.ndarray:
    return np.transpose([model.rows(np.full(count, -np.inf), np.inf, term) for term in rows])


def _add_pairs(
    model: LinearRows, squares: np.ndarray, high: np.ndarray, k: np.ndarray, impedance: np.ndarray
) -> _Pairs:
    """In |V|^2, the two parts of k V conj(I), and |I|^2, for I = (k V - W) / z, a multiple of the current.

    That is an exact change of variables. Across a short line the product would differ from the squares in
    its last digits alone, and the solver would stall.
    """
    z = np.minimum(np.sqrt(impedance), 1)  # the impedance itself takes twice the steps
    gain, zeros, current = abs(k) ** 2, np.zeros(len(z)), (abs(k) * high[0] + high[1]) / z
    power = abs(k) * high[0] * current
    flows = [model.variables(-power, power, are_implied=True) for _ in "pq"]
    variables = np.array([squares[0], *flows, model.variables(0, current**2)])
    near, far = np.array([[1 + zeros, zeros, zeros, zeros], [gain, -2 * z, zeros, z**2]])
    model.rows(zeros, zeros, (variables, far), (squares[1], -1.0))
    sums = ((variables[::3], [gain, sign + zeros]) for sign in (1, -1))
    cones = _add_cones(model, len(z), *sums, *((flow, 2.0) for flow in flows))
    return _Pairs(variables, np.array([near, far]), np.array([gain, -z, -1j * z, zeros]) / k, cones)


def _add_angle_cuts(
    model: LinearRows, pairs: _Pairs, low: np.ndarray, high: np.ndarray, spread: np.ndarray
) -> None:
    """The product lies in a sector of a ring: within its two sides, and beyond two lifted chords."""
    is_narrow = spread[1] - spread[0] <= np.pi
    variables, squares, product, low, high, (least, most) = (
        x[..., is_narrow] for x in (*pairs[:3], low, high, spread)
    )
    for side, angle in (1, least), (-1, most):
        model.rows(np.zeros(len(angle)), np.inf, (variables, side * (product * np.exp(-1j * angle)).imag))
    cosine, sums, width = np.cos((most - least) / 2), low + high, high.prod(0) - low.prod(0)
    along = sums.prod(0) * (product * np.exp(-0.5j * (least + most))).real
    for side, end in (-1, high), (1, low):
        factors = along - cosine * ((end * sums)[::-1, None] * squares).sum(0)
        model.rows(side * end.prod(0) * cosine * width, np.inf, (variables, factors))
