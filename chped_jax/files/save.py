"""Writing a case in any format. A file is written only if it reads back as the same plant."""

from __future__ import annotations

import io
import json
import os
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

from chped_jax.checks.findings import Finding, KeyPath, refusal
from chped_jax.checks.system import valid_system
from chped_jax.checks.wording import describe
from chped_jax.errors import InputError
from chped_jax.files.atomic import replacing
from chped_jax.files.cases.document import document_from_system
from chped_jax.files.cases.read import case_from_document
from chped_jax.files.cases.schema import Case, varying_values, with_oldest_format
from chped_jax.files.cases.toml_text import toml_text
from chped_jax.files.choices import NO_CHOICES
from chped_jax.files.load import CaseFile, case_from_bytes
from chped_jax.files.series.attach import with_series
from chped_jax.files.tables.layout import as_rows, as_sheets
from chped_jax.files.tables.target import DELIMITERS, writable_path, write_text_table, write_workbook
from chped_jax.model.system import UNIT_KINDS, System

_TABLE_SUFFIXES = *DELIMITERS, ".xlsx"
_SUFFIXES = ".toml", ".json", *_TABLE_SUFFIXES
_ZERO_BY_DEFAULT = "cubic", "valve_amplitude", "valve_frequency"


def save_case(system: System, path: str | os.PathLike[str]) -> None:
    """Write a plant, so that `load_case` reads it back exactly.

    Args:
        system: The plant.
        path: Its suffix gives the format: .toml, .json, .csv, .tsv or .xlsx. A file there is replaced.

    Raises:
        InputError: The plant is not valid, or the format cannot hold it. Nothing is written then.

    Example:
        >>> chped.save_case(chped.load_case("chp7"), "plant.xlsx")
        >>> print(chped.load_case("plant.xlsx").power_demand)
        600.0
    """
    if not isinstance(path, str | os.PathLike):
        raise refusal("path", f"must be a path, not {describe(path)}")
    document = document_from_system(valid_system(system))
    for key in _ZERO_BY_DEFAULT:
        if not any(unit[key] for unit in document["power_units"]):
            for unit in document["power_units"]:
                del unit[key]
    _save(document, path)


def save_as_written(source: CaseFile, path: str, inputs: Iterable[str] = ()) -> None:
    """Unlike a System, a case that was read still has its counts and per-unit coefficients."""
    document = source.case.model_dump(by_alias=True, exclude_unset=True, exclude_none=True)
    _save({key: value for key, value in document.items() if key not in source.absent}, path, inputs)


def _save(document: dict[str, Any], target: str | os.PathLike[str], inputs: Iterable[str] = ()) -> None:
    path = writable_path(target, _SUFFIXES, inputs)
    suffix = path.suffix.lower()
    document = {
        key: _tidy(value) for key, value in with_oldest_format(document).items() if value not in ("", [], {})
    }
    if "network" in document and suffix in _TABLE_SUFFIXES:
        raise refusal(str(path), "a table cannot hold the case's network; write TOML or JSON")
    data = _encode(document, suffix)
    if loss := _lost_in(data, document, str(path)):
        remedy = "write JSON, or change that" if suffix != ".json" else "change that"
        raise refusal(
            str(path), f"is not written, as {suffix[1:]} cannot hold the case exactly: {loss}; {remedy}"
        )
    with replacing(path) as file:
        file.write(data)


def _tidy(value: Any) -> Any:
    """Lists for tuples, and 50 for 50.0."""
    if isinstance(value, dict):
        return {key: _tidy(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_tidy, value))
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _encode(document: dict[str, Any], suffix: str) -> bytes:
    if suffix == ".json":
        return (json.dumps(document, indent=2, ensure_ascii=False) + "\n").encode(errors="backslashreplace")
    if suffix == ".toml":
        return toml_text(document).encode(errors="replace")
    file = io.BytesIO()
    if suffix == ".xlsx":
        write_workbook(file, as_sheets(document))
    else:
        write_text_table(file, as_rows(document), suffix)
    return file.getvalue()


def _lost_in(data: bytes, document: dict[str, Any], path: str) -> str | None:
    stand_in = {} if "network" in document else {"power_demand": 0}
    with warnings.catch_warnings(action="ignore"):  # they were given when the case was read
        whole = with_series(stand_in | document, path, None, NO_CHOICES, {}, is_needed=False).document
        wanted = _essence(*case_from_document(whole, path))
        try:
            source = case_from_bytes(data, path, {}, needs_demand=False, needs_series=False)
        except InputError as error:
            return f"it would be refused ({str(error).removeprefix(f'{path}: ')})"
    return next(map(str, _differences(wanted, _essence(source.case, source.system), ())), None)


def _essence(case: Case, system: System) -> dict[str, Any]:
    """The plant's numbers, and the names of the series that it has yet to be given."""
    names = varying_values(case.model_dump(exclude={"series"}))
    return document_from_system(system) | {
        Finding(path, "").where: name
        for path, name in names
        if isinstance(name, str) and name not in case.series
    }


def _differences(wanted: Any, found: Any, path: KeyPath) -> Iterator[Finding]:
    if isinstance(wanted, dict) and isinstance(found, dict):
        for key in wanted | found:
            yield from _differences(wanted.get(key), found.get(key), (*path, key))
    elif path and path[-1] in UNIT_KINDS and len(wanted) == len(found):
        for index, pair in enumerate(zip(wanted, found, strict=True)):
            yield from _differences(*pair, (*path, index))
    elif wanted != found:
        yield Finding(path, f"{describe(wanted)} would become {describe(found)}")
