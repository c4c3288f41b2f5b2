"""The ways to get a valid System: from a name or file, from plain data, or from an edited System."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from chped_jax.checks.findings import FindingsError, refusal, warn_about
from chped_jax.checks.plausibility import warn_of_slips
from chped_jax.files.cases.build import build_system
from chped_jax.files.cases.bundled import bundled_cases, suggest_bundled
from chped_jax.files.cases.document import document_from_system
from chped_jax.files.cases.fields import describe, plain, read_keys
from chped_jax.files.cases.schema import FORMAT, Case, Demands, validate_case
from chped_jax.files.matpower.case import with_matpower_tables
from chped_jax.files.source import parse_sheets_or_document
from chped_jax.files.tables.plant import PlantReader
from chped_jax.files.tables.unit_header import known_titles
from chped_jax.files.text import read_bytes
from chped_jax.model.system import System


def load_case(
    name_or_path: str | os.PathLike[str],
    *,
    power_demand: float | None = None,
    heat_demand: float | None = None,
) -> System:
    """A bundled case by its name, or a TOML, JSON, CSV, TSV, xlsx or MATPOWER file, as NumPy float64 arrays.

    `power_demand` (MW) and `heat_demand` (MWth) replace the case's own. Raises one InputError that
    lists every problem of the file.
    """
    return read_case(name_or_path, power_demand, heat_demand).system


class CaseFile(NamedTuple):
    path: str
    case: Case  # with counts and per-unit coefficients as they were written
    system: System
    absent: set[str]  # the demands that neither the file nor the caller gave


def read_case(
    name_or_path: str | os.PathLike[str],
    power_demand: float | None = None,
    heat_demand: float | None = None,
    *,
    needs_demand: bool = True,
) -> CaseFile:
    """Without `needs_demand`, 0 stands in for a power demand that is absent."""
    demands = {"power_demand": plain(power_demand), "heat_demand": plain(heat_demand)}
    overrides = read_keys(Demands, demands, "demand override").model_dump(exclude_none=True)
    path = _locate(name_or_path)
    if path.lower().endswith(".m"):
        document = {"format": FORMAT, "network": {"matpower": os.path.basename(path)}}
        case = validate_case(with_matpower_tables(document, path) | overrides, path)
        absent = {"heat_demand"} - overrides.keys()
    else:
        case, absent = case_from_bytes(read_bytes(path), path, overrides, needs_demand=needs_demand)
    system = build_system(case)
    warn_of_slips(system, path, "power_demand" not in absent)
    about = replace(system.about, name=system.about.name or Path(path).stem)
    return CaseFile(path, case, system._replace(about=about), absent)


def case_from_bytes(
    data: bytes, path: str, overrides: dict[str, float], *, needs_demand: bool
) -> tuple[Case, set[str]]:
    """The valid case in a document or a table, and the demands that it lacks."""
    content, table = parse_sheets_or_document(data, path, known_titles), None
    if isinstance(content, tuple):
        document, findings = content
    else:
        table = PlantReader(content, path)
        document, findings = table.document, []
    document = with_matpower_tables(document, path) | overrides
    absent = {key for key in Demands.model_fields if document.get(key) is None}
    if document.get("network") is not None:
        absent.discard("power_demand")
    if "power_demand" in absent and not needs_demand:
        document["power_demand"] = 0.0
    try:
        case = validate_case(document, path, findings)
    except FindingsError as error:
        raise FindingsError(path, table.findings(error.findings) if table else error.findings) from None
    if table and table.findings():
        raise FindingsError(path, table.findings())
    if table and needs_demand and "heat_demand" in absent and (case.chp_units or case.heat_units):
        warn_about(path, "the table gives no heat demand, so it is 0; add --heat-demand MWTH")
    return case, absent


def system_from_document(document: Mapping[str, Any], source: str = "case") -> System:
    """A System from plain data in case format 1. Messages call the data `source`."""
    return build_system(validate_case(document, source))


def valid_system(system: System) -> System:
    """A System that was built or edited in Python, held to the rules of a file and made NumPy float64."""
    return system_from_document(document_from_system(system), "system")._replace(about=system.about)


def _locate(name_or_path: str | os.PathLike[str]) -> str:
    if not isinstance(name_or_path, str | os.PathLike):
        raise refusal("case", f"must be a bundled name or a path, not {describe(name_or_path)}")
    if isinstance(name_or_path, str) and (file := bundled_cases().get(name_or_path)):
        return str(file)
    path = os.path.expanduser(name_or_path)
    if not os.path.exists(path):
        raise refusal(path or "case", f"no such file or bundled case; {suggest_bundled(path)}")
    return path
