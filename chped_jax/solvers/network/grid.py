"""A network in per unit and radians, by the ends of its branches: all from ends, and then all to ends."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from chped_jax.checks.limits import NO_LIMIT_FROM
from chped_jax.checks.network import load_scale
from chped_jax.model.system import Network
from chped_jax.model.topology import slack_buses


class Grid(NamedTuple):
    """What flows into an end is own V^2 + mutual V W exp(j delta), for the voltages here and there.

    A controlled tap divides the from bus's voltage, and is left out of `own` and `mutual`.
    """

    base: float
    here: np.ndarray
    there: np.ndarray
    own: np.ndarray
    mutual: np.ndarray
    rating: np.ndarray  # of each end; inf without one
    shunt: np.ndarray  # what each bus draws at a voltage of 1, beside a controlled shunt
    unit_bus: np.ndarray
    q_per_p: np.ndarray  # of each generator; 0 where its reactive output is free
    q_min: np.ndarray  # of the free outputs on each bus together
    q_max: np.ndarray
    at_rest: np.ndarray  # each bus's angle, and its voltage


def grid_of(network: Network) -> Grid:
    wiring, base, buses = network.wiring, float(network.base_mva), len(network.p_load)
    ratio, susceptance = network.ratio.copy(), network.b_shunt.copy()
    ratio[list(wiring.tap_branch)], susceptance[list(wiring.shunt_bus)] = 1, 0
    turns, series = ratio * np.exp(1j * np.radians(network.shift)), 1 / (network.r - 1j * network.x)
    charged, unit_bus = series - 0.5j * network.b, np.array(wiring.unit_bus)
    q_per_p = np.full(len(unit_bus), np.inf) if network.q_per_p is None else network.q_per_p
    is_free = np.isinf(q_per_p)
    q_min, q_max = (
        np.bincount(unit_bus, np.where(is_free, q, 0), buses) for q in (network.q_min, network.q_max)
    )
    return Grid(
        base=base,
        here=np.array(wiring.branch_from + wiring.branch_to, int),
        there=np.array(wiring.branch_to + wiring.branch_from, int),
        own=np.r_[charged / ratio**2, charged],
        mutual=np.r_[-series / turns, -series / turns.conj()],
        rating=np.tile(np.where(network.rating < NO_LIMIT_FROM, network.rating, np.inf), 2) / base,
        shunt=(network.g_shunt - 1j * susceptance) / base,
        unit_bus=unit_bus,
        q_per_p=np.where(is_free, 0, q_per_p),
        q_min=q_min / base,
        q_max=q_max / base,
        at_rest=_at_rest(network, ratio),
    )


def _at_rest(network: Network, ratio: np.ndarray) -> np.ndarray:
    """Where least flows. At a flat start, short transformers carry thousands of times their ratings."""
    wiring, buses, branches = network.wiring, len(network.p_load), np.arange(len(network.r))
    places = np.tile(branches, 2), np.array(wiring.branch_from + wiring.branch_to, int)
    incidence = sparse.csr_array((np.repeat([1.0, -1.0], len(branches)), places), (len(branches), buses))
    weighted = incidence.T @ sparse.diags_array(1 / np.hypot(network.r, network.x))

    def least_squares(drops: np.ndarray, pull: np.ndarray, towards: np.ndarray | float) -> np.ndarray:
        matrix = (weighted @ incidence + sparse.diags_array(pull)).tocsc()
        return spsolve(matrix, weighted @ drops + pull * towards)

    is_slack = np.isin(np.arange(buses), slack_buses(wiring))
    width, middle = network.v_max - network.v_min, (network.v_min + network.v_max) / 2
    middle = np.where(width < 1, middle, np.clip(1, network.v_min, network.v_max))
    voltage = least_squares(np.log(ratio), 1 / np.clip(width, 1e-3, 1) ** 2, np.log(middle))
    return np.array([least_squares(np.radians(network.shift), 1.0 * is_slack, 0), np.exp(voltage)])


def loads_at(network: Network, power_demand: float) -> np.ndarray:
    """Each bus's active load, and then each bus's reactive load."""
    scale = load_scale(network, np.array(power_demand))
    return scale * np.r_[network.p_load, network.q_load] / network.base_mva
