"""Workbooks: xlsx, xls and ods, told apart by their content."""

import io
import warnings
import zipfile
from collections.abc import Iterator

from chped_jax.checks.findings import refusal, warn_about
from chped_jax.checks.limits import MAX_UNPACKED_BYTES
from chped_jax.checks.wording import listing, shorten
from chped_jax.errors import InputError
from chped_jax.files.tables.grid import Grid, as_sheet
from chped_jax.files.tables.ods import ods_grids
from chped_jax.files.tables.sheet import Sheet
from chped_jax.files.tables.xls import xls_grids
from chped_jax.files.tables.xlsx import xlsx_grids

_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_REMEDY = "open it in a spreadsheet and save it as xlsx or CSV"


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLD_OFFICE))


def read_workbook(data: bytes, path: str) -> list[Sheet]:
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that openpyxl drops
            sheets = {
                grid.name: None if grid.is_hidden else as_sheet(grid, path) for grid in _grids(data, path)
            }
    except InputError:
        raise
    except Exception as error:  # damage surfaces as any error of the zip, XML and library layers
        cause = f"is not a whole workbook, or has a password ({shorten(str(error))})"
        raise refusal(path, f"{cause}; {_REMEDY}") from None
    if hidden := [repr(name) for name, sheet in sheets.items() if sheet is None]:
        warn_about(path, f"hidden sheets are not used: {listing(hidden)}")
    return [sheet for sheet in sheets.values() if sheet is not None]


def _grids(data: bytes, path: str) -> Iterator[Grid]:
    if data.startswith(_OLD_OFFICE):
        return xls_grids(data)
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise refusal(path, f"unpacks to more than the limit of {MAX_UNPACKED_BYTES // 2**20} MiB")
    if "xl/workbook.xml" in archive.namelist():
        return xlsx_grids(data, archive, path)
    if "content.xml" in archive.namelist():
        return ods_grids(archive)
    raise refusal(path, f"is no xlsx, xls or ods workbook, but perhaps xlsb or Numbers; {_REMEDY}")
