"""A plant and a dispatch of it, as pytrees. Fields are named as in the case format."""

from __future__ import annotations

from collections.abc import Callable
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


@jax.tree_util.register_static
@dataclass(frozen=True)
class Wiring:
    """What is joined to what. Buses and branches are given by their place in the network's arrays."""

    bus_numbers: tuple[int, ...]  # what the case calls them
    slack_bus: int
    branch_from: tuple[int, ...]
    branch_to: tuple[int, ...]
    unit_bus: tuple[int, ...]  # for the power units and then the CHP units
    tap_branch: tuple[int, ...]
    shunt_bus: tuple[int, ...]


class Network(NamedTuple):
    """An AC network in MW, MVAr, per unit and degrees. A limit that is absent is infinite."""

    wiring: Wiring
    base_mva: Array
    p_load: Array  # [buses], as are the next six. Loads are scaled so that they add up to the power demand
    q_load: Array
    g_shunt: Array
    b_shunt: Array
    v_min: Array
    v_max: Array
    angle: Array  # the slack bus keeps it; elsewhere a power flow starts from it
    r: Array  # [branches in service], as are the next seven
    x: Array
    b: Array
    ratio: Array
    shift: Array
    rating: Array
    angle_min: Array
    angle_max: Array
    q_min: Array  # [power units and then CHP units]
    q_max: Array
    tap_min: Array  # [controlled taps]
    tap_max: Array
    shunt_min: Array  # [controlled shunts]
    shunt_max: Array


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


@jax.tree_util.register_static
@dataclass(frozen=True, eq=False, repr=False)
class CostTerm:
    """A user's function of one dispatch. Its repr shows only an address, so no program of it is stored."""

    name: str
    function: Callable[..., Array] | None  # None where only the record of a sweep is at hand

    def __eq__(self, other: object) -> bool:
        return isinstance(other, CostTerm) and other.function is self.function

    def __hash__(self) -> int:
        return id(self.function)


class ExtraCost(NamedTuple):
    term: CostTerm
    numbers: dict[str, Array]  # its keyword arguments


class System(NamedTuple):
    """A plant with its demands. A kind of unit that is absent has arrays of length 0."""

    power_demand: Array  # [], MW
    heat_demand: Array  # [], MWth
    power_units: PowerUnits
    chp_units: ChpUnits
    heat_units: HeatUnits
    losses: Losses | None = None
    about: About = About()
    network: Network | None = None
    extra_cost: ExtraCost | None = None  # internal: a sweep sets it for the length of a run

    @property
    def block_sizes(self) -> tuple[int, ...]:
        """The lengths of `power`, `chp_power`, `chp_heat` and `heat` in a dispatch."""
        kinds = self.power_units, self.chp_units, self.chp_units, self.heat_units
        return tuple(units.const.shape[-1] for units in kinds)

    @property
    def dispatch_sizes(self) -> tuple[int, ...]:
        """`block_sizes`, and with a network those of its controls."""
        if self.network is None:
            return self.block_sizes
        wiring = self.network.wiring
        return *self.block_sizes, len(wiring.unit_bus), len(wiring.tap_branch), len(wiring.shunt_bus)
