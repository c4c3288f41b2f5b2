"""xlsx workbooks, through openpyxl. It shows errors and formulas as such, and never fills a sparse sheet."""

import io
import itertools
import re
import zipfile
from collections.abc import Iterator
from typing import Any

from chped_jax.checks.findings import refusal
from chped_jax.checks.limits import MAX_ROWS
from chped_jax.files.tables.grid import Grid, Span, cell_text
from chped_jax.files.tables.sheet import Row, UncomputedCell

_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")
_NEVER_COMPUTED = re.compile(rb'fullCalcOnLoad="(?:1|true)"')
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3})(\d{1,7}):([A-Z]{1,3})(\d{1,7})["']""")
# A formula that was computed, and gave a text with nothing in it.
_EMPTY_TEXT = re.compile(
    rb'<(?:\w+:)?c r="(\w+)"[^>]* t="str"[^>]*>(?:<[^>]*>[^<]*){1,2}<(?:\w+:)?v(?: ?/>|></)'
)


def xlsx_grids(data: bytes, archive: zipfile.ZipFile, path: str) -> Iterator[Grid]:
    from openpyxl import load_workbook
    from openpyxl.utils import column_index_from_string as column_number

    # A library that cannot compute stores 0 or nothing for a formula, and asks for a calculation on opening.
    is_computed = not _NEVER_COMPUTED.search(archive.read("xl/workbook.xml"))
    values, formulas = (
        load_workbook(io.BytesIO(data), read_only=True, data_only=only) for only in (True, False)
    )
    for sheet, twin in zip(values.worksheets, formulas.worksheets, strict=True):
        markup, is_hidden = archive.read(sheet._worksheet_path), sheet.sheet_state != "visible"
        if markup.count(b"</row>") > MAX_ROWS + 100 and not is_hidden:
            raise refusal(path, f"sheet {sheet.title!r} has more than the limit of {MAX_ROWS:,} rows")
        spans = (
            Span(
                range(int(top), int(bottom) + 1),
                range(column_number(left.decode()) - 1, column_number(right.decode())),
            )
            for left, top, right, bottom in _MERGED.findall(markup)
        )
        twin = twin if _FORMULA.search(markup) else None
        empty = set(_EMPTY_TEXT.findall(markup)) if twin and is_computed else set()
        yield Grid(sheet.title, is_hidden, _rows(sheet, twin, is_computed, empty), spans)


def _rows(sheet: Any, twin: Any, is_computed: bool, empty: set[bytes]) -> Iterator[Row]:
    """`twin` is the same sheet with formulas in place of their values, if it has any."""
    for each in filter(None, (sheet, twin)):
        each.reset_dimensions()  # some programs state a wrong size
    written = twin.iter_rows() if twin else itertools.repeat(())
    for number, (cells, sources) in enumerate(zip(sheet.iter_rows(), written, strict=False), 1):
        texts = [cell_text(cell.value, cell.number_format or "") for cell in cells]
        for index, (cell, source) in enumerate(zip(cells, sources, strict=False)):
            if source.data_type == "f":
                is_missing = cell.value in (None, "") and source.coordinate.encode() not in empty
                if is_missing or (not is_computed and cell.value in (0, "0")):
                    texts[index] = UncomputedCell(getattr(source.value, "text", None) or source.value)
        yield Row(number, texts)
