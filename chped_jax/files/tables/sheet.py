"""A grid of text from any kind of table file, and the report of what is wrong in it."""

import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

from chped_jax.checks.findings import Finding, FindingsError, warn_about
from chped_jax.checks.wording import listing, shorten

_MOST_FINDINGS = 5_000


class NumberCell(str):
    """A workbook's number, which no decimal mark can change."""


class PercentCell(NumberCell):
    """A fraction that the workbook shows as a percentage."""


class DateCell(str):
    """A workbook's date or time."""


class UncomputedCell(str):
    """A workbook's formula whose value was not saved."""


class MergedCell(str):
    """A copy, in each further column, of a figure or a unit of measure that is merged across several."""


class MergedNumber(MergedCell, NumberCell):
    pass


class MergedFormula(MergedCell, UncomputedCell):
    pass


class Row(NamedTuple):
    number: int  # as a spreadsheet or an editor shows it
    cells: list[str]

    def at(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell and not isinstance(cell, MergedCell)]

    @property
    def text(self) -> str:
        return " ".join(self.filled)


class Sheet(NamedTuple):
    name: str  # empty for the main table of a text file
    rows: list[Row]  # without the empty ones
    delimiter: str = ""  # empty in a workbook
    merged_upward: frozenset[int] = frozenset()  # the rows that share a cell with the one above

    def place(self, row: Row | None = None, column: int | None = None, title: str = "") -> str:
        parts = [f"sheet {shorten(self.name)!r}"] if self.name else []
        parts += [f"row {row.number}"] if row else []
        if title or column is not None:
            parts.append(f"column {shorten(title, 40)!r}" if title else f"column {(column or 0) + 1}")
        return ", ".join(parts)


class Report:
    """Collects a file's mistakes, so that they show together."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.findings: list[Finding] = []

    def fault(self, place: str, cause: str, unit: str = "") -> None:
        self.findings.append(Finding((), cause, unit, place))
        if len(self.findings) >= _MOST_FINDINGS:
            self.raise_any()

    def warn(self, place: str, cause: str) -> None:
        warn_about(self.source, f"{place}: {cause}" if place else cause)

    def skipped(self, sheet: Sheet, rows: Iterable[Row]) -> None:
        if notes := [f"row {row.number} ({shorten(row.text, 24)!r})" for row in rows]:
            self.warn(sheet.place(), f"not used, as a note or a total: {listing(notes)}")

    def raise_any(self) -> None:
        if self.findings:
            raise FindingsError(self.source, self.findings)


def first_row_hint(sheets: Iterable[Sheet]) -> str:
    """The end of a message about a header that was not found."""
    return next((f"; its first row is {shorten(s.rows[0].text)!r}" for s in sheets if s.rows), "")


def tidy(cell: str) -> str:
    """Without the spaces, visible or not, that pasting leaves around a cell."""
    return cell.strip().strip("\ufeff\u200b\u200e\u200f\u2060").strip()


def squash(text: str) -> str:
    """A name without its letter case, spaces and punctuation: 'P min' and 'p_min' are one."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text).casefold())


def by_spelling(spellings: dict[str, str]) -> dict[str, str]:
    """From each key and its other names, separated by spaces, to the key of each squashed name."""
    return {squash(name): key for key, names in spellings.items() for name in (key, *names.split())}


def words_of(text: str) -> list[str]:
    """In lower case, without figures: 'heatLoad_2' has heat and load."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text[:300]).casefold())
