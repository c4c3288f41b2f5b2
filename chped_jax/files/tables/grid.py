"""A workbook's sheet as rows of text, whichever kind of file it comes from."""

import bisect
import datetime
import functools
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from chped_jax.checks.findings import refusal
from chped_jax.checks.limits import MAX_CELLS, MAX_ROWS
from chped_jax.files.tables.measures import parse_measure
from chped_jax.files.tables.numbers import is_number
from chped_jax.files.tables.sheet import (
    DateCell,
    MergedCell,
    MergedFormula,
    MergedNumber,
    NumberCell,
    PercentCell,
    Row,
    Sheet,
    UncomputedCell,
    tidy,
)

_LAST_ROW = 1_048_576
_COPIES: dict[type, type] = {
    NumberCell: MergedNumber,
    PercentCell: MergedNumber,
    UncomputedCell: MergedFormula,
}


class Span(NamedTuple):
    """Merged cells. Rows count from 1 and columns from 0."""

    rows: range
    columns: range


class Grid(NamedTuple):
    name: str
    is_hidden: bool
    rows: Iterable[Row]
    spans: Iterable[Span]  # complete once the rows have been read


def as_sheet(grid: Grid, path: str) -> Sheet:
    rows, cells = [], 0
    for row in grid.rows:
        if (cells := cells + len(row.cells)) > MAX_CELLS or row.number > _LAST_ROW:
            raise refusal(path, f"sheet {grid.name!r} has more than the limit of {MAX_CELLS:,} cells")
        rows += [row] * any(row.cells)
        if len(rows) > MAX_ROWS + 100:
            raise refusal(path, f"sheet {grid.name!r} has more than the limit of {MAX_ROWS:,} rows")
    numbers, width = [row.number for row in rows], max((len(row.cells) for row in rows), default=0)
    merged_upward = set[int]()
    for span in grid.spans:
        covered = rows[
            bisect.bisect_left(numbers, span.rows.start) : bisect.bisect_left(numbers, span.rows.stop)
        ]
        if (cells := cells + len(covered) * min(len(span.columns), width)) > 2 * MAX_CELLS:
            raise refusal(path, f"sheet {grid.name!r} has more than the limit of {MAX_CELLS:,} merged cells")
        if covered and covered[0].number == span.rows.start and span.columns:
            _fill(covered, range(span.columns.start, min(span.columns.stop, width)))
            merged_upward.update(row.number for row in covered[1:])
    return Sheet(grid.name, rows, merged_upward=frozenset(merged_upward))


def cell_text(value: Any, shown_as: str = "") -> str:
    """`shown_as` is a number's format, or its text on the screen."""
    if value is None or isinstance(value, bool | str):
        return "" if value is None else tidy(str(value))
    if isinstance(value, int | float):
        kind = PercentCell if "%" in shown_as and '"%' not in shown_as else NumberCell
        return kind(repr(value).removesuffix(".0") + _unit_shown(shown_as))
    if isinstance(value, datetime.datetime):  # a day's fraction in binary is rarely a whole second
        value = (value + datetime.timedelta(milliseconds=500)).replace(microsecond=0)
    return DateCell(re.sub(r"(\d:\d\d):00$", r"\1", str(value)))


@functools.lru_cache(maxsize=256)
def _unit_shown(shown_as: str) -> str:
    """As the format 0 "kW" shows one. Only a unit that changes the number counts."""
    unit = re.sub(r'["\\]', "", re.split(r"[\d#?]|General", shown_as.split(";")[0])[-1]).strip(" _)")
    measure = parse_measure(unit)
    return f" {unit}" if measure and (measure.scale != 1 or measure.is_energy) else ""


def _fill(rows: list[Row], columns: range) -> None:
    """A merged cell holds for each row. A figure or a unit of measure holds for each column too."""
    if not columns or not (value := rows[0].at(columns.start)):
        return
    spreads = is_number(value) or parse_measure(value.strip("()[]"))
    copies = [_COPIES.get(type(value), MergedCell)(value) if spreads else ""] * (len(columns) - 1)
    for row in rows:
        row.cells.extend([""] * (columns.stop - len(row.cells)))
        row.cells[columns.start : columns.stop] = [value, *copies]
