"""From a document to a valid System. `checks` judges the arrays, and this adds the place in the document."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from chped_jax.checks.components import size_fault, unequal_lengths
from chped_jax.checks.findings import Finding, FindingsError, KeyPath, refusal
from chped_jax.checks.limits import MAX_UNITS
from chped_jax.checks.system import findings_in, standardised, unit_count_fault
from chped_jax.checks.wording import describe
from chped_jax.files.cases.build import build_system, entries_of
from chped_jax.files.cases.components import unresolved_keys
from chped_jax.files.cases.fields import read_keys, whole_if_possible
from chped_jax.files.cases.network_arrays import unresolved_references
from chped_jax.files.cases.schema import (
    FORMAT,
    STAMPS,
    UNIT_SCHEMAS,
    Case,
    LossSection,
    entries_in,
    ramps_without_a_start,
    uses_plant_keys,
    varying_values,
)
from chped_jax.model.system import DEMANDS, UNIT_KINDS, ChpUnits, HeatUnits, PowerUnits, System

_FORMAT_1_KEYS = dict(zip(UNIT_KINDS, (PowerUnits._fields, ChpUnits._fields, HeatUnits._fields), strict=True))


def system_from_document(document: Mapping[str, Any], source: str = "case") -> System:
    """Messages call the data `source`."""
    return case_from_document(document, source)[1]


def case_from_document(document: Any, source: str, earlier: Sequence[Finding] = ()) -> tuple[Case, System]:
    """The keys as they were written and their System, or one FindingsError with all that is wrong."""
    if not isinstance(document, Mapping):
        raise refusal(source, f"must be a table of keys and values, not {describe(document)}")
    version = whole_if_possible(document.get("format"))
    if isinstance(version, int) and version > FORMAT:  # its other keys may be right, so judge none
        cause = (
            f"{describe(version)} is newer than format {FORMAT}, which this version reads; upgrade chped-jax"
        )
        raise FindingsError(source, [Finding(("format",), cause)])
    count = sum(_count(unit) for kind in UNIT_KINDS for unit in entries_in(document, kind))
    if count > MAX_UNITS:  # before any copy is made
        raise refusal(source, str(unit_count_fault(count)))

    findings = list(earlier)
    if document.get("power_demand") is None and document.get("network") is None:
        findings.append(Finding(("power_demand",), "is missing; add this key"))
    is_plain = not uses_plant_keys(document)
    for index in ramps_without_a_start(document) if version == 1 and is_plain else ():
        cause = "is missing; add the output to ramp from or, for a schedule, write format = 2"
        findings.append(Finding(("power_units", index, "p_previous"), cause))
    try:
        case = read_keys(Case, document, source)
        unresolved = [*unresolved_keys(case), *_unequal_series(document, case, count)]
        if unresolved := unresolved + list(unresolved_references(case, case.network) if case.network else ()):
            raise FindingsError(source, unresolved)
    except FindingsError as error:
        findings += error.findings
        if (
            not is_plain
        ):  # those keys depend on each other, so one that is unread would make others look wrong
            raise _in_order(document, source, findings) from None
        case = _readable_part(document, {finding.path[:3] for finding in findings})
    system, reported = build_system(case), {finding.path[:3] for finding in findings}
    for finding in dict.fromkeys(_placed(case, finding) for finding in findings_in(system)):
        if not {finding.path[:2], finding.path[:3]} & reported:
            findings.append(finding)
    if findings:
        raise _in_order(document, source, findings)
    return case, standardised(system)


def _unequal_series(document: Mapping[str, Any], case: Case, units: int) -> Iterator[Finding]:
    values = {path: case.series.get(x) if isinstance(x, str) else x for path, x in varying_values(document)}
    lengths = {path: len(series) for path, series in values.items() if series is not None}
    lengths |= {("series", key): len(case.series[key]) for key in STAMPS if key in case.series}
    yield from unequal_lengths(lengths)
    if cause := size_fault(max(lengths.values(), default=1), units + len(case.stores)):
        yield Finding((), cause)


def _in_order(document: Mapping[str, Any], source: str, findings: list[Finding]) -> FindingsError:
    named = (finding._replace(unit=_unit_name(document, finding.path)) for finding in findings)
    return FindingsError(source, sorted(named, key=_order))


def _order(finding: Finding) -> tuple[int, int]:
    """That of the format's keys, and then of the units."""
    keys, (key, index, *_) = list(Case.model_fields), (*finding.path, "", "")
    return keys.index(str(key)) if key in keys else -1, index if isinstance(index, int) else -1


def _placed(case: Case, finding: Finding) -> Finding:
    """A System counts every copy of a unit, and only the branches in service."""
    match finding.path:
        case (str(kind), int(index), *rest) if kind in UNIT_KINDS:
            return finding._replace(path=(kind, int(entries_of(getattr(case, kind))[index]), *rest))
        case ("network", "branches", int(index), *rest) if case.network:
            in_service = np.flatnonzero([branch.in_service for branch in case.network.branches])
            return finding._replace(path=("network", "branches", int(in_service[index]), *rest))
    return finding


def _readable_part(document: Mapping[str, Any], faulty: set[KeyPath]) -> Case:
    """With NaN for each value that could not be read, so that one mistake does not hide the others."""
    parts: dict[str, Any] = {kind: [] for kind in UNIT_KINDS}
    for kind, schema in UNIT_SCHEMAS.items():
        for index, unit in enumerate(entries_in(document, kind)):
            values: Any = {
                key: unit[key] for key in schema.model_fields if isinstance(unit, Mapping) and key in unit
            }
            for key in schema.model_fields:
                if {(kind, index), (kind, index, key)} & faulty:
                    values[key] = (
                        [(math.nan, math.nan)] if key in ("prohibited_zones", "region") else math.nan
                    )
            values = {key: value for key, value in values.items() if key in _FORMAT_1_KEYS[kind]}
            parts[kind].append(schema.model_construct(**values | {"name": None, "count": _count(unit)}))
    for key in DEMANDS:
        parts[key] = 0.0 if (key,) in faulty else document.get(key) or 0.0
    counts_are_known = not any(
        path[0] in UNIT_KINDS and path[2:] in ((), ("count",)) for path in faulty if path
    )
    if document.get("losses") and counts_are_known and not any(path[:1] == ("losses",) for path in faulty):
        parts["losses"] = LossSection.model_validate(document["losses"])
    return Case.model_construct(**parts)


def _count(unit: Any) -> int:
    """1 where it is not valid."""
    count = whole_if_possible(unit.get("count", 1)) if isinstance(unit, Mapping) else 1
    return max(count, 1) if type(count) is int else 1


def _unit_name(document: Any, path: KeyPath) -> str:
    try:
        name = document[path[0]][path[1]].get("name")
    except (LookupError, TypeError, AttributeError):
        return ""
    return name if isinstance(name, str) else ""
