"""The rows of a table of units as the units of a document."""

import math
import re
from collections import defaultdict
from typing import Any, NamedTuple

from chped_jax.checks.wording import listing, shorten
from chped_jax.files.cases.schema import UNIT_SCHEMAS
from chped_jax.files.tables.columns import Column, Table, fits_header, is_total, read_number, read_pair_cell
from chped_jax.files.tables.delimited import SPACE
from chped_jax.files.tables.numbers import CellError, NumberReader, is_blank, is_number, require_value
from chped_jax.files.tables.sheet import Report, Row, UncomputedCell, squash
from chped_jax.files.tables.vocabulary import KINDS, PAIR_KEYS, TEXT_KEYS
from chped_jax.model.system import DEMANDS

# One column may serve several kinds, where it can mean only one thing for each.
_SHARED = {
    "power_units": {"p_linear": "linear", "p_quadratic": "quadratic"},
    "chp_units": {"linear": "p_linear", "quadratic": "p_quadratic"},
    "heat_units": {"h_linear": "linear", "h_quadratic": "quadratic"},
}
_FIGURES_ONLY = re.compile(r"(?=.*\d)[\W\dex]+", re.DOTALL)
_SEVERAL_UNITS = re.compile(r"[^\W\d]{0,4} ?(\d{1,4}) ?[-\u2013,] ?[^\W\d]{0,4}(\d{1,4})")
_COMMENTED_OUT = re.compile(r"(#|//|%)(?!\s*\d)")


class UnitRow(NamedTuple):
    kind: str
    values: dict[str, Any]
    places: dict[str, str]  # by key, and under "" the row's own
    reported: set[str]  # keys that are absent for a cause that is in the report already


def split_notes(table: Table) -> tuple[Table, list[Row]]:
    """The block with only the rows that are meant as units, however faulty, and the rest."""
    positions = defaultdict(list)
    for column in (column for column in table.columns if column.key):
        positions[column.key if column.key in TEXT_KEYS else "figures"].append(column.position)
    units, notes = list[Row](), list[Row]()
    for row in table.rows:
        name, kind, figures = (
            [cell for position in positions[key] if not is_blank(cell := row.at(position))]
            for key in (*TEXT_KEYS, "figures")
        )
        has_kind = len(row.filled) > 1 and any(squash(cell) in KINDS for cell in kind)
        is_sum = bool(units) and is_total(row) and not has_kind
        is_prose = table.sheet.delimiter == SPACE and sum(map(is_number, row.cells)) < 3
        is_unit = has_kind or _holds_figures(row, figures, bool(name))
        (units if is_unit and not is_prose and not is_sum else notes).append(row)
    return table._replace(rows=units), notes


def _holds_figures(row: Row, figures: list[str], has_name: bool) -> bool:
    if sum(is_number(cell) or cell.startswith(("#", "=")) for cell in figures) > 1:
        return True
    if figures and not has_name and all(_FIGURES_ONLY.fullmatch(cell) for cell in figures):
        return True  # a zone or a corner on a line of its own, or a scale under the header
    return len(row.filled) == 1 and sum(map(is_number, re.split(r"[,;\t]", row.text)[:20])) > 3


def read_units(table: Table, numbers: NumberReader, report: Report) -> list[UnitRow]:
    units, unused = [], defaultdict(list)
    used = [column for column in table.columns if column.key and column.key not in DEMANDS]
    for row in table.rows:
        cells = {
            column: cell
            for column in used
            if (cell := row.at(column.position)) and (column.key == "name" or not is_blank(cell))
        }
        if not fits_header(table, row, report) or not (kind := _kind(table, row, cells, report)):
            continue
        unit = UnitRow(kind, {}, {"": table.sheet.place(row)}, set())
        unit.places.update({column.key: table.place(row, column) for column in used})
        name = next((str(cell) for column, cell in cells.items() if column.key == "name"), "")
        if _COMMENTED_OUT.match(row.cells[0]):
            report.warn(
                unit.places[""], f"{shorten(row.cells[0])!r} is read as a unit; to drop it, delete the row"
            )
        span = _SEVERAL_UNITS.fullmatch(name)
        if span and int(span[1]) < int(span[2]) and "count" not in unit.places:
            report.warn(unit.places[""], f"{name!r} is read as one unit; for several, add a column count")
        given = {column.key for column, cell in cells.items() if not _is_padding(cell)}
        for column, cell in cells.items():
            key, twin = column.key, _SHARED[kind].get(column.key)
            if twin and twin not in given and cell.lower() != "nan":
                key = twin
            if key in UNIT_SCHEMAS[kind].model_fields:
                unit.places[key] = table.place(row, column)
                try:
                    _store(unit.values, key, cell, column, numbers)
                except CellError as error:
                    unit.reported.add(key)
                    report.fault(unit.places[key], str(error), name)
            elif key != "kind" and not _is_padding(cell):
                unused[column.title, kind].append(row.number)
        units.append(unit)
    for (title, kind), rows in unused.items():
        report.warn(
            table.sheet.place(title=title), f"not used in row {listing(rows)}: {kind} have no such field"
        )
    _report_absent_columns(table, units, report)
    if _ends_in_a_sum([unit.values for unit in units]):
        report.fault(units[-1].places[""], "has no name and is the sum of the rows above; name or delete it")
    return units


def _ends_in_a_sum(units: list[dict[str, Any]]) -> bool:
    if len(units) < 3 or [unit for unit in units if "name" not in unit] != units[-1:]:
        return False
    totals = {key: sum(unit.get(key, 0) for unit in units[:-1]) for key in ("p_max", "h_max")}
    return any(total and math.isclose(total, units[-1].get(key, 0)) for key, total in totals.items())


def _is_padding(cell: str) -> bool:
    return not cell.strip("0.,") or cell.lower() == "nan"


def _store(values: dict[str, Any], key: str, cell: str, column: Column, numbers: NumberReader) -> None:
    if key == "name":
        # A library that writes the name '=1+1' stores it as a formula; its text is still the name.
        values[key] = str(cell)
    elif key in PAIR_KEYS:
        if isinstance(cell, UncomputedCell):
            require_value(cell)
        values.setdefault(key, []).extend([] if cell == "0" else read_pair_cell(cell, column, numbers))
    elif key not in values or not _is_padding(cell):
        values[key] = float(read_number(cell, column.key, column.unit, numbers))


def _kind(table: Table, row: Row, cells: dict[Column, str], report: Report) -> str | None:
    """From the row's own cell, or else the limits that it gives, or else the sheet's name."""
    for column, cell in cells.items():
        if column.key == "kind":
            if squash(cell) not in KINDS:
                report.fault(
                    table.place(row, column), f"unknown kind {shorten(cell)!r}; use power, chp or heat"
                )
            return KINDS.get(squash(cell))
    given = {column.key for column, cell in cells.items() if not _is_padding(cell)}
    if given & {"region", "cross"} or {"p_max", "h_max"} <= given:
        return "chp_units"
    if given & {"p_max", "h_max"}:
        return "heat_units" if "h_max" in given else "power_units"
    has_heat_limits = any(column.key == "h_max" for column in cells)
    return KINDS.get(squash(table.sheet.name), "heat_units" if has_heat_limits else "power_units")


def _report_absent_columns(table: Table, units: list[UnitRow], report: Report) -> None:
    """Once for the header, rather than once for each row."""
    for kind, schema in UNIT_SCHEMAS.items():
        own = [unit for unit in units if unit.kind == kind]
        required = [key for key, field in schema.model_fields.items() if field.is_required()]
        if own and (absent := [key for key in required if all(key not in unit.places for unit in own)]):
            cause = (
                f"has no column {', '.join(absent)}, which {kind} need; add it, with 0 where there is no term"
            )
            report.fault(table.sheet.place(table.header), cause)
            for unit in own:
                unit.reported.update(absent)
