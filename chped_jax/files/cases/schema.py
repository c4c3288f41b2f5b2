"""Case format 1 as a whole: its keys, and the rules that span units."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

from pydantic import Field, ValidationInfo, field_validator

from chped_jax.checks.findings import Finding, FindingsError, KeyPath, refusal
from chped_jax.checks.limits import MAX_BUDGET, MAX_MAGNITUDE, MAX_UNITS
from chped_jax.files.cases.fields import (
    Count,
    NonNegative,
    Number,
    Section,
    describe,
    read_keys,
    whole_if_possible,
)
from chped_jax.files.cases.network_schema import NetworkSection, network_problems
from chped_jax.files.cases.unit_schema import ChpUnit, Generator, HeatUnit, PowerUnit

FORMAT = 1
UNIT_KINDS = ("power_units", "chp_units", "heat_units")


class LossSection(Section):
    # A mistake in how a matrix is written repeats in every entry, and one report a row is enough.
    B: list[Annotated[list[Number], Field(fail_fast=True)]]
    B0: list[Number] | None = None
    B00: Number = 0.0
    base_mva: Annotated[float, Field(strict=True, allow_inf_nan=False, ge=1e-3, le=MAX_MAGNITUDE)] | None = (
        None
    )

    @field_validator("B", "B0")
    @classmethod
    def _one_entry_a_generator(cls, entries: list[Any] | None, info: ValidationInfo) -> list[Any] | None:
        size = info.context["generators"] if info.context else None
        if entries is None or size is None:
            return entries
        order = "one for each power unit and then each CHP unit"
        if info.field_name == "B0":
            if len(entries) != size:
                raise ValueError(f"must have {size} entries, {order}, but has {len(entries)}")
            return entries
        wanted = f"must be {size} x {size}, with rows and columns {order}"
        widths = {len(row) for row in entries} or {0}
        if len(widths) > 1 and len(entries) == size:
            index = next(index for index, row in enumerate(entries) if len(row) != size)
            raise ValueError(f"{wanted}, but B[{index}] has {len(entries[index])} entries")
        if len(entries) != size or widths != {size}:
            raise ValueError(f"{wanted}, but is {len(entries)} x {max(widths)}")
        return entries


class BudgetSection(Section):
    bats: Annotated[Count, Field(le=MAX_BUDGET)]
    iterations: Annotated[Count, Field(le=MAX_BUDGET)]


class Budgets(Section):
    ba: BudgetSection | None = None
    mba: BudgetSection | None = None
    mba_plus: BudgetSection | None = Field(None, alias="mba-plus")


class Demands(Section):
    """The demands that a caller puts in place of a case's own."""

    power_demand: NonNegative | None = None
    heat_demand: NonNegative | None = None


class Case(Section):
    format: Count
    name: str | None = None
    source: str | None = None
    power_demand: NonNegative | None = None
    heat_demand: NonNegative = 0.0
    power_units: list[PowerUnit] = Field(default_factory=list)
    chp_units: list[ChpUnit] = Field(default_factory=list)
    heat_units: list[HeatUnit] = Field(default_factory=list)
    losses: LossSection | None = None
    network: NetworkSection | None = None
    budgets: Budgets | None = None


def validate_case(document: Any, source: str, earlier: Sequence[Finding] = ()) -> Case:
    """The document as a Case, or one DocumentError with all that is wrong with it."""
    if not isinstance(document, Mapping):
        raise refusal(source, f"must be a table of keys and values, not {describe(document)}")
    version = whole_if_possible(document.get("format"))
    if isinstance(version, int) and version > FORMAT:  # its other keys may be right, so judge none
        cause = (
            f"{describe(version)} is newer than format {FORMAT}, which this version reads; upgrade chped-jax"
        )
        raise FindingsError(source, [Finding(("format",), cause)])

    power, chp, heat = (_unit_counts(document.get(kind, [])) for kind in UNIT_KINDS)
    total = sum(count or 1 for count in power + chp + heat)
    if total > MAX_UNITS:
        cause = f"has too many units ({describe(total)}, with count included); the limit is {MAX_UNITS:,}"
        raise refusal(source, cause)
    if total == 0:
        earlier = [*earlier, Finding((), f"has no units; add at least one of {', '.join(UNIT_KINDS)}")]
    generators = None if 0 in power + chp else sum(power + chp)
    if document.get("power_demand") is None and document.get("network") is None:
        earlier = [*earlier, Finding(("power_demand",), "is missing; add this key")]
    case = read_keys(Case, document, source, earlier, context={"generators": generators})
    if findings := _placement_problems(case):
        raise FindingsError(source, findings)
    return case


def _placement_problems(case: Case) -> list[Finding]:
    units: list[tuple[KeyPath, Generator]] = [
        ((kind, index), unit) for kind in UNIT_KINDS[:2] for index, unit in enumerate(getattr(case, kind))
    ]
    if case.network is None:  # a unit's bus and reactive limits then have no effect
        return []
    doubled = [Finding(("losses",), "cannot stand beside a network, whose power flow gives the loss")]
    return network_problems(case.network, units) + (doubled if case.losses else [])


def _unit_counts(units: Any) -> list[int]:
    """Each entry's `count`, read ahead of validation; 0 where it is not valid."""
    if not isinstance(units, list | tuple):
        return [0]
    counts = (whole_if_possible(unit.get("count", 1)) if isinstance(unit, Mapping) else 0 for unit in units)
    return [max(count, 0) if type(count) is int else 0 for count in counts]
