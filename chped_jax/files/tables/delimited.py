"""Tables in text: comma, semicolon or tab separated, Markdown, or lined up with spaces."""

import csv
import io
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import IO, Any

from chped_jax.checks.findings import refusal
from chped_jax.checks.limits import MAX_CELLS, MAX_ROWS
from chped_jax.files.tables.sheet import Row, Sheet, tidy

Score = Callable[[list[str]], int]  # how many of a row's cells the reader recognises

WIDE_SPACE, SPACE = "  ", " "
_DELIMITERS = "\t", ";", ",", "|", WIDE_SPACE, SPACE, "="
_SAMPLE = 100_000  # characters, and a five-hundredth as many rows
_DECLARED = re.compile(r'\A"?sep=([,;\t|: ])"?[,;\t ]*(?=\n)', re.IGNORECASE)
_SECTION = re.compile(r"\[(losses|demand|case|power_units|chp_units|heat_units)\]", re.IGNORECASE)
_RULE = re.compile(r"[-=+:|_ ]*[-=_]{3}[-=+:|_ ]*|(:?-+:? ?){3,}")
# Brackets stay with what precedes them if they hold a unit, and with each other if they hold numbers.
_WORD = re.compile(
    r'"[^"]*"|(?:[\[(][-\d\s.,;\[(]{0,200}[\])]+[,;]?\s?)+|\S+(?: [\[(][^\d\s\[(][^\])]{0,30}[\])])?'
)
_WRAPPED = re.compile(r'"(?:[^"]|"")*+"')
_END = "\x00end"
# A spreadsheet runs a cell that starts so. An apostrophe in front keeps it text.
_FORMULA = re.compile(r"'*[-=+@\s]")
_SIGNED_FIGURE = re.compile(r"[-+]\d[\d.,:]*")


def read_delimited(text: str, path: str, score: Score) -> list[Sheet]:
    """Split at the delimiter that gives most known names. A line such as [losses] starts another sheet."""
    if "\x00" in text:
        raise refusal(path, "is not text; save it as CSV in UTF-8, or as xlsx")
    if declared := _DECLARED.match(text):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        text = _unwrapped(text)
        delimiter = max(_DELIMITERS, key=lambda candidate: _recognised(text[:_SAMPLE], candidate, score))
    if delimiter.strip(SPACE) and text.count(delimiter) > MAX_CELLS:
        raise refusal(path, f"has more than the limit of {MAX_CELLS:,} cells")
    sheets, number, count, cells = [Sheet("", [], delimiter)], 0, 0, list[str]()
    try:
        for number, cells in enumerate(_split(f"{text}\n{_END}", delimiter), 1):
            if not any(cells) or cells == [_END]:
                continue
            row = Row(number, [_unguarded(tidy(cell)) for cell in cells])
            if (count := count + 1) > MAX_ROWS + 100:
                raise refusal(path, f"has more than the limit of {MAX_ROWS:,} rows")
            content = row.text
            if section := _SECTION.fullmatch(content):
                sheets.append(Sheet(section[1], [], delimiter))
            elif content and not (len(content) < 2000 and _RULE.fullmatch(content)):
                sheets[-1].rows.append(row)
    except csv.Error:
        number += 1
    if cells != [_END]:
        raise refusal(path, f'row {number}: a cell is too long, or its opening quote (") is never closed')
    return sheets


def write_delimited(file: IO[str], rows: Iterable[Sequence[Any]], delimiter: str) -> None:
    """Numbers are the shortest text that reads back the same, None is empty, and text stays text."""
    writer = csv.writer(file, delimiter=delimiter, lineterminator="\r\n")
    writer.writerows([_guarded(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)


def _unwrapped(text: str) -> str:
    """A spreadsheet that opened a file with the wrong delimiter saves each whole line in quotes."""
    lines = text.rstrip().split("\n", MAX_ROWS) if text.startswith('"') else []
    if len(lines) < 2 or not all(map(_WRAPPED.fullmatch, lines)) or not re.search(r"[,;\t]", lines[0]):
        return text
    return "\n".join(line[1:-1].replace('""', '"') for line in lines)


def _guarded(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) and not _SIGNED_FIGURE.fullmatch(text) else text


def _unguarded(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def _recognised(sample: str, delimiter: str, score: Score) -> int:
    total = 0
    try:
        for cells in itertools.islice(_split(sample, delimiter), _SAMPLE // 500):
            total += score([tidy(cell) for cell in cells])
    except csv.Error:
        pass  # the rows before it still count
    # Any words can be split at spaces, so that must do clearly better than a real delimiter.
    return total * (2 if delimiter.strip(" =") else 1)


def _split(text: str, delimiter: str) -> Iterator[list[str]]:
    lines = io.StringIO(text)
    if delimiter == WIDE_SPACE:
        return (re.split(r"\s{2,}", line.strip()) for line in lines)
    if delimiter == SPACE:
        return ([word.strip('"') for word in _WORD.findall(line)] for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
