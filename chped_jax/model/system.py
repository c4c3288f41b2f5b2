"""A plant and a dispatch of it, as pytrees. Fields are named as in the case format."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import jax

# A NumPy array on the host, a JAX array or tracer inside a transformation.
Array: TypeAlias = Any


class PowerUnits(NamedTuple):
    """Pure power units. Every field is [units] unless noted."""

    const: Array
    linear: Array
    quadratic: Array
    cubic: Array
    valve_amplitude: Array
    valve_frequency: Array
    p_min: Array
    p_max: Array
    prohibited_zones: Array  # [units, zones, 2]: open, disjoint intervals, padded with (0, 0)
    p_previous: Array  # 0 without ramps
    ramp_up: Array  # inf without a limit
    ramp_down: Array


class ChpUnits(NamedTuple):
    """Cogeneration units. Every field is [units] unless noted."""

    const: Array
    p_linear: Array
    p_quadratic: Array
    h_linear: Array
    h_quadratic: Array
    cross: Array
    region: Array  # [units, corners, 2]: (P, H) in either direction, padded by repeating the last corner


class HeatUnits(NamedTuple):
    """Boilers. Every field is [units]."""

    const: Array
    linear: Array
    quadratic: Array
    h_min: Array
    h_max: Array


class Losses(NamedTuple):
    """Loss coefficients in MW terms, over the power units and then the CHP units."""

    B: Array  # [generators, generators], not necessarily symmetric
    B0: Array  # [generators]
    B00: Array  # []


class Budget(NamedTuple):
    """The population and length of one run."""

    bats: int
    iterations: int


@jax.tree_util.register_static
@dataclass(frozen=True)
class About:
    """What a case says beside its numbers. Solvers never read it."""

    name: str = ""
    source: str = ""
    power_names: tuple[str, ...] = ()
    chp_names: tuple[str, ...] = ()
    heat_names: tuple[str, ...] = ()
    budgets: tuple[tuple[str, Budget], ...] = ()  # by algorithm


class System(NamedTuple):
    """A plant with its demands. A kind of unit that is absent has arrays of length 0."""

    power_demand: Array  # [], MW
    heat_demand: Array  # [], MWth
    power_units: PowerUnits
    chp_units: ChpUnits
    heat_units: HeatUnits
    losses: Losses | None = None
    about: About = About()

    @property
    def block_sizes(self) -> tuple[int, ...]:
        """The length of each block of a dispatch."""
        kinds = self.power_units, self.chp_units, self.chp_units, self.heat_units
        return tuple(units.const.shape[-1] for units in kinds)


class Dispatch(NamedTuple):
    """Every unit's output, in MW and MWth. The first axis of each block runs over its units."""

    power: Array
    chp_power: Array
    chp_heat: Array
    heat: Array
