"""A plant as a pytree, with fields named as in the case format.

Its arrays are NumPy's on the host, and JAX's inside a transformation.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Float

UNIT_KINDS = "power_units", "chp_units", "heat_units"
DEMANDS = "power_demand", "heat_demand"
# What an array holds where a case sets no limit.
NO_LIMIT = dict.fromkeys(("ramp_up", "ramp_down", "rating", "angle_max", "q_max"), math.inf)
NO_LIMIT |= dict.fromkeys(("angle_min", "q_min"), -math.inf)


class PowerUnits(NamedTuple):
    """Units that make power alone."""

    const: Float[Any, " units"]
    linear: Float[Any, " units"]
    quadratic: Float[Any, " units"]
    cubic: Float[Any, " units"]
    valve_amplitude: Float[Any, " units"]
    valve_frequency: Float[Any, " units"]
    p_min: Float[Any, " units"]
    p_max: Float[Any, " units"]
    prohibited_zones: Float[Any, "units zones 2"]  # open, disjoint intervals, padded with (0, 0)
    p_previous: Float[Any, " units"]  # 0 without ramps
    ramp_up: Float[Any, " units"]  # inf without a limit
    ramp_down: Float[Any, " units"]


class ChpUnits(NamedTuple):
    """Cogeneration units."""

    const: Float[Any, " units"]
    p_linear: Float[Any, " units"]
    p_quadratic: Float[Any, " units"]
    h_linear: Float[Any, " units"]
    h_quadratic: Float[Any, " units"]
    cross: Float[Any, " units"]
    region: Float[
        Any, "units corners 2"
    ]  # (P, H) of a polygon or a line, padded by repeating the last corner


class HeatUnits(NamedTuple):
    """Boilers."""

    const: Float[Any, " units"]
    linear: Float[Any, " units"]
    quadratic: Float[Any, " units"]
    h_min: Float[Any, " units"]
    h_max: Float[Any, " units"]


class Losses(NamedTuple):
    """Loss coefficients in MW terms, over the power units and then the CHP units."""

    B: Float[Any, "generators generators"]  # not necessarily symmetric
    B0: Float[Any, " generators"]
    B00: Float[Any, ""]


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
    base_mva: Float[Any, ""]
    p_load: Float[Any, " buses"]  # loads are scaled so that they add up to the power demand
    q_load: Float[Any, " buses"]
    g_shunt: Float[Any, " buses"]
    b_shunt: Float[Any, " buses"]
    v_min: Float[Any, " buses"]
    v_max: Float[Any, " buses"]
    angle: Float[Any, " buses"]  # the slack bus keeps it; elsewhere a power flow starts from it
    r: Float[Any, " branches"]  # of those in service
    x: Float[Any, " branches"]
    b: Float[Any, " branches"]
    ratio: Float[Any, " branches"]
    shift: Float[Any, " branches"]
    rating: Float[Any, " branches"]
    angle_min: Float[Any, " branches"]
    angle_max: Float[Any, " branches"]
    q_min: Float[Any, " generators"]
    q_max: Float[Any, " generators"]
    tap_min: Float[Any, " taps"]
    tap_max: Float[Any, " taps"]
    shunt_min: Float[Any, " shunts"]
    shunt_max: Float[Any, " shunts"]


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
    currency: str = "$"  # a label: it converts nothing


@jax.tree_util.register_static
@dataclass(frozen=True, eq=False, repr=False)
class CostTerm:
    """A user's function of one dispatch. Its repr shows only an address, so no program of it is stored."""

    name: str
    function: Callable | None  # None where only the record of a sweep is at hand

    def __eq__(self, other: object) -> bool:
        return isinstance(other, CostTerm) and other.function is self.function

    def __hash__(self) -> int:
        return id(self.function)


class ExtraCost(NamedTuple):
    term: CostTerm
    numbers: dict[str, Float[Any, ""]]  # its keyword arguments


class BlockSizes(NamedTuple):
    """How many outputs each block of a dispatch has."""

    power: int
    chp_power: int
    chp_heat: int
    heat: int


class System(NamedTuple):
    """A plant with its demands, in MW, MWth and $/h. A kind of unit that is absent has arrays of length 0.

    It is a pytree whose every number is a leaf. `load_case` makes one, and `_replace` changes it.

    Example:
        >>> system = chped.load_case("chp4")
        >>> cheaper = system._replace(heat_units=system.heat_units._replace(linear=[20.0]))
        >>> print(system.power_demand, system.heat_units.linear, cheaper.heat_units.linear)
        200.0 [23.4] [20.0]
    """

    power_demand: Float[Any, ""]  # MW
    heat_demand: Float[Any, ""]  # MWth
    power_units: PowerUnits
    chp_units: ChpUnits
    heat_units: HeatUnits
    losses: Losses | None = None
    about: About = About()
    network: Network | None = None
    extra_cost: ExtraCost | None = None  # internal: a sweep sets it for the length of a run

    @property
    def block_sizes(self) -> BlockSizes:
        """The lengths of `power`, `chp_power`, `chp_heat` and `heat` in a dispatch."""
        kinds = self.power_units, self.chp_units, self.chp_units, self.heat_units
        return BlockSizes(*(units.const.shape[-1] for units in kinds))

    @property
    def dispatch_sizes(self) -> tuple[int, ...]:
        """`block_sizes`, and with a network those of its controls."""
        if self.network is None:
            return self.block_sizes
        wiring = self.network.wiring
        return *self.block_sizes, len(wiring.unit_bus), len(wiring.tap_branch), len(wiring.shunt_bus)


def float_type(system: System) -> jnp.dtype:
    """The precision to compute in: that of the system's coefficients, as far as JAX's settings allow."""
    return jnp.result_type(system.power_units.const, float)


def makes_heat(system: System) -> bool:
    return system.block_sizes.chp_heat + system.block_sizes.heat > 0
