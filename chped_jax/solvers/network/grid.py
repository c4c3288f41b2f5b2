"""A network in per unit and radians, by the ends of its branches: all from ends, and then all to ends."""

from typing import NamedTuple

import numpy as np

from chped_jax.checks.limits import NO_LIMIT_FROM
from chped_jax.checks.network import load_scale
from chped_jax.model.system import Network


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


def grid_of(network: Network) -> Grid:
    wiring, base, buses = network.wiring, float(network.base_mva), len(network.p_load)
    ratio, susceptance = network.ratio.copy(), network.b_shunt.copy()
    ratio[list(wiring.tap_branch)], susceptance[list(wiring.shunt_bus)] = 1, 0
    turns, series = ratio * np.exp(1j * np.radians(network.shift)), 1 / (network.r - 1j * network.x)
    charged, unit_bus = series - 0.5j * network.b, np.array(wiring.unit_bus)
    q_per_p = np.full(len(unit_bus), np.inf) if network.q_per_p is None else network.q_per_p
    is_free = np.isinf(q_per_p)
    q_min, q_max = (np.bincount(unit_bus, np.where(is_free, q, 0), buses) for q in (network.q_min, network.q_max))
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
    )


def loads_at(network: Network, power_demand: float) -> np.ndarray:
    """Each bus's active load, and then each bus's reactive load."""
    scale = load_scale(network, np.array(power_demand))
    return scale * np.r_[network.p_load, network.q_load] / network.base_mva
