"""A System's units in one form whatever their kind, with those that are interchangeable taken together."""

import math
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from chped_jax.checks.intervals import Interval, allowed_intervals
from chped_jax.checks.polygon import outline
from chped_jax.checks.wording import listing
from chped_jax.errors import InputError
from chped_jax.model.fuel import Linear, fuel_cost, fuel_emission
from chped_jax.model.names import all_unit_names
from chped_jax.model.system import System, group_of, unit_slices
from chped_jax.solvers.convex_parts import convex_parts

_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Unit:
    """One or more units that differ only in name. A value is a number, or one for each period."""

    kind: str
    corners: np.ndarray  # (P, H): two for a line, or more for a polygon
    allowed: list[Interval]  # of a power unit with zones
    cost: Linear  # $/h
    curvature: np.ndarray  # [2, 2]: (P, H) times this times (P, H) adds to the cost
    emission: Linear  # t/h
    cop: Any
    available: Any
    can_stop: bool
    start_cost: float
    cold_start_cost: float
    cold_after_hours: float
    min_up_hours: float
    min_down_hours: float
    initial_hours: float  # infinite for long
    ramp_up: float
    ramp_down: float
    p_previous: float
    name: str = ""
    members: list[int] = field(default_factory=list)  # their places among all units

    @property
    def count(self) -> int:
        return len(self.members)

    @property
    def axis(self) -> int:
        """Of the output that its limits are for."""
        return int(self.kind == "heat_units")

    @property
    def has_ramps(self) -> bool:
        return min(self.ramp_up, self.ramp_down) < math.inf

    @property
    def parts(self) -> list[np.ndarray]:
        return convex_parts(self.corners) if len(self.corners) > 2 else [self.corners]

    @property
    def is_interchangeable(self) -> bool:
        """Then it is enough to know how many of its copies run: they take turns, and share the output
        evenly."""
        return not (self.has_ramps or self.allowed or len(self.parts) > 1 or self.cold_after_hours < math.inf)


def require_supported(system: System) -> None:
    names, generators = np.array(all_unit_names(system), object), unit_slices(system)["power_units"]
    power, both = system.power_units, system.chp_units
    is_saddle = both.cross**2 > 4 * both.p_quadratic * both.h_quadratic * (1 + _ROUNDING)
    concave = power.quadratic < 0, (both.p_quadratic < 0) | (both.h_quadratic < 0) | is_saddle
    units = {
        "valve points": names[generators][power.valve_amplitude * power.valve_frequency != 0],
        "a cubic cost": names[generators][power.cubic != 0],
        "a cost that is not convex": names[np.concatenate([*concave, system.heat_units.quadratic < 0])],
    }
    keys = [key for key in ("network", "losses") if getattr(system, key) is not None]
    if keys := keys + [f"{what} ({listing(found, 3)})" for what, found in units.items() if len(found)]:
        raise InputError(
            f"{system.about.name or 'system'}: schedule cannot honour {', '.join(keys)}; `chped solve` can, "
            "for one hour or with --demand for each of many"
        )


def units_of(system: System) -> list[Unit]:
    own, names, groups = group_of(system, "operation"), all_unit_names(system), dict[Any, Unit]()
    costs, emissions = fuel_cost(system), fuel_emission(system)
    unramped = system.power_units._replace(p_previous=np.full_like(system.power_units.p_min, np.inf))
    zoned = list(allowed_intervals(unramped))
    for kind, span in unit_slices(system).items():
        for index, place in enumerate(range(span.start, span.stop)):
            keys = {key: array[..., place] for key, array in own._asdict().items()}
            keys |= {key: array[index] for key, array in getattr(system, kind)._asdict().items()}
            corners, polynomial, curvature = _shape_and_cost(kind, keys)
            allowed = zoned[index] if kind == "power_units" and zoned[index] != [tuple(corners[:, 0])] else []
            cost = Linear(*(fuel[..., place] + term for fuel, term in zip(costs, polynomial, strict=True)))
            emission = Linear(*(rate[place] for rate in emissions))
            keys["initial_hours"] = keys["initial_hours"] or (-math.inf if keys["can_stop"] else math.inf)
            operation: dict[str, Any] = {
                key: keys[key] if np.ndim(keys[key]) else float(keys[key]) for key in own._fields
            }
            unit = Unit(kind, corners, allowed, cost, np.array(curvature), emission, **operation)
            likeness = _likeness(unit) if unit.is_interchangeable else place
            groups.setdefault(likeness, replace(unit, name=names[place])).members.append(place)
    return list(groups.values())


def _shape_and_cost(kind: str, keys: dict[str, Any]) -> tuple[np.ndarray, tuple, list]:
    const = keys["const"]
    if kind == "power_units":
        ends = np.array([[keys["p_min"], 0], [keys["p_max"], 0]])
        return ends, (const, keys["linear"], 0), [[keys["quadratic"], 0], [0, 0]]
    if kind == "heat_units":
        ends = np.array([[0, keys["h_min"]], [0, keys["h_max"]]])
        return ends, (const, 0, keys["linear"]), [[0, 0], [0, keys["quadratic"]]]
    corners, half = outline(list(map(tuple, keys["region"].tolist()))), keys["cross"] / 2
    corners = corners if len(corners) > 2 else [min(corners), max(corners)]
    curvature = [[keys["p_quadratic"], half], [half, keys["h_quadratic"]]]
    return np.array(corners), (const, keys["p_linear"], keys["h_linear"]), curvature


def _likeness(unit: Unit) -> tuple:
    values = (getattr(unit, key.name) for key in fields(unit))
    return tuple(
        np.asarray(part).tobytes()
        for value in values
        for part in (value if isinstance(value, Linear) else [value])
    )
