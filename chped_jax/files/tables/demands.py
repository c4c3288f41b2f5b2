"""A table of demands, one row a period."""

import re
from typing import NamedTuple

from chped_jax.checks.findings import refusal
from chped_jax.checks.limits import MAX_MAGNITUDE, MAX_ROWS
from chped_jax.checks.wording import listing, nearest, shorten
from chped_jax.files.source import read_sheets
from chped_jax.files.tables.columns import (
    Column,
    Table,
    check_header,
    fits_header,
    is_total,
    make_table,
    read_number,
    untitled_columns,
    word_of,
)
from chped_jax.files.tables.measures import parse_measure, split_title
from chped_jax.files.tables.numbers import CellError, NumberReader, is_blank, is_number
from chped_jax.files.tables.settings import declared_mark, find_settings
from chped_jax.files.tables.sheet import Report, Row, Sheet, squash
from chped_jax.files.tables.vocabulary import DEMAND_COLUMNS, SHEETS

_TIME = re.compile(
    r"time|date|hour|day|week|month|year|period|when|step|label|index|utc|zeit|^(t|h|hr|id|no)$"
)
_HEADER_WITHIN = 200  # rows


class DemandTable(NamedTuple):
    """A demand is None if the table has no column for it."""

    power_demand: list[float] | None
    heat_demand: list[float] | None
    label_titles: list[str]
    labels: list[list[str]]  # each row's other cells, as typed
    row_numbers: list[int]


def load_demands(path: str) -> DemandTable:
    report, sheets = Report(path), read_sheets(path, _known_titles)
    named = [sheet for sheet in sheets if SHEETS.get(squash(sheet.name)) == "demand"]
    tables = [table for sheet in named or sheets if (table := demand_table(sheet))]
    if not tables:
        first = next((f"; its first row is {shorten(s.rows[0].text)!r}" for s in sheets if s.rows), "")
        raise refusal(path, f"has no header with power_demand or heat_demand{first}")
    if len(tables) > 1:
        names = listing(repr(table.sheet.name) for table in tables)
        raise refusal(path, f"the sheets {names} all hold demands; name the one to use 'demand'")
    table, notes = _split_notes(tables[0])
    above = [row for row in table.sheet.rows[:_HEADER_WITHIN] if row.number < table.header.number]
    if not 0 < len(table.rows) <= MAX_ROWS:
        raise refusal(path, f"has {len(table.rows):,} rows of demands; it needs from 1 to {MAX_ROWS:,}")
    check_header(table, above + notes, report)
    mark = declared_mark(find_settings(table.sheet, above)[0], report)
    numbers = NumberReader(table.figures(), table.sheet.delimiter, mark)
    rows = [row for row in table.rows if fits_header(table, row, report)]
    used = [column for column in table.columns if column.key]
    values = [[_demand(table, row, column, numbers, report) for column in used] for row in rows]
    labels = _label_columns(table, report)
    report.raise_any()
    report.skipped(table.sheet, notes)
    if numbers.assumption:
        report.warn("", numbers.assumption)
    demands = {column.key: [row[index] for row in values] for index, column in enumerate(used)}
    return DemandTable(
        demands.get("power_demand"),
        demands.get("heat_demand"),
        [column.title for column in labels],
        [[str(row.at(column.position)) for column in labels] for row in rows],
        [row.number for row in rows],
    )


def demand_table(sheet: Sheet) -> Table | None:
    """The table under the row that names most demands; of equals, the widest and then the first."""
    first = sheet.rows[:_HEADER_WITHIN]
    candidates = [(count, index) for index, row in enumerate(first) if (count := _known_titles(row.cells))]
    if not candidates:
        return None
    _, index = max(candidates, key=lambda pair: (pair[0], len(first[pair[1]].filled), -pair[1]))
    table = make_table(sheet, first[index], sheet.rows[index + 1 :])
    return table._replace(
        columns=[column._replace(key=_key(column.title, column.unit)) for column in table.columns]
    )


def _key(title: str, unit: str = "") -> str:
    """'Demand (MWth)' is heat. A bare H could as well be the hour, so it needs its unit."""
    word, measure = word_of(title), parse_measure(unit or split_title(title)[1])
    is_thermal = measure and measure.heat_exponent > 0
    if (is_thermal and word in ("demand", "load")) or (word in ("h", "q") and measure) or title == "H":
        return "heat_demand"
    return DEMAND_COLUMNS.get(word, "")


def _known_titles(cells: list[str]) -> int:
    count = sum(bool(_key(cell)) for cell in cells if cell and not cell[0].isdigit())
    return 0 if not count or any(map(is_number, cells)) else count


def _split_notes(table: Table) -> tuple[Table, list[Row]]:
    """Without totals, comments, and the text after the last number. A gap among the rows is no note."""
    positions = [column.position for column in table.columns if column.key]

    def has_demand(row: Row) -> bool:
        return any(is_number(row.at(position)) for position in positions)

    last = next((index for index in reversed(range(len(table.rows))) if has_demand(table.rows[index])), -1)
    rows, notes = list[Row](), list[Row]()
    for index, row in enumerate(table.rows):
        start = row.filled[0]
        is_text = not start[0].isdigit() and not has_demand(row)
        is_comment = is_text and start.startswith(("# ", "//"))
        is_footer = is_text and index > last >= 0 and not _same_shape(start, table.rows[last].filled[0])
        is_note = is_total(row) or is_comment or (is_footer and not start.startswith("#N"))
        (notes if is_note or row.cells == table.header.cells else rows).append(row)
    return table._replace(rows=rows), notes


def _same_shape(label: str, other: str) -> bool:
    """As 'Tue 9' and 'Mon 10' have."""
    first, second = (re.sub(r"[^\W\d]+", "a", re.sub(r"\d+", "0", text)) for text in (label, other))
    return first == second


def _demand(table: Table, row: Row, column: Column, numbers: NumberReader, report: Report) -> float:
    cell = row.at(column.position)
    try:
        if is_blank(cell):
            raise CellError("has no value; fill it in, or delete the row")
        value = float(read_number(cell, column.key, column.unit, numbers))
        if not 0 <= value <= MAX_MAGNITUDE:
            raise CellError(f"must be from 0 to {MAX_MAGNITUDE:g}, not {value:g}")
    except CellError as error:
        report.fault(table.place(row, column), str(error))
        return 0.0
    return value


def _label_columns(table: Table, report: Report) -> list[Column]:
    """The columns that pass through. Those that do not look like times are mentioned."""
    labels = [
        column
        for column in table.columns
        if not column.key and (column.title or any(row.at(column.position) for row in table.rows))
    ]
    absent = {"power_demand", "heat_demand"} - {column.key for column in table.columns}
    others = []
    for column in labels:
        if slip := nearest(column.word, absent, 0.8):
            report.fault(table.place(table.header, column), f"unknown column; did you mean {slip}?")
        elif column.title and not _TIME.search(column.word):
            others.append(repr(column.title))
    if others := others + [name for name in untitled_columns(table) if name != "column 1"]:
        report.warn(table.sheet.place(), f"columns that are not used as demands: {listing(others, 30)}")
    return labels
