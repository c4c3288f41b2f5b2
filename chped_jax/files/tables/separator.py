"""Which separator makes a text a table: the one under which most rows of figures fit their header."""

import contextlib
import csv
import io
import itertools
import re
from collections.abc import Callable, Iterator

from chped_jax.files.tables.measures import parse_measure
from chped_jax.files.tables.numbers import is_number
from chped_jax.files.tables.sheet import tidy

HasNames = Callable[[list[str]], bool]

WIDE_SPACE, SPACE = "  ", " "
_PUNCTUATION = "\t", ";", "|", ","
_DELIMITERS = *_PUNCTUATION, WIDE_SPACE, SPACE, "="  # of equals the first, if it splits anything
_SAMPLE_CHARACTERS, _SAMPLE_ROWS = 200_000, 200
# Brackets stay with what precedes them if they hold a unit, and with each other if they hold numbers.
_WORD = re.compile(
    r'"[^"]*"|(?:[\[(][-\d\s.,;\[(]{0,200}[\])]+[,;]?\s?)+|\S+(?: [\[(][^\d\s\[(][^\])]{0,30}[\])])?'
)


def choose_delimiter(text: str, has_names: HasNames | None = None) -> str:
    """A list of names and values may have no header, so there a separator must also leave a name whole."""
    sample = text[:_SAMPLE_CHARACTERS]

    def merit(delimiter: str) -> tuple[bool, int, bool]:
        rows = _sample_rows(sample, delimiter)
        is_named = has_names is None or any(map(has_names, rows))
        return is_named, _fit(rows, delimiter), any(len(row) > 1 for row in rows)

    return max(_DELIMITERS, key=merit)


def split_rows(text: str, delimiter: str) -> Iterator[list[str]]:
    lines = io.StringIO(text)
    if delimiter == WIDE_SPACE:
        return (re.split(r"\s{2,}", line.strip()) for line in lines)
    if delimiter == SPACE:
        return ([word.strip('"') for word in _WORD.findall(line)] for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _sample_rows(sample: str, delimiter: str) -> list[list[str]]:
    rows = []
    with contextlib.suppress(csv.Error):  # the rows before it still count
        for cells in itertools.islice(filter(any, split_rows(sample, delimiter)), _SAMPLE_ROWS):
            rows.append([tidy(cell) for cell in cells[:1000]])
    return rows


def _fit(rows: list[list[str]], delimiter: str) -> int:
    """2 for each row of figures that fits a header above it, and 1 if it only has its neighbour's width."""
    headers, total = set[int](), 0
    has_figures = [any(map(is_number, row[:60])) for row in rows]
    if delimiter in _PUNCTUATION and not any(has_figures) and len({len(row) for row in rows}) == 1:
        return 2 * (len(rows) - 1) * (len(rows[0]) > 1)  # a table whose figures are missing is still one
    for index, row in enumerate(rows):
        if not has_figures[index]:
            continue
        if index and _is_header(rows[index - 1], has_figures[index - 1], delimiter):
            headers.add(len(rows[index - 1]))
        # Between punctuation, empty cells at a row's end may be left off.
        is_short = delimiter in _PUNCTUATION and 1 < len(row) < max(headers, default=0)
        neighbours = (i for i in (index - 1, index + 1) if 0 <= i < len(rows) and has_figures[i])
        if len(row) in headers or is_short:
            total += 2
        elif any(len(rows[other]) == len(row) for other in neighbours):
            total += 1
    return total


def _is_header(row: list[str], has_figures: bool, delimiter: str) -> bool:
    """'Load, MW' above 1,5 is one heading with its unit."""
    return not has_figures and not (delimiter == "," and len(row) == 2 and parse_measure(row[1]))
