"""Old Excel workbooks, through xlrd. python-calamine gives an error cell as empty, which would read as 0."""

import io
from collections.abc import Iterator
from typing import Any

from chped_jax.files.tables.grid import Grid, Span, cell_text
from chped_jax.files.tables.sheet import Row


def xls_grids(data: bytes) -> Iterator[Grid]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code.get(cell.value, "#ERROR"))
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return cell_text(moment.time() if cell.value < 1 else moment)
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            return cell_text(cell.value, getattr(style, "format_str", None) or "")
        return cell_text(bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value)

    for sheet in book.sheets():
        rows = (Row(number, list(map(text, cells))) for number, cells in enumerate(sheet.get_rows(), 1))
        spans = [
            Span(range(top + 1, end + 1), range(left, right)) for top, end, left, right in sheet.merged_cells
        ]
        yield Grid(sheet.name, bool(sheet.visibility), rows, spans)
