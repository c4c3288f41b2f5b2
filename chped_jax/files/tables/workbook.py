"""xlsx workbooks, through openpyxl. It shows errors and formulas as such, and never fills a sparse sheet."""

import datetime
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import IO, Any

from chped_jax.checks.findings import refusal, warn_about
from chped_jax.checks.limits import MAX_CELLS, MAX_ROWS, MAX_UNPACKED_BYTES
from chped_jax.checks.wording import listing, shorten
from chped_jax.errors import InputError
from chped_jax.files.tables.sheet import DateCell, NumberCell, Row, Sheet, UncomputedCell, tidy

_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_LAST_ROW = 1_048_576
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")
_NEVER_COMPUTED = re.compile(rb'fullCalcOnLoad="(?:1|true)"')
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})"')
_REMEDY = "open it in a spreadsheet and save it as xlsx or CSV"


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLD_OFFICE))


def read_workbook(data: bytes, path: str) -> list[Sheet]:
    if data.startswith(_OLD_OFFICE):
        raise refusal(path, f"is an old xls workbook, or one with a password; {_REMEDY}")
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that openpyxl drops
            sheets, hidden = _read(data, path)
    except InputError:
        raise
    except Exception as error:  # damage surfaces as any error of the zip, XML and openpyxl layers
        raise refusal(path, f"is not a whole xlsx workbook ({shorten(str(error))}); {_REMEDY}") from None
    if hidden:
        warn_about(path, f"hidden sheets are not used: {listing(map(repr, hidden))}")
    return sheets


def write_workbook(file: IO[bytes], sheets: Mapping[str, Iterable[Sequence[Any]]]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.utils import get_column_letter

    def cell(sheet: Any, value: Any) -> Any:
        if value is None:
            return None
        # Left to itself, openpyxl makes a formula of '=1+1' and rounds numbers to 16 digits.
        is_text = isinstance(value, str)
        made = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value) if is_text else repr(value))
        made.data_type = "s" if is_text else "n"
        if is_text:
            made.number_format = "@"  # so that it is still text after an edit
        return made

    book = Workbook(write_only=True)
    for name, content in sheets.items():
        sheet, rows = book.create_sheet(name), iter(content)
        first = list(itertools.islice(rows, 20))
        for index, column in enumerate(itertools.zip_longest(*first, fillvalue=""), 1):
            width = max(len(str(value)) for value in column) + 2
            sheet.column_dimensions[get_column_letter(index)].width = min(width, 60)
        for row in itertools.chain(first, rows):
            sheet.append([cell(sheet, value) for value in row])
    book.save(file)


def _read(data: bytes, path: str) -> tuple[list[Sheet], list[str]]:
    from openpyxl import load_workbook

    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise refusal(path, f"unpacks to more than the limit of {MAX_UNPACKED_BYTES // 2**20} MiB")
    if "xl/workbook.xml" not in archive.namelist():
        raise refusal(path, f"is not an xlsx workbook, but perhaps ods, xlsb or Numbers; {_REMEDY}")
    # Libraries that cannot compute store 0 for every formula, and ask for a calculation on opening.
    zero_is_unknown = bool(_NEVER_COMPUTED.search(archive.read("xl/workbook.xml")))
    values, formulas = (
        load_workbook(io.BytesIO(data), read_only=True, data_only=only) for only in (True, False)
    )
    sheets, hidden = [], []
    for sheet, twin in zip(values.worksheets, formulas.worksheets, strict=True):
        if sheet.sheet_state != "visible":
            hidden.append(sheet.title)
            continue
        markup = archive.read(sheet._worksheet_path)
        if markup.count(b"</row>") > MAX_ROWS + 100:
            raise refusal(path, f"sheet {sheet.title!r} has more than the limit of {MAX_ROWS:,} rows")
        rows = list(_rows(sheet, twin if _FORMULA.search(markup) else None, zero_is_unknown, path))
        _fill_merged(rows, markup)
        sheets.append(Sheet(sheet.title, rows))
    return sheets, hidden


def _rows(sheet: Any, twin: Any, zero_is_unknown: bool, path: str) -> Iterator[Row]:
    """`twin` is the same sheet with formulas in place of their values, if it has any."""
    for each in filter(None, (sheet, twin)):
        each.reset_dimensions()  # some programs state a wrong size
    count = 0
    written = twin.iter_rows() if twin else itertools.repeat(())
    for number, (cells, sources) in enumerate(zip(sheet.iter_rows(), written, strict=False), 1):
        if (count := count + len(cells)) > MAX_CELLS or number > _LAST_ROW:
            raise refusal(path, f"sheet {sheet.title!r} has more than the limit of {MAX_CELLS:,} cells")
        texts = [_text(cell.value) for cell in cells]
        for index, (cell, source) in enumerate(zip(cells, sources, strict=False)):
            unknown = cell.value is None or (zero_is_unknown and cell.value == 0)
            if source.data_type == "f" and cell.data_type == "n" and unknown:
                texts[index] = UncomputedCell(getattr(source.value, "text", source.value))
        if any(texts):
            yield Row(number, texts)


def _text(value: Any) -> str:
    if value is None or isinstance(value, bool | str):
        return "" if value is None else tidy(str(value))
    if isinstance(value, int | float):
        return NumberCell(repr(value).removesuffix(".0"))
    if isinstance(value, datetime.datetime):  # a day's fraction in binary is rarely a whole second
        value = (value + datetime.timedelta(milliseconds=500)).replace(microsecond=0)
    return DateCell(re.sub(r"(\d:\d\d):00$", r"\1", str(value)))


def _fill_merged(rows: list[Row], markup: bytes) -> None:
    """A cell that is merged over several rows holds for each of them."""
    from openpyxl.utils import column_index_from_string

    by_number, budget = {row.number: row for row in rows}, MAX_CELLS
    for letters, first, last in _MERGED.findall(markup):
        column, top = column_index_from_string(letters.decode()) - 1, by_number.get(int(first))
        below = range(int(first) + 1, min(int(last), int(first) + budget) + 1)
        if top and top.at(column):
            budget -= len(below)
            for row in filter(None, map(by_number.get, below)):
                row.cells.extend([""] * (column + 1 - len(row.cells)))
                row.cells[column] = top.cells[column]
