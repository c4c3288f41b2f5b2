"""Whether a file is a table or a document, and its sheets if it is a table."""

import re
from typing import Any

from chped_jax.checks.findings import Finding, refusal
from chped_jax.files.cases.syntax import parse_document
from chped_jax.files.tables.delimited import Score, read_delimited
from chped_jax.files.tables.sheet import Sheet
from chped_jax.files.tables.workbook import is_workbook, read_workbook
from chped_jax.files.text import decode, read_bytes

Document = tuple[dict[str, Any], list[Finding]]

_TABLE_SUFFIXES = ".csv", ".tsv", ".tab", ".md", ".xlsx", ".xls"
_DOCUMENT_SUFFIXES = ".toml", ".json"
_DOCUMENT_SIGN = re.compile(
    r"""\A\s*\{|^[ \t]*(["']?(format|power|chp_power|heat)["']?[ \t]*=|\[\[)""", re.MULTILINE
)


def read_sheets(path: str, score: Score) -> list[Sheet]:
    data = read_bytes(path)
    if is_workbook(data):
        return read_workbook(data, path)
    return read_delimited(_text(data, path), path, score)


def parse_sheets_or_document(data: bytes, path: str, score: Score) -> list[Sheet] | Document:
    """The suffix decides, and for a pipe or an unknown suffix the content."""
    name = path.lower()
    if is_workbook(data):
        return read_workbook(data, path)
    text = _text(data, path)
    if name.endswith(_DOCUMENT_SUFFIXES) or (
        not name.endswith(_TABLE_SUFFIXES) and _DOCUMENT_SIGN.search(text)
    ):
        return parse_document(text, path)
    return read_delimited(text, path, score)


def _text(data: bytes, path: str) -> str:
    if not (text := decode(data, path)).strip():
        raise refusal(path, "the file is empty")
    return text
