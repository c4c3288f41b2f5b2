"""A table with a row for each period, once its columns have their keys."""

import re
from decimal import Decimal
from typing import NamedTuple

from chped_jax.checks.findings import refusal
from chped_jax.checks.limits import MAX_MAGNITUDE, MAX_ROWS
from chped_jax.checks.wording import listing
from chped_jax.files.choices import UNUSED
from chped_jax.files.tables.columns import (
    Column,
    Table,
    check_header,
    fits_header,
    unit_flag,
    untitled_columns,
)
from chped_jax.files.tables.demand_header import HEADER_WITHIN, is_time
from chped_jax.files.tables.demand_time import in_time
from chped_jax.files.tables.measures import parse_measure
from chped_jax.files.tables.numbers import CellError, NumberReader, is_blank, is_number
from chped_jax.files.tables.settings import declared_mark, find_settings
from chped_jax.files.tables.sheet import Report, Row
from chped_jax.files.tables.stamps import is_stamp
from chped_jax.files.tables.values import read_figure, read_switch
from chped_jax.model.system import DEMANDS

_ENERGY_IN_A_NOTE = re.compile(r"(?:\b[Ii]n |[(\[:] ?)(MWh|(?:[GM]J|MMBtu|Gcal)(?:/h)?)\b")


class Periods(NamedTuple):
    table: Table  # with the rows that are periods
    values: dict[str, list[float]]  # by each used column's series, or else its key
    labels: list[Column]  # the other columns
    shown: list[Column]  # those of them that name a row, and are no other figures
    currencies: set[str]


def read_periods(table: Table, notes: list[Row], report: Report, what: str) -> Periods:
    """`what` the used columns are is for messages. One with the key `UNUSED` is passed over in silence."""
    above = [row for row in table.sheet.rows[:HEADER_WITHIN] if row.number < table.header.number]
    if not 0 < len(table.rows) <= MAX_ROWS:
        raise refusal(
            report.source, f"has {len(table.rows):,} rows of {what}; it needs from 1 to {MAX_ROWS:,}"
        )
    labels = [
        c for c in table.columns if not c.key and (c.title or any(row.at(c.position) for row in table.rows))
    ]
    shown = [column for column in labels if _names_rows(table, column)]
    table = table._replace(columns=[c._replace(key="") if c.key == UNUSED else c for c in table.columns])
    table = _with_units_from_elsewhere(table, labels, above + notes, report)
    check_header(table, above + notes, report)
    table = table._replace(rows=[row for row in table.rows if fits_header(table, row, report)])
    table, hours = in_time(table, shown, report) if table.used else (table, None)
    mark = declared_mark(find_settings(table.sheet, above)[0], report)
    numbers = NumberReader(table.figures(), table.sheet.delimiter, mark)
    used = table.used
    rows = [[_value(table, row, column, numbers, hours, report) for column in used] for row in table.rows]
    report.raise_any()
    report.skipped(table.sheet, notes)
    _mention_unused(table, labels, shown, report, what)
    if numbers.assumption:
        report.warn("", numbers.assumption)
    values = {column.series or column.key: [row[index] for row in rows] for index, column in enumerate(used)}
    return Periods(table, values, labels, shown, numbers.currencies)


def _names_rows(table: Table, column: Column) -> bool:
    """Text does. Figures do only under a heading of time, or as a first column that counts them."""
    cells = table.cells_of(column)
    if not any(map(is_number, cells)) or is_stamp(cells[0]):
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
    bare = [column for column in table.columns if column.key in (*DEMANDS, "flow") and not column.unit]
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


def _value(
    table: Table, row: Row, column: Column, numbers: NumberReader, hours: Decimal | None, report: Report
) -> float:
    cell = row.at(column.position)
    try:
        if is_blank(cell):
            raise CellError("has no value; fill it in" + ", or delete the row" * (not column.series))
        value = (
            float(read_switch(cell))
            if column.key == "on"
            else read_figure(cell, column.key, column, numbers, hours)
        )
        least = 0 if column.key in DEMANDS else -MAX_MAGNITUDE
        if not least <= value <= MAX_MAGNITUDE:
            raise CellError(f"must be from {least:g} to {MAX_MAGNITUDE:g}, not {value:g}")
    except CellError as error:
        report.fault(table.place(row, column), str(error))
        return 0.0
    return value


def _mention_unused(
    table: Table, labels: list[Column], shown: list[Column], report: Report, what: str
) -> None:
    """Every column that passes through, but for the times."""
    first, is_timed = table.rows[0].at, any(column.series for column in table.columns)
    times = [c for c in shown if not c.title or is_time(c) or (is_timed and is_stamp(first(c.position)))]
    others = [column for column in labels if column not in times]
    names = [repr(column.title) if column.title else f"column {column.position + 1}" for column in others]
    if names := list(dict.fromkeys(names + [name for name in untitled_columns(table) if name != "column 1"])):
        report.warn(table.sheet.place(), f"columns that are not used as {what}: {listing(names, 200)}")
