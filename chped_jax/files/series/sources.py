"""Files, pandas objects and arrays, each as a table of text with a row for each period."""

import math
import os
from collections.abc import Collection, Iterator, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from chped_jax.checks.findings import refusal
from chped_jax.checks.limits import MAX_ROWS
from chped_jax.checks.wording import describe, listing
from chped_jax.files.cases.schema import STAMPS
from chped_jax.files.source import parse_sheets
from chped_jax.files.tables.columns import Table, make_table, word_of
from chped_jax.files.tables.demand_header import HEADER_WITHIN, any_table, table_at
from chped_jax.files.tables.grid import cell_text
from chped_jax.files.tables.numbers import is_number
from chped_jax.files.tables.sheet import Row, Sheet, first_row_hint, squash
from chped_jax.files.tables.vocabulary import SHEETS
from chped_jax.files.text import read_bytes


class Source(NamedTuple):
    name: str
    table: Table
    is_typed: bool  # by a person, who may have added notes and totals


def sources_of(series: Any, headings: Collection[str], encoding: str | None) -> Iterator[Source]:
    """`headings` are those that are looked for."""
    if isinstance(series, str | os.PathLike):
        path = os.path.expanduser(series)
        yield from_sheets(parse_sheets(read_bytes(path), path, encoding), path, headings)
    elif isinstance(series, list | tuple):
        for part in series:
            yield from sources_of(part, headings, encoding)
    elif _has_index(series):
        columns = dict(series.items()) if hasattr(series, "columns") else {series.name: series}
        if len(columns) < len(getattr(series, "columns", ())):
            raise refusal("series", "has two columns of one name; keep one")
        is_counter = series.index.dtype.kind in "iu" and series.index.name is None
        index = {} if is_counter or STAMPS[0] in columns else {series.index.name or STAMPS[0]: series.index}
        yield from_columns(index | columns, "series")
    elif isinstance(series, Mapping):
        yield from (next(sources_of(x.rename(name), (), None)) for name, x in series.items() if _has_index(x))
        if plain := {name: values for name, values in series.items() if not _has_index(values)}:
            yield from_columns(plain, "series")
    else:
        raise refusal(
            "series",
            f"must be a file, a pandas frame, a dict of arrays or a list of those, not {describe(series)}",
        )


def _has_index(value: Any) -> bool:
    return hasattr(getattr(value, "index", None), "dtype")


def from_columns(columns: Mapping[Any, Any], source: str) -> Source:
    """Rows count from 1."""
    cells: dict[str, list[str]] = {}
    for name, values in columns.items():
        is_list = hasattr(values, "__len__") and getattr(values, "ndim", 1) > 0
        if isinstance(values, str | Mapping) or not is_list or not 0 < len(values) <= MAX_ROWS:
            raise refusal(source, f"{name}: must be a list of 1 to {MAX_ROWS:,} values, one for each period")
        is_dates = isinstance(values, np.ndarray) and values.dtype.kind == "M"
        values = values.astype("datetime64[s]") if is_dates else values
        items = values.tolist() if hasattr(values, "tolist") else values
        cells[str(name)] = [_cell(item) for item in items]
    if len({len(column) for column in cells.values()}) > 1:
        lengths = listing(f"{name!r} has {len(column):,}" for name, column in cells.items())
        raise refusal(source, f"the series differ in length: {lengths}; give each one value for each period")
    rows = [Row(number, list(row)) for number, row in enumerate(zip(*cells.values(), strict=True), 1)]
    return Source(
        source, make_table(Sheet("", rows), Row(0, list(cells)), rows[:0])._replace(rows=rows), False
    )


def _cell(value: Any) -> str:
    if isinstance(value, Real):
        return "" if math.isnan(value) else cell_text(float(value))
    return "" if value is None else str(value)


def from_sheets(sheets: list[Sheet], path: str, headings: Collection[str]) -> Source:
    """The sheet called series or demand, or else the one that has most of the headings, or figures at all."""
    named = [sheet for sheet in sheets if SHEETS.get(squash(sheet.name)) == "series"]
    words = {word for heading in headings for word in (squash(heading), word_of(heading))}
    found = [pair for sheet in named or sheets if (pair := _table_in(sheet, words, headings))]
    if not (best := [table for count, table in found if count == max(count for count, _ in found)]):
        raise refusal(path, f"has no rows of figures{first_row_hint(sheets)}")
    if len(best) > 1:
        names = listing(repr(table.sheet.name) for table in best)
        raise refusal(path, f"the sheets {names} may all hold series; name the one to use 'series'")
    return Source(path, best[0], True)


def _table_in(sheet: Sheet, words: set[str], headings: Collection[str]) -> tuple[int, Table] | None:
    """With the number of its headings that are looked for."""
    # The heading of a unit called 1 is "1 (MW)", which would pass for a figure with its unit.
    titles = {heading for heading in headings if heading.endswith(")")}
    ranks = {
        index: (count, len(row.filled), -index)
        for index, row in enumerate(sheet.rows[: min(HEADER_WITHIN, len(sheet.rows) - 1)])
        if not any(is_number(cell) and cell not in titles for cell in row.cells)
        if len(row.filled) >= len(sheet.rows[index + 1].filled) - 1
        if len(row.filled) > 1 or any(map(is_number, sheet.rows[index + 1].cells))
        if (count := sum(word_of(cell) in words for cell in row.filled[:1000]))
    }
    index = max(ranks, key=ranks.__getitem__, default=None)
    table = any_table(sheet) if index is None else table_at(sheet, index)
    if table is None:
        return None
    unkeyed = table._replace(columns=[column._replace(key="") for column in table.columns])
    return 0 if index is None else ranks[index][0], unkeyed
