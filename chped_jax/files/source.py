"""Whether a file is a table or a document, and its sheets if it is a table."""

import re
from typing import Any

from chped_jax.checks.findings import Finding, refusal
from chped_jax.files.cases.syntax import parse_document
from chped_jax.files.choices import Choices
from chped_jax.files.tables.delimited import read_delimited
from chped_jax.files.tables.separator import HasNames
from chped_jax.files.tables.sheet import Sheet
from chped_jax.files.tables.workbook import is_workbook, read_workbook
from chped_jax.files.text import decode

Document = tuple[dict[str, Any], list[Finding]]

_TABLE_SUFFIXES = ".csv", ".tsv", ".tab", ".md", ".xlsx", ".xls", ".ods"
_DOCUMENT_SUFFIXES = ".toml", ".json"
_DOCUMENT_SIGN = re.compile(
    r"""\A\s*\{|^[ \t]*(["']?(format|power|chp_power|heat)["']?[ \t]*=|\[\[)""", re.MULTILINE
)


def parse_sheets(
    data: bytes, path: str, encoding: str | None, has_names: HasNames | None = None
) -> list[Sheet]:
    if is_workbook(data):
        return read_workbook(data, path)
    return read_delimited(_text(data, path, encoding), path, has_names)


def parse_sheets_or_document(
    data: bytes, path: str, choices: Choices, has_names: HasNames | None = None
) -> list[Sheet] | Document:
    """The suffix decides, and for a pipe or an unknown suffix the content."""
    name = path.lower()
    if is_workbook(data) or name.endswith(_TABLE_SUFFIXES):
        return parse_sheets(data, path, choices.encoding, has_names)
    # TOML and JSON are UTF-8 by rule, and an encoding may be meant for the command's other file.
    is_document = name.endswith(_DOCUMENT_SUFFIXES)
    is_utf8 = data.decode("utf-8", "ignore").encode() == data
    text = _text(data, path, None if is_document and is_utf8 else choices.encoding)
    if is_document or _DOCUMENT_SIGN.search(text):
        choices.require_no_columns(path)
        return parse_document(text, path)
    return read_delimited(text, path, has_names)


def _text(data: bytes, path: str, encoding: str | None) -> str:
    if not (text := decode(data, path, encoding)).strip():
        raise refusal(path, "the file is empty")
    return text
