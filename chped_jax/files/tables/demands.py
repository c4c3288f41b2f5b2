"""A table of demands, one row a period."""

import re
from collections.abc import Collection
from decimal import Decimal
from typing import NamedTuple

from chped_jax.checks.findings import refusal
from chped_jax.checks.limits import MAX_MAGNITUDE, MAX_ROWS
from chped_jax.checks.wording import listing
from chped_jax.files.choices import NO_CHOICES, UNUSED, Choices
from chped_jax.files.source import parse_sheets
from chped_jax.files.tables.columns import (
    Column,
    Table,
    check_header,
    fits_header,
    read_number,
    unit_flag,
    untitled_columns,
)
from chped_jax.files.tables.demand_header import (
    HEADER_WITHIN,
    any_table,
    is_time,
    named_demand_table,
    with_demand_keys,
)
from chped_jax.files.tables.demand_notes import split_notes
from chped_jax.files.tables.demand_time import in_time
from chped_jax.files.tables.measures import parse_measure
from chped_jax.files.tables.numbers import CellError, NumberReader, is_blank, is_number
from chped_jax.files.tables.picks import find_heading, require_picks_found
from chped_jax.files.tables.settings import declared_mark, find_settings
from chped_jax.files.tables.sheet import Report, Row, Sheet, first_row_hint, squash
from chped_jax.files.tables.vocabulary import SHEETS
from chped_jax.files.text import read_bytes
from chped_jax.model.system import DEMANDS

_ENERGY_IN_A_NOTE = re.compile(r"(?:\b[Ii]n |[(\[:] ?)(MWh|(?:[GM]J|MMBtu|Gcal)(?:/h)?)\b")


class DemandTable(NamedTuple):
    """A demand is None if the table has no column for it."""

    power_demand: list[float] | None
    heat_demand: list[float] | None
    label_titles: list[str]
    labels: list[list[str]]  # each row's other cells, as typed
    row_numbers: list[int]
    shown: list[int]  # which of the labels name a row: not those that are other figures


def load_demands(path: str, choices: Choices = NO_CHOICES, wanted: Collection[str] = DEMANDS) -> DemandTable:
    """Only for a `wanted` demand is a column looked for under other headings than ours."""
    choices.require_keys(DEMANDS)
    report = Report(path)
    table = _find_table(parse_sheets(read_bytes(path), path, choices.encoding), choices, path)
    require_picks_found([table.header], choices, path)
    table, notes = split_notes(with_demand_keys(table, choices, wanted, report))
    above = [row for row in table.sheet.rows[:HEADER_WITHIN] if row.number < table.header.number]
    if not 0 < len(table.rows) <= MAX_ROWS:
        raise refusal(path, f"has {len(table.rows):,} rows of demands; it needs from 1 to {MAX_ROWS:,}")
    labels = [
        c for c in table.columns if not c.key and (c.title or any(row.at(c.position) for row in table.rows))
    ]
    shown = [column for column in labels if _names_rows(table, column)]
    table = _with_units_from_elsewhere(table, labels, above + notes, report)
    check_header(table, above + notes, report)
    table = table._replace(rows=[row for row in table.rows if fits_header(table, row, report)])
    table, hours = in_time(table, shown, report)
    mark = declared_mark(find_settings(table.sheet, above)[0], report)
    numbers = NumberReader(table.figures(), table.sheet.delimiter, mark)
    used = table.used
    values = [[_demand(table, row, column, numbers, hours, report) for column in used] for row in table.rows]
    report.raise_any()
    report.skipped(table.sheet, notes)
    _mention_unused(table, labels, shown, report)
    if numbers.assumption:
        report.warn("", numbers.assumption)
    demands = {column.key: [row[index] for row in values] for index, column in enumerate(used)}
    return DemandTable(
        demands.get("power_demand"),
        demands.get("heat_demand"),
        [column.title for column in labels],
        [[str(row.at(column.position)) for column in labels] for row in table.rows],
        [row.number for row in table.rows],
        list(map(labels.index, shown)),
    )


def _find_table(sheets: list[Sheet], choices: Choices, path: str) -> Table:
    sheets = [sheet for sheet in sheets if SHEETS.get(squash(sheet.name)) == "demand"] or sheets
    tables = [table for sheet in sheets if (table := named_demand_table(sheet, choices))]
    tables = tables or [table for sheet in sheets if (table := any_table(sheet))]
    picked = [heading for key, heading in choices.columns if key != UNUSED]
    tables = [
        t for t in tables if all(find_heading(t.header.cells, heading)[0] for heading in picked)
    ] or tables[:1]
    if not tables:
        raise refusal(path, f"has no header with power_demand or heat_demand{first_row_hint(sheets)}")
    if len(tables) > 1:
        names = listing(repr(table.sheet.name) for table in tables)
        raise refusal(path, f"the sheets {names} may all hold demands; name the one to use 'demand'")
    return tables[0]


def _names_rows(table: Table, column: Column) -> bool:
    """Text does. Figures do only under a heading of time, or as a first column that counts them."""
    cells = table.cells_of(column)
    if not any(map(is_number, cells)):
        return True
    is_index = (
        not column.title
        and not column.position
        and cells in ([str(n + first) for n in range(len(cells))] for first in (0, 1))
    )
    return is_time(column) or is_index


def _with_units_from_elsewhere(table: Table, labels: list[Column], notes: list[Row], report: Report) -> Table:
    """A column of nothing but 'kW', or a title such as 'Load in MWh', gives a bare demand its unit."""
    stated = {found[1] for row in notes if (found := _ENERGY_IN_A_NOTE.search(row.text))}
    for column in labels:
        if all(map(parse_measure, cells := set(table.cells_of(column)))):
            stated |= {cell for cell in cells if (measure := parse_measure(cell)) and measure.exponent == 1}
    bare = [column for column in table.columns if column.key and not column.unit]
    if not bare or stated <= {"MW", "MWth"}:
        return table
    if len(stated) > 1 or (len(bare) > 1 and stated != {"MWh"}):
        cause = f"speaks of {listing(sorted(stated))}, so the demands' units are in doubt"
        report.fault(table.sheet.place(), f"{cause}; state each, as in {unit_flag(bare[0])}")
        return table
    unit = stated.pop()
    report.warn(
        table.sheet.place(), f"speaks of {unit}, so {listing(repr(c.title) for c in bare)} is read in that"
    )
    return table._replace(
        columns=[column._replace(unit=unit) if column in bare else column for column in table.columns]
    )


def _demand(
    table: Table, row: Row, column: Column, numbers: NumberReader, hours: Decimal | None, report: Report
) -> float:
    cell = row.at(column.position)
    try:
        if is_blank(cell):
            raise CellError("has no value; fill it in, or delete the row")
        value = float(read_number(cell, column.key, column.unit, numbers, hours))
        if not 0 <= value <= MAX_MAGNITUDE:
            raise CellError(f"must be from 0 to {MAX_MAGNITUDE:g}, not {value:g}")
    except CellError as error:
        report.fault(table.place(row, column), str(error))
        return 0.0
    return value


def _mention_unused(table: Table, labels: list[Column], shown: list[Column], report: Report) -> None:
    """Every column that passes through, but for the times."""
    others = [column for column in labels if column not in shown or (column.title and not is_time(column))]
    names = [repr(column.title) if column.title else f"column {column.position + 1}" for column in others]
    if names := list(dict.fromkeys(names + [name for name in untitled_columns(table) if name != "column 1"])):
        report.warn(table.sheet.place(), f"columns that are not used as demands: {listing(names, 200)}")
