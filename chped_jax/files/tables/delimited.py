"""Tables in text: comma, semicolon or tab separated, Markdown, or lined up with spaces."""

import csv
import re
from collections.abc import Iterable, Sequence
from typing import IO, Any

from chped_jax.checks.findings import refusal
from chped_jax.checks.limits import MAX_CELLS, MAX_ROWS
from chped_jax.files.tables.separator import SPACE, HasNames, choose_delimiter, split_rows
from chped_jax.files.tables.sheet import Row, Sheet, tidy

_DECLARED = re.compile(r'\A"?sep=([,;\t|: ])"?[,;\t ]*(?=\n)', re.IGNORECASE)
_SECTION = re.compile(
    r"\[(losses|demand|case|power_units|chp_units|heat_units|fuels|stores|market|series)\]", re.IGNORECASE
)
_RULE = re.compile(r"[-=+:|_ ]*[-=_]{3}[-=+:|_ ]*|(:?-+:? ?){3,}")
_WRAPPED = re.compile(r'"(?:[^"]|"")*+"')
_END = "\x00end"
# A spreadsheet runs a cell that starts so. An apostrophe in front keeps it text.
_FORMULA = re.compile(r"'*[-=+@\s]")
_SIGNED_FIGURE = re.compile(r"[-+]\d[\d.,:]*")


def read_delimited(text: str, path: str, has_names: HasNames | None = None) -> list[Sheet]:
    """A line such as [losses] starts another sheet."""
    if "\x00" in text:
        raise refusal(path, "is not text; save it as CSV in UTF-8, or as xlsx")
    if declared := _DECLARED.match(text):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        text = _unwrapped(text)
        delimiter = choose_delimiter(text, has_names)
    if delimiter.strip(SPACE) and text.count(delimiter) > MAX_CELLS:
        raise refusal(path, f"has more than the limit of {MAX_CELLS:,} cells")
    sheets, number, count, cells = [Sheet("", [], delimiter)], 0, 0, list[str]()
    try:
        for number, cells in enumerate(split_rows(f"{text}\n{_END}", delimiter), 1):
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
