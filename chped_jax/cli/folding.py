"""Laying a table out within a width. No figure is ever cut or wrapped."""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from rich.cells import cell_len, chop_cells

_FIGURE_OR_BLANK = re.compile(r"[-+]?\d[\d,./ ]*(e[-+]?\d+)?%?|-?")
_NARROWEST_TEXT = 18
_GAP = "  "


@dataclass
class _Column:
    header: str
    cells: Sequence[str]
    width: int
    is_figures: bool


def table_lines(headers: Sequence[str], rows: Sequence[Sequence[str]], width: int) -> Iterator[str]:
    """Headers wrap first, and then text. Columns that still do not fit go on below, beside the first."""
    columns = [
        _Column(
            header, cells, max(map(cell_len, [header, *cells])), all(map(_FIGURE_OR_BLANK.fullmatch, cells))
        )
        for header, *cells in zip(headers, *rows, strict=True)
    ]
    for column in columns:
        column.width = min(column.width, width) if not column.is_figures else column.width
    for wraps_text in False, True:
        least = [_least_width(column, wraps_text) for column in columns]
        while _width(columns) > width and (
            spare := [c for c, n in zip(columns, least, strict=True) if c.width > n]
        ):
            max(spare, key=lambda column: column.width).width -= 1
    first, *others = columns
    part = [first]
    for column in others:
        if len(part) > 1 and _width([*part, column]) > width:
            yield from (*_lines(part), "")
            part = [first]
        part.append(column)
    yield from _lines(part)


def wrapped(text: str, width: int) -> list[str]:
    """At spaces, and within a word only if it is too long for any line."""
    if cell_len(text) <= width:
        return [text]
    lines: list[str] = []
    for word in text.split(" "):
        if lines and cell_len(f"{lines[-1]} {word}") <= width:
            lines[-1] += f" {word}"
        else:
            lines += chop_cells(word, width)
    return lines or [""]


def _least_width(column: _Column, wraps_text: bool) -> int:
    content = max(map(cell_len, column.cells), default=0)
    if wraps_text and not column.is_figures:
        content = min(content, _NARROWEST_TEXT)
    return max(content, *(min(cell_len(word), 2 * _NARROWEST_TEXT) for word in column.header.split(" ")), 1)


def _width(columns: list[_Column]) -> int:
    return sum(column.width for column in columns) + len(_GAP) * (len(columns) - 1)


def _lines(columns: list[_Column]) -> Iterator[str]:
    for row in zip(*([column.header, "-" * column.width, *column.cells] for column in columns), strict=True):
        parts = (wrapped(cell, column.width) for cell, column in zip(row, columns, strict=True))
        for line in itertools.zip_longest(*parts, fillvalue=""):
            yield _GAP.join(map(_padded, line, columns)).rstrip()


def _padded(text: str, column: _Column) -> str:
    padding = " " * (column.width - cell_len(text))
    return padding + text if column.is_figures else text + padding
