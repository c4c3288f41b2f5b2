"""A day's units as the annealing reads them: one table whatever their kind, and what their outputs cost."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from chped_jax.kernels.selects import clamp
from chped_jax.kernels.sine import abs_sine_of_half_turns
from chped_jax.kernels.staging import StageFlag
from chped_jax.kernels.sums import total
from chped_jax.model.system import Losses
from chped_jax.solvers.day.periods import Day
from chped_jax.solvers.period.problem import Problem, of_plants

_STEPS = 2**29  # of a unit's range, in which ramps are compared
_PENALTY_PER_PRICE = 30

Outputs = Float[Array, "2 units periods"]


class Units(NamedTuple):
    """Each field is [units, periods]. What no unit has is None."""

    low: Any
    high: Any
    up: Any  # from the period before
    down: Any
    up_next: Any  # to the period after
    down_next: Any
    linear: Any
    quadratic: Any
    cubic: Any
    valve_amplitude: Any
    origin: Any  # valve points, or else the limits, are `arch` apart from here
    arch: Any
    exp_amplitude: Any = None
    exp_rate: Any = None
    zones: Any = None  # [units, periods, zones, 2]
    h_low: Any = None
    h_high: Any = None
    h_linear: Any = None
    h_quadratic: Any = None
    cross: Any = None
    is_chp: Any = None


class Plant(NamedTuple):
    units: Units
    regions: Float[Any, "units corners 2"] | None
    losses: Losses | None
    demands: Float[Any, "2 periods"]
    quantum: Float[Any, " units"]  # MW in one of the `_STEPS`
    penalty: Float[Any, ""]  # $/h for each MW or MWth out of balance
    stage_flag: StageFlag


def plant_of(day: Day) -> Plant:
    own = of_plants(day.problem, day.plants)
    units, form, regions = _units_of(day, own), own.form, None
    if form.chp:  # each from a period in which it runs; other kinds get one that they do not use
        nearest = np.clip(np.arange(len(units.low)) - form.power, 0, form.chp - 1)
        regions = own.system.chp_units.region[units.is_chp[form.power + nearest].argmax(1), nearest]
    span = np.maximum(units.high, units.origin).max(1) - np.minimum(units.low, units.origin).min(1)
    return Plant(
        units,
        regions,
        jax.tree.map(lambda x: x[0], own.system.losses),
        day.demands.T,
        np.maximum(span, 1e-3) / _STEPS,
        _PENALTY_PER_PRICE * own.price_scale.max(),
        StageFlag(np.array(True)),
    )


def _units_of(day: Day, own: Problem) -> Units:
    system: Any = own.system
    form, (low, high) = own.form, day.box.transpose(1, 2, 3, 0)
    kinds, tables = (system.power_units, system.chp_units, system.heat_units), system.emissions or [None] * 3

    def column(*keys: str) -> np.ndarray:
        """A coefficient of each kind, with that of its emission at its price."""
        parts = []
        for key, units, table in zip((*keys, "", ""), kinds, tables, strict=False):
            part = getattr(units, key, 0 * units.const)
            if hasattr(table, key):
                part = part + system.emission_price[:, None] * getattr(table, key)
            parts.append(part.T)
        return np.concatenate(parts)

    def of_power_units(array: np.ndarray) -> np.ndarray:
        return np.pad(array.swapaxes(0, 1), [(0, form.chp + form.heat)] + [(0, 0)] * (array.ndim - 1))

    frequency, (least, most) = abs(column("valve_frequency")), own.box[:, :, 0].transpose(1, 2, 0)
    amplitude = abs(column("valve_amplitude")) * (frequency > 0)
    has_valves = amplitude > 0
    units = Units(
        low=low[0],
        high=high[0],
        up=day.up.T,
        down=day.down.T,
        up_next=np.roll(day.up, -1, 0).T,
        down_next=np.roll(day.down, -1, 0).T,
        linear=column("linear", "p_linear"),
        quadratic=column("quadratic", "p_quadratic"),
        cubic=column("cubic"),
        valve_amplitude=amplitude,
        origin=np.where(has_valves, column("p_min"), least),
        arch=np.where(has_valves, np.pi / np.where(has_valves, frequency, 1), np.maximum(most - least, 1e-9)),
    )
    if system.emissions and (growth := column("exp_amplitude")).any():
        rate = of_power_units(system.emissions.power_units.exp_rate)
        units = units._replace(exp_amplitude=growth, exp_rate=rate)
    if (zones := system.power_units.prohibited_zones).size:
        units = units._replace(zones=of_power_units(zones))
    if not form.chp + form.heat:
        return units
    is_chp = np.zeros_like(amplitude)
    is_chp[form.power : form.power + form.chp] = system.chp_units.region.any((2, 3)).T
    return units._replace(
        h_low=low[1],
        h_high=high[1],
        h_linear=column("", "h_linear", "linear"),
        h_quadratic=column("", "h_quadratic", "quadratic"),
        cross=column("", "cross"),
        is_chp=is_chp,
    )


def unit_costs(plant: Plant, u: Units, power: Any, heat: Any) -> Any:
    """Without the constant terms. Leaving a zone or entering a region may have cost a unit its limits."""
    cost = power * (u.linear + power * (u.quadratic + power * u.cubic))
    cost += u.valve_amplitude * abs_sine_of_half_turns((power - u.origin) * (1 / u.arch))
    if u.exp_amplitude is not None:
        cost += u.exp_amplitude * jnp.exp(u.exp_rate * power)
    if u.h_low is not None:
        cost += heat * (u.h_linear + heat * u.h_quadratic + power * u.cross)
    if u.zones is not None or plant.regions is not None:
        cost += plant.penalty * abs(power - clamp(power, u.low, u.high))
    return cost


def power_balance(plant: Plant, power: Float[Array, "units periods"]) -> tuple[Any, Any]:
    """The MW that are missing, and with losses the share of each unit's next MW that arrives."""
    if plant.losses is None:
        return plant.demands[0] - total(power), None
    matrix, linear, constant = plant.losses
    mixed = (matrix[:, :, None] * power[:, None]).sum(0)
    net = total(power * (1 - mixed - linear[:, None])) - constant
    return plant.demands[0] - net, 1 - 2 * mixed - linear[:, None]


def hourly_costs(plant: Plant, outputs: Outputs) -> Float[Array, " periods"]:
    missing = abs(power_balance(plant, outputs[0])[0]) + abs(plant.demands[1] - outputs[1].sum(0))
    return unit_costs(plant, plant.units, *outputs).sum(0) + plant.penalty * missing
