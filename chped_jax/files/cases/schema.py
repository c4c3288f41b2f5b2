"""The keys of a case, with their types and defaults. What their values must be is for `checks`."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator

from chped_jax.checks.polygon import outline
from chped_jax.checks.wording import as_python, describe
from chped_jax.files.cases.fields import Count, Number, Positive, Section
from chped_jax.files.cases.network_schema import NetworkSection

FORMAT = 2  # the newest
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
_Corners = Annotated[
    list[Annotated[tuple[Number, Number], _pair_of("[P, H]")]], Field(max_length=_MOST_PAIRS)
]


class Unit(Section):
    name: str | None = None
    count: Count = 1
    const: Number = 0.0


class Generator(Unit):
    """A unit that makes power, and so has a place in a network."""

    bus: Count | None = None
    q_min: Number | None = None
    q_max: Number | None = None


class PowerUnit(Generator):
    linear: Number = 0.0
    quadratic: Number = 0.0
    cubic: Number = 0.0
    valve_amplitude: Number = 0.0
    valve_frequency: Number = 0.0
    p_min: Number = 0.0
    p_max: Number
    ramp_up: Number | None = None
    ramp_down: Number | None = None
    p_previous: Number | None = Field(None, validate_default=True)
    prohibited_zones: _Zones = Field(default_factory=list)

    @field_validator("p_previous")
    @classmethod
    def _is_given_with_a_ramp(cls, p_previous: float | None, info: ValidationInfo) -> float | None:
        ramps = [key for key in ("ramp_up", "ramp_down") if info.data.get(key) is not None]
        if ramps and p_previous is None:
            raise ValueError(f"is missing; add the output to ramp from, or remove {' and '.join(ramps)}")
        return p_previous


class ChpUnit(Generator):
    p_linear: Number = 0.0
    p_quadratic: Number = 0.0
    h_linear: Number = 0.0
    h_quadratic: Number = 0.0
    cross: Number = 0.0
    region: _Corners


class HeatUnit(Unit):
    linear: Number = 0.0
    quadratic: Number = 0.0
    h_min: Number = 0.0
    h_max: Number


UNIT_SCHEMAS: dict[str, type[Unit]] = {"power_units": PowerUnit, "chp_units": ChpUnit, "heat_units": HeatUnit}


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
    power_demand: Number | None = None
    heat_demand: Number = 0.0
    power_units: list[PowerUnit] = Field(default_factory=list)
    chp_units: list[ChpUnit] = Field(default_factory=list)
    heat_units: list[HeatUnit] = Field(default_factory=list)
    losses: LossSection | None = None
    network: NetworkSection | None = None
    budgets: Budgets | None = None


def with_oldest_format(document: dict[str, Any]) -> dict[str, Any]:
    """A valid document, marked with the first format that can hold it, so that older releases read it."""
    document = {key: value for key, value in document.items() if (key, value) != ("currency", "$")}
    is_new = "currency" in document
    for kind, required in _REQUIRED_IN_FORMAT_1.items():
        is_new |= any(not required <= unit.keys() for unit in document.get(kind, []))
    regions = (list(map(tuple, unit["region"])) for unit in document.get("chp_units", []))
    is_new |= any(len(outline(corners)) == 2 for corners in regions)
    return document | {"format": 2 if is_new else 1}
