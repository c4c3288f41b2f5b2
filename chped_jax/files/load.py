"""A case from a bundled name or a file of any format."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from chped_jax.checks.arguments import number_fault
from chped_jax.checks.findings import Finding, FindingsError, refusal, warn_about
from chped_jax.checks.plausibility import warn_of_slips
from chped_jax.checks.wording import as_python, describe
from chped_jax.files.cases.bundled import bundled_cases, suggest_bundled
from chped_jax.files.cases.read import case_from_document
from chped_jax.files.cases.schema import FORMAT, VARYING_KEYS, Case
from chped_jax.files.choices import NO_CHOICES, Choices, make_choices
from chped_jax.files.matpower.case import with_matpower_tables
from chped_jax.files.series.attach import with_series
from chped_jax.files.source import parse_sheets_or_document
from chped_jax.files.tables.plant import PICKABLE_KEYS, PlantReader
from chped_jax.files.text import read_bytes
from chped_jax.model.system import DEMANDS, System


def load_case(
    name_or_path: str | os.PathLike[str],
    *,
    power_demand: float | None = None,
    heat_demand: float | None = None,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    encoding: str | None = None,
    series: Any = None,
    timezone: str | None = None,
) -> System:
    """Read a plant.

    Args:
        name_or_path: A bundled name, such as "chp24", or a TOML, JSON, MATPOWER or table file.
        power_demand: MW, in place of the case's own.
        heat_demand: MWth, in place of the case's own.
        columns: For a table, the heading of each key's column, as in {"const": "c", "p_max": "Size (kW)"}.
            The key "unused" takes a list of columns to pass over.
        encoding: Of a text file, such as "gbk". By default it is detected.
        series: What gives the series that the case names: a file, a pandas frame, a dict of arrays, or a list
            of those. They are joined on their time stamps, and `columns` may say which is which.
        timezone: Of time stamps that have no UTC offset, such as "Europe/Berlin".

    Returns:
        A valid `System` of NumPy float64 arrays.

    Raises:
        InputError: It lists every mistake in the file, each with its place.

    Example:
        >>> system = chped.load_case("chp24", heat_demand=1000)
        >>> print(system.power_demand, system.heat_demand, system.power_units.p_max.shape)
        2350.0 1000.0 (13,)
    """
    choices = make_choices(columns, encoding)
    choices = choices._replace(series=series, timezone=timezone, is_for_a_schedule=series is not None)
    return read_case(name_or_path, power_demand, heat_demand, choices).system


class CaseFile(NamedTuple):
    path: str
    case: Case  # with counts and per-unit coefficients as they were written
    system: System
    absent: set[str]  # the keys of `case` that neither the file nor the caller gave


def read_case(
    name_or_path: str | os.PathLike[str],
    power_demand: float | None = None,
    heat_demand: float | None = None,
    choices: Choices = NO_CHOICES,
    *,
    needs_demand: bool = True,
    needs_series: bool = True,
) -> CaseFile:
    """A power demand or a series that is absent, and not needed, has a stand-in."""
    demands = zip(DEMANDS, map(as_python, (power_demand, heat_demand)), strict=True)
    overrides = {key: demand for key, demand in demands if demand is not None}
    if faults := [Finding((key,), cause) for key in overrides if (cause := number_fault(overrides[key], 0))]:
        raise FindingsError("demand override", faults)
    path = _locate(name_or_path)
    if path.lower().endswith(".m"):
        choices.require_no_columns(path)
        if choices.series is not None:
            raise refusal(
                path, "is a network, which cannot be planned over time; `chped solve --demand` takes it"
            )
        document = {"format": FORMAT, "network": {"matpower": os.path.basename(path)}}
        case, system = case_from_document(
            with_matpower_tables(document, path, choices.encoding) | overrides, path
        )
        absent = {"heat_demand"} - overrides.keys()
    else:
        _, case, system, absent = case_from_bytes(
            read_bytes(path), path, overrides, choices, needs_demand=needs_demand, needs_series=needs_series
        )
    warn_of_slips(system, path, "power_demand" not in absent)
    about = replace(system.about, name=system.about.name or Path(path).stem)
    return CaseFile(path, case, system._replace(about=about), absent)


def case_from_bytes(
    data: bytes,
    path: str,
    overrides: dict[str, float],
    choices: Choices = NO_CHOICES,
    *,
    needs_demand: bool,
    needs_series: bool,
) -> CaseFile:
    """From a document or a table."""
    for_case, for_series = _split_columns(choices)
    content, table = parse_sheets_or_document(data, path, for_case), None
    if isinstance(content, tuple):
        document, findings = content
    else:
        table = PlantReader(content, path, for_case)
        document, findings = table.document, []
    document = with_matpower_tables(document, path, choices.encoding) | overrides
    attached = with_series(
        document, path, table.series if table else None, for_series, overrides, is_needed=needs_series
    )
    document = attached.document
    absent = {key for key in DEMANDS if document.get(key) is None}
    if document.get("network") is not None:
        absent.discard("power_demand")
    if "power_demand" in absent and not needs_demand:
        document["power_demand"] = 0.0
    try:
        case, system = case_from_document(document, path, findings)
    except FindingsError as error:
        found = [attached.placed(finding) for finding in error.findings]
        raise FindingsError(path, table.findings(found) if table else found) from None
    if table and table.findings():
        raise FindingsError(path, table.findings())
    if table and needs_demand and "heat_demand" in absent and (case.chp_units or case.heat_units):
        warn_about(path, "the table gives no heat demand, so it is 0; add --heat-demand MWTH")
    return CaseFile(path, case, system, absent | ({"period_hours"} if attached.is_period_implied else set()))


def _split_columns(choices: Choices) -> tuple[Choices, Choices]:
    """The picks for the plant's table, and those for the series."""
    if choices.series is None:
        return choices, choices._replace(columns=())
    return choices.split(set(PICKABLE_KEYS) - set(VARYING_KEYS))


def _locate(name_or_path: str | os.PathLike[str]) -> str:
    if not isinstance(name_or_path, str | os.PathLike):
        raise refusal("case", f"must be a bundled name or a path, not {describe(name_or_path)}")
    if isinstance(name_or_path, str) and (file := bundled_cases().get(name_or_path)):
        return str(file)
    path = os.path.expanduser(name_or_path)
    if not os.path.exists(path):
        raise refusal(path or "case", f"no such file or bundled case; {suggest_bundled(path)}")
    return path
