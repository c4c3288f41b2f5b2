"""The keys of a case, with their types and defaults. What their values must be is for `checks`."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator

from chped_jax.checks.findings import KeyPath
from chped_jax.checks.limits import MAX_FUELS, MAX_STORES
from chped_jax.checks.polygon import outline
from chped_jax.checks.wording import as_python, describe
from chped_jax.files.cases.fields import Count, Number, Positive, Section, Switch, Varying, is_name
from chped_jax.files.cases.network_schema import NetworkSection
from chped_jax.model.system import DEMANDS, KINDS_WITH_KEY, SETTINGS, UNIT_KINDS

FORMAT = 2  # the newest
STAMPS = "time", "time_utc"  # what the stamps may be called in `series`
VARYING_KEYS = *DEMANDS, "emission_price", "price", "available", "cop"
_NEW_SECTIONS = *SETTINGS, "fuels", "market", "stores", "series"
_REQUIRED_IN_FORMAT_1 = {
    "power_units": {"const", "linear", "quadratic", "p_min"},
    "chp_units": {"const", "p_linear", "p_quadratic", "h_linear", "h_quadratic", "cross"},
    "heat_units": {"const", "linear", "quadratic", "h_min"},
}
_MOST_PAIRS = 1_000  # as written: this bounds the padded arrays, before repeats are dropped


def _pair_of(form: str) -> BeforeValidator:
    def require_pair(value: Any) -> Any:
        if not isinstance(value := as_python(value), list | tuple) or len(value) != 2:
            raise ValueError(f"must be a pair {form} in a list of such pairs, not {describe(value)}")
        return value

    return BeforeValidator(require_pair)


_Zones = Annotated[
    list[Annotated[tuple[Number, Number], _pair_of("[from, to]")]], Field(max_length=_MOST_PAIRS)
]
_Points = Annotated[
    list[Annotated[tuple[Number, Number], _pair_of("[P, cost]")]], Field(max_length=_MOST_PAIRS)
]
_Corners = Annotated[
    list[Annotated[tuple[Number, Number], _pair_of("[P, H]")]], Field(max_length=_MOST_PAIRS)
]


class HeatEmissionSection(Section):
    const: Number = 0.0
    linear: Number = 0.0
    quadratic: Number = 0.0


class PowerEmissionSection(HeatEmissionSection):
    cubic: Number = 0.0
    exp_amplitude: Number = 0.0
    exp_rate: Number = 0.0


class ChpEmissionSection(Section):
    const: Number = 0.0
    p_linear: Number = 0.0
    p_quadratic: Number = 0.0
    h_linear: Number = 0.0
    h_quadratic: Number = 0.0
    cross: Number = 0.0


class Unit(Section):
    name: str | None = None
    count: Count = 1
    const: Number = 0.0
    fuel: str | None = None
    no_load_fuel: Number | None = None
    available: Varying = None
    can_stop: Switch | None = None
    start_cost: Number | None = None
    cold_start_cost: Number | None = None
    cold_after_hours: Number | None = None
    min_up_hours: Number | None = None
    min_down_hours: Number | None = None
    initial_hours: Number | None = None


class Generator(Unit):
    """A unit that makes power, and so has a place in a network."""

    bus: Count | None = None
    q_min: Number | None = None
    q_max: Number | None = None
    q_per_p: Number | None = None
    ramp_up: Number | None = None
    ramp_down: Number | None = None
    p_previous: Number | None = None


class PowerUnit(Generator):
    linear: Number = 0.0
    quadratic: Number = 0.0
    cubic: Number = 0.0
    valve_amplitude: Number = 0.0
    valve_frequency: Number = 0.0
    p_min: Number = 0.0
    p_max: Number
    prohibited_zones: _Zones = Field(default_factory=list)
    cost_points: _Points | None = None
    efficiency: Number | None = None
    emission: PowerEmissionSection | None = None


class ChpUnit(Generator):
    p_linear: Number = 0.0
    p_quadratic: Number = 0.0
    h_linear: Number = 0.0
    h_quadratic: Number = 0.0
    cross: Number = 0.0
    power_efficiency: Number | None = None
    heat_efficiency: Number | None = None
    power_loss: Number | None = None
    p_min: Number | None = None
    p_max: Number | None = None
    region: _Corners | None = Field(None, validate_default=True)
    emission: ChpEmissionSection | None = None

    @field_validator("region")
    @classmethod
    def _is_given_or_implied(cls, region: Any, info: ValidationInfo) -> Any:
        """A key that is not in `info.data` has a fault of its own."""
        engine = [key for key in ("heat_efficiency", "p_min", "p_max") if info.data.get(key) is not None]
        if region is not None and engine:
            raise ValueError(
                f"cannot go with {' and '.join(engine)}, which describe an engine; keep one form"
            )
        needed = "power_efficiency", "heat_efficiency", "p_max"
        if region is None and (absent := [key for key in needed if info.data.get(key, 0) is None]):
            if info.data.get("heat_efficiency") is not None:
                raise ValueError(
                    f"an engine needs no region, but this one lacks {' and '.join(absent)}; add that"
                )
            raise ValueError(f"is missing; add this key, or for an engine {' and '.join(absent)}")
        return region


class HeatUnit(Unit):
    linear: Number = 0.0
    quadratic: Number = 0.0
    h_min: Number = 0.0
    h_max: Number
    efficiency: Number | None = None
    cop: Varying = None
    emission: HeatEmissionSection | None = None


UNIT_SCHEMAS: dict[str, type[Unit]] = {"power_units": PowerUnit, "chp_units": ChpUnit, "heat_units": HeatUnit}


class FuelSection(Section):
    price: Varying
    emission: Number = 0.0


class StoreSection(Section):
    name: str | None = None
    product: Literal["heat", "power"] = "heat"
    capacity: Number
    initial: Number = 0.0
    final_min: Number | None = None
    final_max: Number | None = None
    charge_max: Number | None = None
    discharge_max: Number | None = None
    charge_efficiency: Number = 1.0
    discharge_efficiency: Number = 1.0
    loss_per_hour: Number = 0.0


class MarketSection(Section):
    price: Varying
    buy_fee: Number = 0.0
    sell_fee: Number = 0.0
    buy_max: Number | None = None
    sell_max: Number | None = None


class LossSection(Section):
    # A mistake in how a matrix is written repeats in every entry, and one report a row is enough.
    B: list[Annotated[list[Number], Field(fail_fast=True)]]
    B0: list[Number] | None = None
    B00: Number = 0.0
    base_mva: Positive | None = None

    @field_validator("B")
    @classmethod
    def _is_a_matrix(cls, rows: list[list[float]]) -> list[list[float]]:
        if len(set(map(len, rows))) > 1:
            index = next(index for index, row in enumerate(rows) if len(row) != len(rows))
            raise ValueError(
                f"must be square, but has {len(rows)} rows, and B[{index}] has {len(rows[index])} entries"
            )
        return rows


class BudgetSection(Section):
    bats: Count
    iterations: Count


class Budgets(Section):
    ba: BudgetSection | None = None
    mba: BudgetSection | None = None
    mba_plus: BudgetSection | None = Field(None, alias="mba-plus")


class Case(Section):
    format: Count
    name: str | None = None
    source: str | None = None
    currency: str = "$"
    period_hours: Number | None = None
    power_demand: Varying = None
    heat_demand: Varying = 0.0
    reserve_fraction: Number | None = None
    heat_dump_cost: Number | None = None
    emission_price: Varying = None
    emission_limit: Number | None = None
    fuels: dict[str, FuelSection] = Field(default_factory=dict, max_length=MAX_FUELS)
    market: MarketSection | None = None
    power_units: list[PowerUnit] = Field(default_factory=list)
    chp_units: list[ChpUnit] = Field(default_factory=list)
    heat_units: list[HeatUnit] = Field(default_factory=list)
    stores: list[StoreSection] = Field(default_factory=list, max_length=MAX_STORES)
    losses: LossSection | None = None
    network: NetworkSection | None = None
    budgets: Budgets | None = None
    series: dict[str, Any] = Field(default_factory=dict)  # columns by name, as `files/series` leaves them


def entries_in(document: Mapping[str, Any], key: str) -> Sequence[Any]:
    """Of a document that may not be valid."""
    entries = document.get(key)
    return entries if isinstance(entries, list | tuple) else ()


def varying_values(document: Mapping[str, Any]) -> Iterator[tuple[KeyPath, Any]]:
    """The lists and the names of columns in a document that may not be valid."""
    fuels = document.get("fuels")
    tables: list[tuple[KeyPath, Any]] = [((), document), (("market",), document.get("market"))]
    tables += [(("fuels", name), fuels[name]) for name in fuels] if isinstance(fuels, Mapping) else []
    tables += [((kind, i), unit) for kind in UNIT_KINDS for i, unit in enumerate(entries_in(document, kind))]
    for path, table in tables:
        for key in VARYING_KEYS if isinstance(table, Mapping) else ():
            if isinstance(value := table.get(key), list | tuple) or is_name(value):
                yield (*path, key), value


def uses_plant_keys(document: Mapping[str, Any]) -> bool:
    """Whether it has any of format 2's keys for fuels, emissions and schedules."""
    if any(document.get(key) not in (None, [], {}) for key in _NEW_SECTIONS) or any(varying_values(document)):
        return True
    return any(
        unit.get(key) is not None
        for kind in UNIT_KINDS
        for unit in entries_in(document, kind)
        if isinstance(unit, Mapping)
        for key in ("fuel", "emission", *(key for key, kinds in KINDS_WITH_KEY.items() if kind in kinds))
    )


def ramps_without_a_start(document: Mapping[str, Any]) -> list[int]:
    """The power units that have a ramp but no `p_previous`, which format 1 does not allow."""
    return [
        index
        for index, unit in enumerate(entries_in(document, "power_units"))
        if isinstance(unit, Mapping) and unit.get("p_previous") is None
        if any(unit.get(key) is not None for key in ("ramp_up", "ramp_down"))
    ]


def with_oldest_format(document: dict[str, Any]) -> dict[str, Any]:
    """A valid document, marked with the first format that can hold it, so that older releases read it."""
    document = {key: value for key, value in document.items() if (key, value) != ("currency", "$")}
    is_new = "currency" in document or uses_plant_keys(document) or bool(ramps_without_a_start(document))
    for kind, required in _REQUIRED_IN_FORMAT_1.items():
        is_new |= any(not required <= unit.keys() for unit in document.get(kind, []))
    generators = *document.get("power_units", []), *document.get("chp_units", [])
    is_new |= any(unit.keys() & {"cost_points", "q_per_p"} for unit in generators)
    regions = (list(map(tuple, unit["region"])) for unit in document.get("chp_units", []))
    is_new = is_new or any(len(outline(corners)) == 2 for corners in regions)
    return document | {"format": 2 if is_new else 1}
