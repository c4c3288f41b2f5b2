"""Where a table may be written, and its bytes there."""

import io
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import IO, Any

from chped_jax.checks.findings import refusal
from chped_jax.files.tables.delimited import write_delimited

DELIMITERS = {".csv": ",", ".tsv": "\t"}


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
    return path


def write_text_table(file: IO[bytes], rows: Iterable[Sequence[Any]], suffix: str) -> None:
    text = io.StringIO()
    write_delimited(text, rows, DELIMITERS.get(suffix.lower(), ","))
    content = text.getvalue()
    # Without the mark, Excel reads UTF-8 as a code page.
    file.write(content.encode("utf-8" if content.isascii() else "utf-8-sig", "replace"))
