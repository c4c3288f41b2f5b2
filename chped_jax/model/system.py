"""A plant as a pytree, with fields named as in the case format.

Its arrays are NumPy's on the host, and JAX's inside a transformation. One shaped [*periods ...] has that
first axis only if it changes with time.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from chped_jax.display import Summary, abridged, displayed

UNIT_KINDS = "power_units", "chp_units", "heat_units"
DEMANDS = "power_demand", "heat_demand"
# What an array holds where a case sets no limit.
NO_LIMIT = dict.fromkeys(("ramp_up", "ramp_down", "rating", "angle_max", "q_max"), math.inf)
NO_LIMIT |= dict.fromkeys(("angle_min", "q_min"), -math.inf)
NO_LIMIT |= dict.fromkeys(("buy_max", "sell_max", "charge_max", "discharge_max", "final_max"), math.inf)
# The same for keys that are no limits. With an infinite efficiency, no fuel or power is drawn.
ABSENT = NO_LIMIT | dict.fromkeys(("efficiency", "power_efficiency", "heat_efficiency", "cop"), math.inf)
ABSENT |= dict.fromkeys(("p_previous", "cold_start_cost", "cold_after_hours", "q_per_p"), math.inf)
SETTINGS = "period_hours", "reserve_fraction", "heat_dump_cost", "emission_price", "emission_limit"


@abridged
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
    p_previous: Float[Any, " units"]  # 0 without ramps; inf if they have no output to start from
    ramp_up: Float[Any, " units"]  # inf without a limit
    ramp_down: Float[Any, " units"]


@abridged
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


@abridged
class HeatUnits(NamedTuple):
    """Boilers."""

    const: Float[Any, " units"]
    linear: Float[Any, " units"]
    quadratic: Float[Any, " units"]
    h_min: Float[Any, " units"]
    h_max: Float[Any, " units"]


@abridged
class PowerEmission(NamedTuple):
    """A polynomial in P, and exp_amplitude x exp(exp_rate x P)."""

    const: Float[Any, " units"]
    linear: Float[Any, " units"]
    quadratic: Float[Any, " units"]
    cubic: Float[Any, " units"]
    exp_amplitude: Float[Any, " units"]  # not negative
    exp_rate: Float[Any, " units"]


@abridged
class ChpEmission(NamedTuple):
    const: Float[Any, " units"]
    p_linear: Float[Any, " units"]
    p_quadratic: Float[Any, " units"]
    h_linear: Float[Any, " units"]
    h_quadratic: Float[Any, " units"]
    cross: Float[Any, " units"]


@abridged
class HeatEmission(NamedTuple):
    const: Float[Any, " units"]
    linear: Float[Any, " units"]
    quadratic: Float[Any, " units"]


class Emissions(NamedTuple):
    """The units' own `emission` tables, in t/h, with zeros for a unit that has none."""

    power_units: PowerEmission
    chp_units: ChpEmission
    heat_units: HeatEmission


EMISSION_OF_KIND: dict[str, Any] = dict(Emissions.__annotations__)


@abridged
class Efficiencies(NamedTuple):
    """What the power units, then the CHP units, then the boilers make of their fuel."""

    efficiency: Float[Any, " all_units"]
    power_efficiency: Float[Any, " all_units"]
    heat_efficiency: Float[Any, " all_units"]  # of an engine, whose region is the line that follows from it
    power_loss: Float[Any, " all_units"]
    no_load_fuel: Float[Any, " all_units"]


@abridged
class Operation(NamedTuple):
    """The keys of units that only a schedule honours, in the order of `Efficiencies`."""

    cop: Float[Any, "*periods all_units"]
    available: Float[Any, "*periods all_units"]
    can_stop: Float[Any, " all_units"]  # 0 or 1
    start_cost: Float[Any, " all_units"]
    cold_start_cost: Float[Any, " all_units"]
    cold_after_hours: Float[Any, " all_units"]
    min_up_hours: Float[Any, " all_units"]
    min_down_hours: Float[Any, " all_units"]
    initial_hours: Float[Any, " all_units"]  # 0 for long off if the unit can stop, and long on if not
    ramp_up: Float[Any, " all_units"]  # of CHP units; a power unit's are in `PowerUnits`
    ramp_down: Float[Any, " all_units"]
    p_previous: Float[Any, " all_units"]


ALL_UNIT_GROUPS: dict[str, Any] = {"efficiencies": Efficiencies, "operation": Operation}
# What those two hold for a unit that lacks a key.
UNUSED_KEY = {key: ABSENT.get(key, 0.0) for key in Efficiencies._fields + Operation._fields}
UNUSED_KEY["available"] = 1.0
_CHP_KEYS = "power_efficiency", "heat_efficiency", "power_loss", "ramp_up", "ramp_down", "p_previous"
KINDS_WITH_KEY: dict[str, tuple[str, ...]] = dict.fromkeys(UNUSED_KEY, UNIT_KINDS)
KINDS_WITH_KEY |= dict.fromkeys(_CHP_KEYS, ("chp_units",))
KINDS_WITH_KEY |= {"efficiency": ("power_units", "heat_units"), "cop": ("heat_units",)}


@jax.tree_util.register_static
@dataclass(frozen=True)
class FuelUse:
    names: tuple[str, ...]
    of_unit: tuple[int | None, ...]  # each unit's fuel, in the order of `Efficiencies`


@abridged
class Fuels(NamedTuple):
    use: FuelUse
    price: Float[Any, "*periods fuels"]  # $ for a MWh of fuel
    emission: Float[Any, " fuels"]  # tonnes for a MWh of fuel


@abridged
class Stores(NamedTuple):
    """Tanks and batteries, in MWh and MW."""

    holds_power: Float[Any, " stores"]  # 1, or 0 for heat
    capacity: Float[Any, " stores"]
    initial: Float[Any, " stores"]
    final_min: Float[Any, " stores"]
    final_max: Float[Any, " stores"]
    charge_max: Float[Any, " stores"]
    discharge_max: Float[Any, " stores"]
    charge_efficiency: Float[Any, " stores"]
    discharge_efficiency: Float[Any, " stores"]
    loss_per_hour: Float[Any, " stores"]


@abridged
class Market(NamedTuple):
    """Power is bought at price + buy_fee and sold at price - sell_fee, in $/MWh."""

    price: Float[Any, " *periods"]
    buy_fee: Float[Any, ""]
    sell_fee: Float[Any, ""]
    buy_max: Float[Any, ""]
    sell_max: Float[Any, ""]


@abridged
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


@abridged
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
    q_per_p: Float[Any, " generators"] | None = None  # MVAr for each MW; inf without a fixed power factor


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
    store_names: tuple[str, ...] = ()
    stamps: tuple[str, ...] = field(default=(), repr=False)  # of the periods, as the user wrote them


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


@displayed
class System(NamedTuple):
    """A plant with its demands, in MW, MWth and $/h. A kind of unit that is absent has arrays of length 0.

    It is a pytree whose every number is a leaf. `load_case` makes one, and `_replace` changes it.

    Example:
        >>> system = chped.load_case("chp4")
        >>> cheaper = system._replace(heat_units=system.heat_units._replace(linear=[20.0]))
        >>> print(system.power_demand, system.heat_units.linear, cheaper.heat_units.linear)
        200.0 [23.4] [20.0]
    """

    power_demand: Float[Any, " *periods"]  # MW
    heat_demand: Float[Any, " *periods"]  # MWth
    power_units: PowerUnits
    chp_units: ChpUnits
    heat_units: HeatUnits
    losses: Losses | None = None
    about: About = About()
    network: Network | None = None
    extra_cost: ExtraCost | None = None  # internal: a sweep sets it for the length of a run
    fuels: Fuels | None = None
    efficiencies: Efficiencies | None = None
    operation: Operation | None = None
    stores: Stores | None = None
    market: Market | None = None
    period_hours: Float[Any, ""] | None = None  # None for 1
    reserve_fraction: Float[Any, ""] | None = None
    heat_dump_cost: Float[Any, ""] | None = None  # $/MWh
    emission_price: Float[Any, " *periods"] | None = None  # $/t
    emission_limit: Float[Any, ""] | None = None  # t
    emissions: Emissions | None = None
    # (MW, $/h) of a piecewise linear cost that adds to the polynomial, padded by repeating the last point
    cost_points: Float[Any, "power_units points 2"] | None = None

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

    def _summary(self) -> Summary:
        from chped_jax.model.system_summary import summary_of  # which imports this module

        return summary_of(self)


def float_type(system: System) -> jnp.dtype:
    """The precision to compute in: that of the system's coefficients, as far as JAX's settings allow."""
    return jnp.result_type(system.power_units.const, float)


def makes_heat(system: System) -> bool:
    return system.block_sizes.chp_heat + system.block_sizes.heat > 0


def emits(system: System) -> bool:
    """For a valid system, which has `emissions` only if they are not all zero."""
    return system.emissions is not None or bool(system.fuels and np.any(system.fuels.emission))


def unit_slices(system: System) -> dict[str, slice]:
    """Where each kind is among all units."""
    power, chp, _, heat = system.block_sizes
    ends = itertools.pairwise(itertools.accumulate((power, chp, heat), initial=0))
    return {kind: slice(*pair) for kind, pair in zip(UNIT_KINDS, ends, strict=True)}


def unit_count(system: System) -> int:
    return unit_slices(system)["heat_units"].stop


def group_of(system: System, name: str) -> Any:
    """One of the `ALL_UNIT_GROUPS`, with no key in use if the system lacks it."""
    group, count = ALL_UNIT_GROUPS[name], unit_count(system)
    return getattr(system, name) or group(*(np.full(count, UNUSED_KEY[key]) for key in group._fields))


def emissions_of(system: System) -> Emissions:
    """With zeros if no unit has a table."""
    if system.emissions is not None:
        return system.emissions
    tables = []
    for kind, table in EMISSION_OF_KIND.items():
        const = getattr(system, kind).const
        tables.append(table(*np.zeros((len(table._fields), const.shape[-1]), const.dtype)))
    return Emissions(*tables)


def hours_of(system: System) -> float:
    """The length of a period."""
    return 1.0 if system.period_hours is None else float(system.period_hours)
