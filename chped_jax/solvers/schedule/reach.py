"""Limits far past what the plant could use, drawn in. A 1e12 beside an on/off state defeats any tolerance."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from chped_jax.errors import InputError
from chped_jax.model.system import System, hours_of
from chped_jax.solvers.schedule.components.losses import largest_loss
from chped_jax.solvers.schedule.components.store import flow_limits
from chped_jax.solvers.schedule.fleet import Unit

_LARGEST = 1e8  # MW
_SLACK = 2  # a limit that is drawn in must never bind, or it would take part in the prices


class Reach(NamedTuple):
    """More than the plant can take of power, and can make of power and of heat, in any period."""

    power_taken: float
    power_made: float
    heat_made: float


def reach_of(system: System, units: list[Unit]) -> Reach:
    charge, discharge = _store_flows(system)
    taken = system.power_demand.max() + charge[0] + _drawn(units)[0]
    made = discharge + sum(unit.count * np.maximum(unit.corners.max(0), 0) for unit in units)
    lost = largest_loss(system.losses, units)
    return Reach(*(float(_SLACK * amount + 1) for amount in (taken + lost, made[0] + lost, made[1])))


def within_reach(system: System, units: list[Unit], margin: float = 1) -> list[Unit]:
    """Boilers first, since what a heat pump can draw depends on what heat can be used.

    The `margin`, in MW, keeps a limit from binding where the plant needs nothing at all.
    """
    for kind, axis, demand in ("heat_units", 1, system.heat_demand), ("power_units", 0, system.power_demand):
        need = demand.max() + _store_flows(system)[0][axis] + _drawn(units)[axis]
        need += 0 if axis else largest_loss(system.losses, units)
        # One that is in the loss may make any amount, and lose it.
        units = [
            _drawn_in(system, unit, need, margin) if unit.kind == kind and not unit.is_lossy else unit
            for unit in units
        ]
    return units


def require_real_limits(system: System, units: list[Unit]) -> None:
    for unit in units:
        if abs(unit.corners).max() > _LARGEST:
            outlet = "heat_dump_cost" if unit.axis else "the market" if system.market else ""
            cause = f"with {outlet} as its outlet, profit may be unbounded; " * bool(outlet)
            remedy = "give it a real limit" + ", or the market a sell_max" * (outlet == "the market")
            raise InputError(
                f"{system.about.name or 'system'}: "
                f"unit {unit.name!r} has a limit past {_LARGEST:g} MW; {cause}{remedy}"
            )


def _drawn_in(system: System, unit: Unit, need: float, margin: float) -> Unit:
    """A unit never makes more than the plant needs and an outlet takes, or than it needs if that never
    pays."""
    low, high = unit.corners[:, unit.axis]
    # More output may then mean less emission, which is worth any price under a limit.
    cleans = unit.emission_shape.slope(max(low, 0)) < 0 or (
        system.emission_limit is not None and min(unit.emission.power, unit.emission.heat) < 0
    )
    # Or it may cost less, further on.
    cleans = cleans or not unit.is_convex or unit.cost_shape.slope(max(low, 0)) < 0
    if unit.axis and system.heat_dump_cost is not None:
        may_pay = np.any(unit.cost.heat + system.heat_dump_cost < 0) or np.isfinite(unit.cop).any()
        need += np.inf if may_pay or cleans else 0
    elif not unit.axis and (market := system.market):
        may_pay = np.any(unit.cost.power < market.price - market.sell_fee)
        need += market.sell_max if may_pay or cleans or unit.has_ramps or unit.allowed else 0
    most = _SLACK * max(need, low, unit.p_previous if unit.p_previous < np.inf else 0, 0) + margin
    if most >= high or (unit.allowed and unit.allowed[0][0] > most):
        return unit
    corners = unit.corners.copy()
    corners[1, unit.axis] = most
    allowed = [(start, min(end, most)) for start, end in unit.allowed if start <= most]
    available = np.minimum(unit.available * high / most, 1) if most else unit.available
    return replace(unit, corners=corners, allowed=allowed, available=available)


def _store_flows(system: System) -> tuple[np.ndarray, np.ndarray]:
    """The most charge and discharge, each of power and of heat."""
    if not system.stores:
        return np.zeros(2), np.zeros(2)
    products = np.array([system.stores.holds_power, 1 - system.stores.holds_power])
    charge, discharge = flow_limits(system.stores, hours_of(system))
    return products @ charge, products @ discharge


def _drawn(units: list[Unit]) -> np.ndarray:
    """The most power and heat that the units themselves can take."""
    negative = sum(unit.count * np.maximum(-unit.corners.min(0), 0) for unit in units)
    pumped = sum(unit.count * max(unit.corners[:, 1].max(), 0) / np.min(unit.cop) for unit in units)
    return negative + np.array([pumped, 0])
