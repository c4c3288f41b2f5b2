"""Where a table may be written, and its bytes there."""

import contextlib
import io
import itertools
import os
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import IO, Any

from chped_jax.checks.findings import refusal
from chped_jax.errors import InputError
from chped_jax.files.atomic import replacing, require_replaceable
from chped_jax.files.tables.delimited import write_delimited

DELIMITERS = {".csv": ",", ".tsv": "\t"}
ROWS_SUFFIXES = ".csv", ".tsv", ".xlsx", ".txt", ""  # without one, as a device or a pipe has, it is CSV


def writable_path(
    target: str | os.PathLike[str], suffixes: Sequence[str], inputs: Iterable[str] = ()
) -> Path:
    """Refuse before any work what would fail after it, or would replace an input."""
    path = Path(os.path.expanduser(target))
    if os.path.isdir(path):
        raise refusal(str(path), "is a folder; name a file")
    if path.suffix.lower() not in suffixes:
        formats = ", ".join(filter(None, suffixes))
        raise refusal(str(path), f"its suffix gives the format, and must be one of {formats}")
    for source in map(os.path.expanduser, inputs):
        if os.path.isfile(path) and os.path.exists(source) and os.path.samefile(path, source):
            raise refusal(str(path), "is an input of this command, and would be lost; choose another name")
    if not os.path.exists(path) and not (os.path.isdir(path.parent) and os.access(path.parent, os.W_OK)):
        raise refusal(str(path), f"cannot be written: {path.parent} is not a folder that you can write in")
    require_replaceable(path)
    return path


def write_rows(path: Path, sheets: Mapping[str, Iterable[Sequence[Any]]]) -> None:
    """In the format of the suffix. A text file takes the first sheet alone.

    The rows may have taken long to find. If the file cannot be written, they are kept in another.
    """
    content = io.BytesIO()
    if path.suffix.lower() == ".xlsx":
        write_workbook(content, sheets)
    else:
        write_text_table(content, next(iter(sheets.values())), path.suffix)
    try:
        with replacing(path) as file:
            file.write(content.getvalue())
    except InputError as error:
        spare = _write_to_a_spare_file(path, content.getvalue())
        raise InputError(f"{error}; the result is in {spare} instead" if spare else str(error)) from None


def _write_to_a_spare_file(path: Path, content: bytes) -> Path | None:
    """Beside `path` if possible, and otherwise in the folder for temporary files."""
    for folder in [path.parent, None] if path.is_file() else [None]:
        with contextlib.suppress(OSError):
            handle, name = tempfile.mkstemp(path.suffix, f"{path.stem}-", folder)
            try:
                with open(handle, "wb") as file:
                    file.write(content)
                return Path(name)
            except OSError:
                os.unlink(name)
    return None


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


def write_text_table(file: IO[bytes], rows: Iterable[Sequence[Any]], suffix: str) -> None:
    text = io.StringIO()
    write_delimited(text, rows, DELIMITERS.get(suffix.lower(), ","))
    content = text.getvalue()
    # Without the mark, Excel reads UTF-8 as a code page.
    file.write(content.encode("utf-8" if content.isascii() else "utf-8-sig", "replace"))
