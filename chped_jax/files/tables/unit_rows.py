"""The rows of a table of units as the units of a document."""

import math
import re
from collections import defaultdict
from itertools import pairwise
from typing import Any, NamedTuple

from chped_jax.checks.wording import listing, shorten
from chped_jax.files.cases.schema import UNIT_SCHEMAS
from chped_jax.files.choices import UNUSED, column_flags
from chped_jax.files.tables.columns import Column, Table, fits_header, read_number, read_pair_cell
from chped_jax.files.tables.data_sheet import DataSheet
from chped_jax.files.tables.emission import PREFIX, read_coefficient
from chped_jax.files.tables.numbers import CellError, NumberReader, is_blank, require_value
from chped_jax.files.tables.sheet import Report, Row, UncomputedCell, squash
from chped_jax.files.tables.values import read_value
from chped_jax.files.tables.vocabulary import (
    COST_KEYS,
    DATA_SHEET_KEYS,
    EFFICIENCIES,
    EMISSION_MEASURES,
    KINDS,
    PAIR_KEYS,
    PLANT_COLUMNS,
)
from chped_jax.model.system import DEMANDS, EMISSION_OF_KIND

# One column may serve several kinds, where it can mean only one thing for each.
_SHARED = {
    "power_units": {"p_linear": "linear", "p_quadratic": "quadratic", "power_efficiency": "efficiency"},
    "chp_units": {"linear": "p_linear", "quadratic": "p_quadratic"},
    "heat_units": {"h_linear": "linear", "h_quadratic": "quadratic", "heat_efficiency": "efficiency"},
}
for _twins in _SHARED.values():
    _twins |= {PREFIX + key: PREFIX + twin for key, twin in _twins.items() if key in COST_KEYS}
_LIMITS = "p_min", "p_max", "h_min", "h_max"
_SEVERAL_UNITS = re.compile(r"[^\W\d]{0,4} ?(\d{1,4}) ?[-\u2013,] ?[^\W\d]{0,4}(\d{1,4})")
_COMMENTED_OUT = re.compile(r"(#|//|%)(?!\s*\d)")


class UnitRow(NamedTuple):
    kind: str
    values: dict[str, Any]
    places: dict[str, str]  # by key, and under "" the row's own
    reported: set[str]  # keys that are absent for a cause that is in the report already


def read_units(
    table: Table, plant_keys: frozenset[str], numbers: NumberReader, report: Report
) -> tuple[list[UnitRow], bool]:
    """The units, and whether every row could be read as one."""
    units, is_whole = list[UnitRow](), True
    unused: dict[tuple[str, str], list[int]] = defaultdict(list)
    remarks: dict[str, list[str]] = defaultdict(list)
    used = [column for column in table.columns if column.key and column.key not in DEMANDS]
    for row in table.rows:
        cells = {
            column: cell
            for column in used
            if (cell := row.at(column.position)) and (column.key == "name" or not is_blank(cell))
        }
        if not fits_header(table, row, report) or not (kind := _kind(table, row, cells, report)):
            is_whole = False
            continue
        unit = _unit(table, row, kind, cells, _keys_of(kind, cells, plant_keys), numbers, report, unused)
        label = unit.values.get("name") or f"row {row.number}"
        try:
            sheet = DataSheet({c: cell for c, cell in cells.items() if c.key not in plant_keys}, numbers)
            steps = (
                [unit.values] if unit.reported else sheet.applied_to(unit.values, kind) * sheet.is_active()
            )
        except CellError as error:
            report.fault(unit.places[""], str(error), unit.values.get("name", ""))
            steps = [unit.values]
        units += [unit._replace(values=values) for values in steps]
        if not report.findings and (remark := _remark(steps, cells)):
            remarks[remark].append(label)
    for (title, kind), rows in unused.items():
        report.warn(
            table.sheet.place(title=title), f"not used in row {listing(rows)}: {kind} have no such field"
        )
    for remark, labels in remarks.items():
        report.warn(table.sheet.place(), remark.format(listing(labels)))
    if bare := [repr(c.title) for c in used if c.key in ("heat_rate", "hr_avg_0") and not c.unit]:
        cause = "has no unit, and is read in the fuel price's fuel per MWh or, past 1,000, per kWh"
        report.warn(table.sheet.place(), f"{listing(bare)} {cause}")
    _report_repeated_rows(table, units, report)
    if not plant_keys:
        _drop_ramps_without_a_start(table, units, report)
    _report_absent_columns(table, units, report)
    if _ends_in_a_sum([unit.values for unit in units]):
        report.fault(units[-1].places[""], "has no name and is the sum of the rows above; name or delete it")
    return units, is_whole


def _keys_of(kind: str, cells: dict[Column, str], plant_keys: frozenset[str]) -> set[str]:
    """Those that a row may have."""
    keys = set(UNIT_SCHEMAS[kind].model_fields) - (set(PLANT_COLUMNS.values()) - plant_keys)
    keys |= {PREFIX + key for key in EMISSION_OF_KIND[kind]._fields}
    if kind == "chp_units":
        given = {column.key for column, cell in cells.items() if not _is_padding(cell)}
        is_engine = "region" not in given and (
            "heat_efficiency" in given or given & {"power_efficiency", "h_max"} == {"power_efficiency"}
        )
        keys -= set() if is_engine else {"p_min", "p_max"}
        keys -= set() if plant_keys else {"ramp_up", "ramp_down", "p_previous"}
    return keys


def _unit(
    table: Table,
    row: Row,
    kind: str,
    cells: dict[Column, str],
    keys: set[str],
    numbers: NumberReader,
    report: Report,
    unused: dict,
) -> UnitRow:
    unit = UnitRow(kind, {}, {"": table.sheet.place(row)}, set())
    unit.places.update({column.key: table.place(row, column) for column in table.columns if column.key})
    name = next((str(cell) for column, cell in cells.items() if column.key == "name"), "")
    if _COMMENTED_OUT.match(row.cells[0]):
        report.warn(
            unit.places[""], f"{shorten(row.cells[0])!r} is read as a unit; to drop it, delete the row"
        )
    span = _SEVERAL_UNITS.fullmatch(name)
    if span and int(span[1]) < int(span[2]) and "count" not in unit.places:
        report.warn(unit.places[""], f"{name!r} is read as one unit; for several, add a column count")
    given = {column.key for column, cell in cells.items() if not _is_padding(cell)}
    is_rectangle = (
        "p_max" not in keys and kind == "chp_units" and "region" not in given and {"p_max", "h_max"} <= given
    )
    for column, cell in cells.items():
        key, twin = column.key, _SHARED[kind].get(column.key)
        if kind == "heat_units" and column.is_guess and key in ("p_min", "p_max"):
            twin = f"h{key[1:]}"  # a capacity is of whatever the unit makes
        if twin and twin not in given and cell.lower() != "nan":
            key = twin
        if key in keys or (is_rectangle and key in _LIMITS):
            unit.places[key] = table.place(row, column)
            try:
                _store(unit, key, cell, column, numbers)
            except CellError as error:
                unit.reported.update([key, "region"] if key in _LIMITS else [key])
                report.fault(unit.places[key], str(error), name)
        elif (
            key not in ("kind", *DATA_SHEET_KEYS) or (key == "efficiency" and "fuel" in keys)
        ) and not _is_padding(cell):
            unused[column.title, kind].append(row.number)
    if is_rectangle:
        p_min, p_max, h_min, h_max = (unit.values.pop(key, 0.0) for key in _LIMITS)
        unit.values["region"] = [[p_min, h_min], [p_min, h_max], [p_max, h_max], [p_max, h_min]]
        unit.places["region"] = unit.places[""]
        if (p_min > p_max or h_min > h_max) and not unit.reported:
            report.fault(
                unit.places[""], "a lower limit is above its upper limit; swap or correct them", name
            )
    return unit


def _remark(steps: list[dict[str, Any]], cells: dict[Column, str]) -> str:
    """What was made of a row, if that is more than its cells say."""
    keys = {column.key for column, cell in cells.items() if not _is_padding(cell)}
    if len(steps) != 1:
        return (
            "each step of the heat rate is a unit of its own, for {}"
            if steps
            else "not active, and left out: {}"
        )
    if "region" in steps[0] and "region" not in keys:
        return "the limits are read as a rectangular region, for {}; for back pressure, give a line"
    # A fixed cost, or a 0 that only fills its column, does not say that output is free.
    is_typed = any(column.key in ("linear", "p_linear", "h_linear") for column in cells)
    is_priced = any(steps[0].get(key) for key in (*COST_KEYS, "fuel", "cop") if key != "const")
    return "" if is_typed or is_priced else "no cost of output is given, so these run free: {}"


def _report_repeated_rows(table: Table, units: list[UnitRow], report: Report) -> None:
    """A unit whose cells are merged over rows, to list a zone in each, would count once for each."""
    merged = {table.sheet.place(row) for row in table.rows if row.number in table.sheet.merged_upward}
    for above, unit in pairwise(units):
        changed = {key for key in above.values | unit.values if above.values.get(key) != unit.values.get(key)}
        if changed <= set(PAIR_KEYS) and (name := unit.values.get("name")):
            if unit.places[""] in merged:
                cause = "is merged with the row above; give a unit one row, with all its zones in one cell"
                report.fault(unit.places[""], cause, name)
            else:
                report.warn(unit.places[""], f"repeats {shorten(name)!r}, and is read as one more unit")


def _drop_ramps_without_a_start(table: Table, units: list[UnitRow], report: Report) -> None:
    """In format 1, ramps count from `p_previous` alone."""
    if all(column.key != "p_previous" for column in table.columns):
        dropped = {
            key
            for unit in units
            for key in ("ramp_up", "ramp_down")
            if unit.values.pop(key, None) is not None
        }
        if dropped:
            cause = f"not used, as there is no column p_previous: {listing(sorted(dropped))}"
            report.warn(
                table.sheet.place(), f"{cause}; with the line 'format = 2' they are kept for a schedule"
            )


def _ends_in_a_sum(units: list[dict[str, Any]]) -> bool:
    if len(units) < 3 or [unit for unit in units if "name" not in unit] != units[-1:]:
        return False
    totals = {key: sum(unit.get(key, 0) for unit in units[:-1]) for key in ("p_max", "h_max")}
    return any(total and math.isclose(total, units[-1].get(key, 0)) for key, total in totals.items())


def _is_padding(cell: str) -> bool:
    return not cell.strip("0.,") or cell.lower() == "nan"


def _store(unit: UnitRow, key: str, cell: str, column: Column, numbers: NumberReader) -> None:
    values = unit.values
    if key == "name":
        # A library that writes the name '=1+1' stores it as a formula; its text is still the name.
        values[key] = str(cell)
    elif key in PAIR_KEYS:
        if isinstance(cell, UncomputedCell):
            require_value(cell)
        values.setdefault(key, []).extend([] if cell == "0" else read_pair_cell(cell, column, numbers))
    elif key in PLANT_COLUMNS.values():
        if cell.lower() != "nan" and not (key in ("fuel", *EFFICIENCIES) and _is_padding(cell)):
            values[key] = read_value(cell, key, column, numbers)
    elif key in EMISSION_MEASURES:
        if cell.lower() != "nan" and (key not in values or not _is_padding(cell)):
            values[key] = read_coefficient(cell, key, column, numbers, unit.kind)
    elif key not in values or not _is_padding(cell):
        values[key] = float(read_number(cell, column.key, column.unit, numbers))


def _kind(table: Table, row: Row, cells: dict[Column, str], report: Report) -> str | None:
    """From the row's own cell, or else the limits that it gives, or else the sheet's name."""
    given = {column.key for column, cell in cells.items() if not _is_padding(cell)}
    for column, cell in ((column, cell) for column, cell in cells.items() if column.key == "kind"):
        kind = KINDS.get(squash(cell))
        # A column 'type' also holds technologies, and calls a unit CHP whose heat the table leaves out.
        if column.is_guess and (
            not kind or (kind == "chp_units" and not given & {"region", "h_max", "heat_efficiency"})
        ):
            if kind:
                report.warn(
                    table.place(row, column), "has no heat limit or region, and is read as a power unit"
                )
        elif kind:
            return kind
        else:
            remedy = f"use power, chp or heat, or add {column_flags([(UNUSED, column.title)])}"
            report.fault(table.place(row, column), f"unknown kind {shorten(cell)!r}; {remedy}")
            return None
    is_engine = {"p_max", "heat_efficiency"} <= given or (
        "power_efficiency" in given and KINDS.get(squash(table.sheet.name)) == "chp_units"
    )
    if given & {"region", "cross"} or {"p_max", "h_max"} <= given or is_engine:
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
        required += ["region"] * (kind == "chp_units" and not any("p_max" in unit.values for unit in own))
        if own and (
            absent := [
                key for key in required if all(key not in (*unit.places, *unit.values) for unit in own)
            ]
        ):
            cause = f"has no column {', '.join(absent)}, which {kind} need"
            report.fault(table.sheet.place(table.header), cause)
            for unit in own:
                unit.reported.update(absent)
