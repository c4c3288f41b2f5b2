"""A System's units in one form whatever their kind, with those that are interchangeable taken together."""

import math
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from chped_jax.checks.intervals import Interval, allowed_intervals
from chped_jax.checks.polygon import outline
from chped_jax.errors import InputError
from chped_jax.model.fuel import Linear, fuel_cost, fuel_emission
from chped_jax.model.names import all_unit_names
from chped_jax.model.periods import operation_on_the_clock
from chped_jax.model.system import Emissions, System, emissions_of, unit_slices
from chped_jax.solvers.convex_parts import convex_parts
from chped_jax.solvers.schedule.shapes import Shape

_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Unit:
    """One or more units that differ only in name. A value is a number, or one for each period."""

    kind: str
    corners: np.ndarray  # (P, H): two for a line, or more for a polygon
    allowed: list[Interval]  # of a power unit with zones
    cost: Linear  # $/h, with the price of the linear part of the emission
    curvature: np.ndarray  # [2, 2]: (P, H) times this times (P, H) adds to the cost
    cost_shape: Shape  # of a power unit whose cost is more than a convex quadratic, in its place
    emission: Linear  # t/h
    emission_curvature: np.ndarray  # of a CHP unit or a boiler
    emission_shape: Shape  # of a power unit, in P
    is_lossy: bool  # its power is in the loss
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
    def is_convex(self) -> bool:
        """In its cost and its emission."""
        ends = self.corners[:, 0].min(), self.corners[:, 0].max()
        forms = self.curvature, self.emission_curvature
        return all(shape.is_convex(*ends) for shape in (self.cost_shape, self.emission_shape)) and not any(
            is_negative(np.linalg.eigvalsh(form)).any() for form in forms
        )

    @property
    def is_interchangeable(self) -> bool:
        """Then it is enough to know how many of its copies run: they take turns, and share the output
        evenly."""
        has_choices = self.allowed or len(self.parts) > 1 or self.cold_after_hours < math.inf
        return not (self.has_ramps or has_choices or self.is_lossy) and self.is_convex


def is_negative(eigenvalues: np.ndarray) -> np.ndarray:
    return eigenvalues < -_ROUNDING * abs(eigenvalues).max(initial=0)


def require_supported(system: System) -> None:
    if system.network is not None:
        raise InputError(
            f"{system.about.name or 'system'}: schedule cannot honour a network; `chped solve` can, "
            "for one hour or with --demand for each of many"
        )


def _tables_that_count(system: System) -> Emissions:
    """With no price and no limit they bear on no choice, and only the verdict adds them up."""
    is_priced = system.emission_price is not None and system.emission_price.any()
    return emissions_of(
        system if is_priced or system.emission_limit is not None else system._replace(emissions=None)
    )


def units_of(system: System) -> list[Unit]:
    own, names, groups = operation_on_the_clock(system), all_unit_names(system), dict[Any, Unit]()
    costs, emissions = fuel_cost(system), fuel_emission(system)
    tables, price = (
        _tables_that_count(system),
        0.0 if system.emission_price is None else system.emission_price,
    )
    unramped = system.power_units._replace(p_previous=np.full_like(system.power_units.p_min, np.inf))
    zoned = list(allowed_intervals(unramped))
    lossy = set[int]()
    if losses := system.losses:
        lossy.update(np.flatnonzero((losses.B + losses.B.T).any(0) | (losses.B0 != 0)).tolist())
    for kind, span in unit_slices(system).items():
        for index, place in enumerate(range(span.start, span.stop)):
            keys = {key: array[..., place] for key, array in own._asdict().items()}
            keys |= {key: array[index] for key, array in getattr(system, kind)._asdict().items()}
            table = {key: array[index] for key, array in getattr(tables, kind)._asdict().items()}
            corners, (polynomial, curvature, of_power) = _corners(kind, keys), _own_cost(kind, keys)
            emitted, bend, shape = _own_emission(kind, table)
            allowed = zoned[index] if kind == "power_units" and zoned[index] != [tuple(corners[:, 0])] else []
            terms = zip(costs, polynomial, emitted, strict=True)
            cost = Linear(*(fuel[..., place] + term + price * rate for fuel, term, rate in terms))
            emission = Linear(*(fuel[place] + rate for fuel, rate in zip(emissions, emitted, strict=True)))
            keys["initial_hours"] = keys["initial_hours"] or (-math.inf if keys["can_stop"] else math.inf)
            operation: dict[str, Any] = {
                key: keys[key] if np.ndim(keys[key]) else float(keys[key]) for key in own._fields
            }
            unit = Unit(
                kind,
                corners,
                allowed,
                cost,
                curvature,
                of_power,
                emission,
                bend,
                shape,
                place in lossy,
                **operation,
            )
            likeness = _likeness(unit) if unit.is_interchangeable else place
            groups.setdefault(likeness, replace(unit, name=names[place])).members.append(place)
    return list(groups.values())


def _corners(kind: str, keys: dict[str, Any]) -> np.ndarray:
    if kind == "power_units":
        return np.array([[keys["p_min"], 0], [keys["p_max"], 0]])
    if kind == "heat_units":
        return np.array([[0, keys["h_min"]], [0, keys["h_max"]]])
    corners = outline(list(map(tuple, keys["region"].tolist())))
    return np.array(corners if len(corners) > 2 else [min(corners), max(corners)])


def _polynomial(kind: str, keys: dict[str, Any]) -> tuple[Linear, np.ndarray]:
    """Of a cost or an emission, with its curvature."""
    linear: Any
    if kind == "power_units":
        linear, curvature = (keys["linear"], 0), [[keys["quadratic"], 0], [0, 0]]
    elif kind == "heat_units":
        linear, curvature = (0, keys["linear"]), [[0, 0], [0, keys["quadratic"]]]
    else:
        linear, half = (keys["p_linear"], keys["h_linear"]), keys["cross"] / 2
        curvature = [[keys["p_quadratic"], half], [half, keys["h_quadratic"]]]
    return Linear(keys["const"], *linear), np.array(curvature)


def _own_cost(kind: str, keys: dict[str, Any]) -> tuple[Linear, np.ndarray, Shape]:
    linear, curvature = _polynomial(kind, keys)
    if kind != "power_units":
        return linear, curvature, Shape()
    shape = Shape(keys["quadratic"], keys["cubic"])
    if keys["valve_amplitude"] and keys["valve_frequency"]:
        width = math.pi / abs(keys["valve_frequency"])
        shape = shape._replace(height=abs(keys["valve_amplitude"]), width=width, origin=keys["p_min"])
    if shape.height or shape.cubic or shape.quadratic < 0:
        return linear, np.zeros((2, 2)), shape
    return linear, curvature, Shape()


def _own_emission(kind: str, table: dict[str, Any]) -> tuple[Linear, np.ndarray, Shape]:
    linear, curvature = _polynomial(kind, table)
    if kind == "power_units":
        return linear, np.zeros((2, 2)), Shape(*(table[key] for key in Shape._fields[:4]))
    return linear, curvature, Shape()


def _likeness(unit: Unit) -> tuple:
    values = (getattr(unit, key.name) for key in fields(unit))
    return tuple(
        np.asarray(part).tobytes()
        for value in values
        for part in (value if isinstance(value, Linear) else [value])
    )
