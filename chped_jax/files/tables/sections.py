"""The tables of fuels, of stores and of the market, as entries of a document."""

from typing import Any, NamedTuple

from chped_jax.checks.limits import MAX_STORES
from chped_jax.checks.wording import listing, nearest
from chped_jax.files.tables.columns import (
    Table,
    check_header,
    fits_header,
    make_table,
    untitled_columns,
    word_of,
)
from chped_jax.files.tables.numbers import CellError, NumberReader, is_blank, is_number
from chped_jax.files.tables.sheet import Report, Row, Sheet
from chped_jax.files.tables.summaries import is_total
from chped_jax.files.tables.values import read_value
from chped_jax.files.tables.vocabulary import SECTION_COLUMNS


class Entry(NamedTuple):
    values: dict[str, Any]
    places: dict[str, str]  # by key, and under "" the row's own


def section_table(sheet: Sheet, section: str, report: Report) -> Table | None:
    """Under the first row that names most keys. The market's may also be a list of keys and values."""
    known, rows = SECTION_COLUMNS[section], sheet.rows[: 2 * MAX_STORES]
    listed = [row for row in rows if len(row.filled) == 2 and word_of(row.filled[0]) in known]
    if (
        section == "market"
        and listed
        and not any(word_of(row.filled[1]) in known for row in listed[1:] or listed)
    ):
        report.skipped(sheet, (row for row in rows if row not in listed))
        rows = [Row(listed[0].number, [row.filled[side] for row in listed]) for side in (0, 1)]
    named = [
        sum(word_of(cell) in known for cell in row.cells) * (not any(map(is_number, row.cells)))
        for row in rows
    ]
    if not any(named) or len(sheet.rows) > 2 * MAX_STORES:
        keys = listing(dict.fromkeys(known.values()), 20)
        report.fault(
            sheet.place(), f"needs a header with keys of {section} ({keys}), and at most {MAX_STORES:,} rows"
        )
        return None
    start = named.index(max(named))
    table = make_table(sheet, rows[start], rows[start + 1 :])
    table = table._replace(
        columns=[column._replace(key=known.get(column.word, "")) for column in table.columns]
    )
    is_single = len(table.used) == 1 or (section == "market" and _has_only_a_price(table))
    notes = [
        row
        for row in table.rows
        if is_total(row) or (len(row.filled) == 1 and not is_single and " " in row.text)
    ]
    check_header(table, rows[:start] + notes, report)
    report.skipped(sheet, notes)
    unused = [column for column in table.columns if column.title and not column.key]
    for column in unused:
        if table.cells_of(column) and (word := nearest(column.word, known, 0.8)):
            report.fault(
                table.place(table.header, column), f"unknown column; did you mean {known[word]}? Rename it"
            )
    if names := [repr(column.title) for column in unused] + untitled_columns(table):
        report.warn(sheet.place(), f"columns that are not used: {listing(names, 200)}")
    return table._replace(
        rows=[row for row in table.rows if row not in notes and fits_header(table, row, report)]
    )


def _has_only_a_price(table: Table) -> bool:
    """Whether the market's one row may be a price alone. The name of a series can look like a note."""
    prices = [table.cells_of(column) for column in table.used if column.key == "price"]
    return len(table.rows) == 1 and prices == [table.rows[0].filled] and not table.rows[0].text.endswith(".")


def read_entries(table: Table, numbers: NumberReader, report: Report) -> list[Entry]:
    entries = []
    for row in table.rows:
        entry = Entry({}, {"": table.sheet.place(row)})
        for column in table.used:
            entry.places[column.key], cell = table.place(row, column), row.at(column.position)
            try:
                if (
                    not is_blank(cell)
                    and (value := read_value(cell, column.key, column, numbers)) is not None
                ):
                    entry.values[column.key] = value
            except CellError as error:
                report.fault(entry.places[column.key], str(error))
        entries.append(entry)
    return entries
