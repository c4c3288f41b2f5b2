"""Demands that a plant provably cannot meet, found before any search.

The test is on a relaxation: regions become their convex hulls, zones count only at a unit's limits,
and the loss is bounded. So a refusal is always right, and a plant that passes may still be infeasible.
"""

from itertools import pairwise

import numpy as np

from chped_jax.checks.intervals import allowed_intervals
from chped_jax.checks.polygon import upper_hull
from chped_jax.checks.verdict import TOLERANCE
from chped_jax.errors import InfeasibleError
from chped_jax.model.system import Network, System


def require_capacity(system: System) -> None:
    """Raise InfeasibleError, with the shortfall or surplus, if a valid system's demand is out of reach."""
    region, boilers = system.chp_units.region, system.heat_units
    least_heat = region[..., 1].min(axis=1).sum() + boilers.h_min.sum()
    most_heat = region[..., 1].max(axis=1).sum() + boilers.h_max.sum()
    heat_demand, power_demand = float(system.heat_demand), float(system.power_demand)
    heat_fault = _fault("heat", heat_demand, least_heat, most_heat, "MWth")
    if heat_fault and not len(region) and not len(boilers.h_max):
        heat_fault += " (it has no CHP unit and no boiler)"

    # A heat demand that cannot be met says nothing about where the CHP units would run.
    spare_heat = None if heat_fault else heat_demand - least_heat
    conditions = " after losses" if system.losses is not None else ""
    if len(region) and not heat_fault:
        conditions += f" while it supplies {_figure(heat_demand)} MWth"
    least, most = _net_power_range(system, spare_heat)
    if system.network is not None:
        least, most = -np.inf, most if only_loses_power(system.network) else np.inf
    power_fault = _fault("power", power_demand, least, most, "MW", conditions)
    if power_fault or heat_fault:
        raise InfeasibleError("; ".join(filter(None, (power_fault, heat_fault))))


def only_loses_power(network: Network) -> bool:
    """Then the units must make at least the demand. An equivalent circuit may have negative resistances."""
    return bool((network.r >= 0).all() and (network.g_shunt >= 0).all())


def _fault(what: str, demand: float, least: float, most: float, unit: str, conditions: str = "") -> str:
    margin = TOLERANCE + 1e-12 * demand
    if demand > most + margin:
        side, bound, gap = "at most", most, "shortfall"
    elif demand < least - margin:
        side, bound, gap = "at least", least, "surplus"
    else:
        return ""
    in_kilowatts = demand > 100 * most > 0 and least <= demand / 1000 <= most
    hint = " (if the demand is in kW, divide it by 1000)" if in_kilowatts else ""
    return (
        f"the {what} demand is {_figure(demand)} {unit}, but the plant makes {side} {_figure(bound)} {unit}"
        f"{conditions}: a {gap} of {_figure(abs(demand - bound))} {unit}{hint}"
    )


def _figure(value: float) -> str:
    return f"{value:.6f}".rstrip("0").rstrip(".")


def _net_power_range(system: System, spare_heat: float | None) -> tuple[float, float]:
    """Bounds on generation less loss, when the plant makes `spare_heat` above its least heat."""
    low, high = _generator_limits(system)
    gain, loss_at_low, loss_at_high = np.ones_like(low), 0.0, 0.0
    if system.losses is not None:
        # One more MW from a generator delivers at least `gain` anywhere within the limits. So the net
        # power rises from its value at `low`, and falls from its value at `high`, at least that fast.
        B, B0, B00 = system.losses
        gain = 1 - B0 - np.maximum((B + B.T) * low, (B + B.T) * high).sum(axis=1)
        loss_at_low, loss_at_high = (p @ B @ p + B0 @ p + B00 for p in (low, high))
    least = (1 - gain) @ low - loss_at_low - _most_weighted_power(system, -gain, low, high, spare_heat)
    most = (1 - gain) @ high - loss_at_high + _most_weighted_power(system, gain, low, high, spare_heat)
    return least, most


def _generator_limits(system: System) -> tuple[np.ndarray, np.ndarray]:
    ends = [(allowed[0][0], allowed[-1][1]) for allowed in allowed_intervals(system.power_units)]
    (low, high), chp_power = np.reshape(ends, (-1, 2)).T, system.chp_units.region[..., 0]
    return np.append(low, chp_power.min(axis=1)), np.append(high, chp_power.max(axis=1))


def _most_weighted_power(
    system: System, weights: np.ndarray, low: np.ndarray, high: np.ndarray, spare_heat: float | None
) -> float:
    """The largest weighted sum of generator outputs: heat goes first where it adds most, or costs least."""
    first_chp = len(system.power_units.p_min)
    most = np.maximum(weights * low, weights * high)[:first_chp].sum()
    stretches = [(0.0, (system.heat_units.h_max - system.heat_units.h_min).sum())]  # (slope, MWth)
    for weight, corners in zip(weights[first_chp:].tolist(), system.chp_units.region.tolist(), strict=True):
        hull = upper_hull([(heat, weight * power) for power, heat in corners])
        most += hull[0][1]
        stretches += [((y1 - y0) / (x1 - x0), x1 - x0) for (x0, y0), (x1, y1) in pairwise(hull)]
    if spare_heat is None:
        return most + sum(slope * width for slope, width in stretches if slope > 0)
    for slope, width in sorted(stretches, reverse=True):
        taken = min(width, max(spare_heat, 0.0))
        most, spare_heat = most + slope * taken, spare_heat - taken
    return most
