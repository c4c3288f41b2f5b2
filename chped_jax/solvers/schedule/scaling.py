"""Units of money, power and emission in which a plant's numbers suit HiGHS, whose tolerances are absolute.

Every unit is a power of two, so scaling changes no digit. A plant of an ordinary size, in an ordinary
currency, is not scaled at all.
"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from chped_jax.model.axes import GROUPS, axes_of
from chped_jax.model.fuel import Linear
from chped_jax.model.plan import Plan
from chped_jax.model.system import Emissions, System, hours_of
from chped_jax.solvers.schedule.components.store import flow_limits
from chped_jax.solvers.schedule.fleet import Unit
from chped_jax.solvers.schedule.shapes import Shape


class Scale(NamedTuple):
    """The factors that convert the solver's units of measure to the user's."""

    money: float = 1.0
    power: float = 1.0  # also heat, fuel and stored energy
    tonnes: float = 1.0


class _Range(NamedTuple):
    """A typical value from `low` to `high` is left alone. Any other is brought to `target`."""

    low: float
    high: float
    target: float

    def unit_for(self, values: Iterable[Any]) -> float:
        """The lower median is taken as typical, so that one penalty cost or one huge limit does not count."""
        positive = sorted(float(value) for value in values if 0 < value < math.inf)
        if not positive:
            return 1.0
        typical = positive[(len(positive) - 1) // 2]
        return 1.0 if self.low <= typical <= self.high else 2.0 ** round(math.log2(typical / self.target))


_UNIT_SIZE = _Range(low=1, high=1_000, target=64)  # MW
_HOURLY_COST = _Range(low=30, high=30_000, target=1_000)  # of one unit at full output
_HOURLY_EMISSION = _Range(low=0.01, high=1_000, target=10)
_HOURLY_TURNOVER = _Range(low=1, high=1e9, target=100)  # of a plan: its costs and incomes without their signs
_NOISE = 1e-8  # a smaller turnover is the rounding in a plan that costs nothing
_NEGLIGIBLE = 1e-4  # of the peak demand: a smaller unit or store is not typical

# For each coefficient of a cost or an emission, the power of the output that it multiplies.
_DEGREES = {
    **dict.fromkeys(("const", "valve_amplitude", "exp_amplitude"), 0),
    **dict.fromkeys(("linear", "p_linear", "h_linear"), 1),
    **dict.fromkeys(("quadratic", "p_quadratic", "h_quadratic", "cross"), 2),
    "cubic": 3,
}
_IN_MEGAWATTS = (
    *("power_demand", "heat_demand", "p_min", "p_max", "h_min", "h_max", "region", "prohibited_zones"),
    *("p_previous", "ramp_up", "ramp_down", "no_load_fuel", "B00", "buy_max", "sell_max"),
    *("capacity", "initial", "final_min", "final_max", "charge_max", "discharge_max"),
)


def scale_for(system: System, units: list[Unit]) -> Scale:
    """Choose the scale, from units whose limits are no larger than the plant could use."""
    peak = max(abs(system.power_demand).max(), system.heat_demand.max())
    units = [unit for unit in units if abs(unit.corners).max() > _NEGLIGIBLE * peak]
    sizes = [peak, *(abs(unit.corners).max() for unit in units)]
    if system.stores:
        flows = np.maximum(*flow_limits(system.stores, hours_of(system)))
        sizes += flows[flows > _NEGLIGIBLE * peak].tolist()
    power = _UNIT_SIZE.unit_for(sizes)

    costs = [_at_full_output(unit, unit.cost, unit.curvature, unit.cost_shape) for unit in units]
    emissions = [
        _at_full_output(unit, unit.emission, unit.emission_curvature, unit.emission_shape) for unit in units
    ]
    typical_size = np.median([size for size in sizes if size] or [1])
    if system.emission_price is not None:
        costs = np.maximum(costs, abs(system.emission_price).mean() * np.array(emissions)).tolist()
    if market := system.market:
        costs.append(typical_size * (abs(market.price).mean() + abs(market.buy_fee) + abs(market.sell_fee)))
    if not any(costs):
        costs = [unit.start_cost for unit in units] + [typical_size * abs(system.heat_dump_cost or 0)]
    return Scale(_HOURLY_COST.unit_for(costs), power, _HOURLY_EMISSION.unit_for(emissions))


def better_money(scale: Scale, turnover: float) -> float | None:
    """Return another unit of money if a plan's own costs show that the first was far off.

    That happens where most units are penalties, which the plan does not use. `turnover` is the plan's for
    one hour, in the solver's units.
    """
    factor = _HOURLY_TURNOVER.unit_for([turnover])
    return None if factor == 1 or turnover < _NOISE else factor * scale.money


def _at_full_output(unit: Unit, linear: Linear, curvature: np.ndarray, shape: Shape) -> float:
    """The size of a unit's hourly cost or emission. Its terms are added without their signs."""
    power, heat = outputs = abs(unit.corners).max(0)
    terms = zip(linear, (1, power, heat), strict=True)
    total = sum(np.mean(np.abs(rate)) * amount for rate, amount in terms)
    return float(total + outputs @ abs(curvature) @ outputs + abs(shape.at(power)))


def in_solver_units(system: System, scale: Scale) -> System:
    money, power, tonnes = scale
    unit_of_key = {
        **dict.fromkeys(_IN_MEGAWATTS, power),
        **dict.fromkeys(("valve_frequency", "exp_rate", "B"), 1 / power),
        **dict.fromkeys(("price", "buy_fee", "sell_fee", "heat_dump_cost"), money / power),
        **dict.fromkeys(("start_cost", "cold_start_cost"), money),
        "emission": tonnes / power,
        "emission_price": money / tonnes,
        "emission_limit": tonnes,
    }

    def scaled(group: Any, unit_of_curves: float) -> Any:
        units = unit_of_key | {key: unit_of_curves / power**degree for key, degree in _DEGREES.items()}
        given = {key: getattr(group, key) for key in axes_of(type(group)) if key in units}
        return group._replace(
            **{key: value / units[key] for key, value in given.items() if value is not None}
        )

    parts = {name: scaled(group, money) for name in GROUPS if (group := getattr(system, name))}
    if tables := system.emissions:
        parts["emissions"] = Emissions(*(scaled(table, tonnes) for table in tables))
    return scaled(system, money)._replace(**parts)


def in_users_units(plan: Plan, scale: Scale) -> Plan:
    prices = "power_price", "heat_price"
    amounts = [key for key in Plan._fields if key not in ("on", *prices)]
    return plan._replace(
        **{key: getattr(plan, key) * scale.power for key in amounts},
        **{key: getattr(plan, key) * (scale.money / scale.power) for key in prices},
    )
