"""OpenDocument spreadsheets.

python-calamine gives an error cell as empty and does not report merged cells, and either would change a plant
in silence. So this reads the XML.
"""

import datetime
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

from chped_jax.files.tables.grid import Grid, Span, cell_text
from chped_jax.files.tables.sheet import Row, UncomputedCell

_TABLE, _OFFICE, _TEXT, _STYLE = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("table", "office", "text", "style")
)
_DURATION = re.compile(r"PT(\d+)H(\d+)M([\d.]+)S")
_MOST_COLUMNS = 16_384


def ods_grids(archive: zipfile.ZipFile) -> Iterator[Grid]:
    content = ElementTree.fromstring(archive.read("content.xml"))
    hidden = {
        style.get(f"{_STYLE}name")
        for style in content.iter(f"{_STYLE}style")
        if any(child.get(f"{_TABLE}display") == "false" for child in style)
    }
    for table in content.iterfind(f"{_OFFICE}body/{_OFFICE}spreadsheet/{_TABLE}table"):
        spans: list[Span] = []
        is_hidden = table.get(f"{_TABLE}style-name", "") in hidden
        yield Grid(table.get(f"{_TABLE}name", ""), is_hidden, _rows(table, spans), spans)


def _rows(table: ElementTree.Element, spans: list[Span]) -> Iterator[Row]:
    """Empty rows and cells come in runs of a million, so they are only counted."""
    number = 1
    for row in table.iter(f"{_TABLE}table-row"):
        cells, column = list[str](), 0
        for cell in row:
            repeats = _count(cell, "columns-repeated")
            if cell.tag == f"{_TABLE}table-cell" and (text := _text(cell)):
                if column + repeats > _MOST_COLUMNS:
                    raise ValueError("a row is too wide")
                cells += [""] * (column - len(cells)) + [text] * repeats
                down, across = _count(cell, "rows-spanned"), _count(cell, "columns-spanned")
                spans += [Span(range(number, number + down), range(column, column + across))] * (
                    down * across > 1
                )
            column += repeats
        repeats = _count(row, "rows-repeated")
        yield from (Row(number + copy, list(cells)) for copy in range(repeats if cells else 0))
        number += repeats


def _count(element: ElementTree.Element, what: str) -> int:
    return max(int(element.get(f"{_TABLE}number-{what}", 1)), 1)


def _text(cell: ElementTree.Element) -> str:
    kind, formula = cell.get(f"{_OFFICE}value-type"), cell.get(f"{_TABLE}formula")
    lines = cell.findall(f"{_TEXT}p")  # not those of a comment
    if kind in ("float", "percentage", "currency") and (value := cell.get(f"{_OFFICE}value")):
        # A library that cannot compute stores 0 for a formula, and has nothing to show for it.
        if not (formula and not lines and float(value) == 0):
            return cell_text(float(value), "".join(lines[0].itertext()) if lines else "")
    elif kind == "date" and (value := cell.get(f"{_OFFICE}date-value")):
        return cell_text(datetime.datetime.fromisoformat(value))
    elif kind == "time" and (found := _DURATION.fullmatch(cell.get(f"{_OFFICE}time-value", ""))):
        return cell_text(datetime.time(int(found[1]) % 24, int(found[2]), int(float(found[3]))))
    elif kind == "boolean" and (value := cell.get(f"{_OFFICE}boolean-value")):
        return cell_text(value == "true")
    if formula and not lines and not cell.get(f"{_OFFICE}string-value"):
        return UncomputedCell(formula.removeprefix("of:"))
    for space in (space for tag in ("s", "tab", "line-break") for space in cell.iter(f"{_TEXT}{tag}")):
        space.text = " " * min(int(space.get(f"{_TEXT}c", 1)), 100)
    return cell_text(
        "\n".join("".join(line.itertext()) for line in lines) or cell.get(f"{_OFFICE}string-value")
    )
