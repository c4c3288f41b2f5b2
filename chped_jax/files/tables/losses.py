"""A sheet of loss coefficients: the rows of B, with or without the units' names, then B0, B00, base_mva."""

import re
from collections.abc import Sequence
from typing import Any

from chped_jax.checks.wording import listing, shorten
from chped_jax.files.tables.measures import parse_measure, split_title
from chped_jax.files.tables.numbers import CellError, NumberReader, is_number
from chped_jax.files.tables.sheet import Report, Row, Sheet, by_spelling, squash

_PARTS = by_spelling({"B": "bij", "B0": "b0i bi0 bo", "B00": "boo", "base_mva": "base mva_base"})
_PER_UNIT = re.compile(r"\bp\.?u\b|per.unit|\bMVA\b", re.IGNORECASE)
_SCALE = re.compile(r"\de[-+]?\d|[x\u00d7*]\s*10|10\s*[\^⁻\u2212]|kW")


def read_losses(
    sheet: Sheet, spellings: Sequence[Sequence[str]], numbers: NumberReader, report: Report
) -> tuple[dict[str, Any], bool]:
    """The `losses` of a document, and whether names fixed its order.

    Each of `spellings` is one way to name all generators, in the case's order.
    """
    size, part, columns = len(spellings[0]), "B", None
    found: dict[str, list[list[float]]] = {}
    labels, notes = [], []
    for row in sheet.rows:
        cells, first = row.filled, row.filled[0]
        if "B" not in found and columns is None and _is_header(sheet, row, size, spellings):
            columns = cells[-size:]
            notes += [Row(row.number, cells[:-size])] * (len(cells) > size)
            continue
        is_labelled = not is_number(first) or (columns is not None and len(cells) == size + 1)
        label, values = (first, cells[1:]) if is_labelled else ("", cells)
        # A generator may itself be called B or B0.
        is_name = len(found.get("B", ())) < size and any(label in names for names in spellings)
        if not is_name and (named := _PARTS.get(squash(split_title(label.rstrip("=: "))[0]))):
            part = named
            notes.append(Row(row.number, [label] if part != "base_mva" else []))
        elif not any(map(is_number, values)):
            notes.append(row)
            continue
        elif label and part == "B":
            labels.append(label)
        if values:
            start = len(row.cells) - row.cells[::-1].index(cells[-1]) - len(values)
            if not all(row.cells[start : start + len(values)]):
                report.fault(sheet.place(row), "has an empty cell among its numbers; write 0 in it")
            found.setdefault(part, []).append([_number(sheet, row, cell, numbers, report) for cell in values])
    _check_notes(sheet, notes, "base_mva" in found, report)
    losses: dict[str, Any] = {"B": found.pop("B", [])}
    for key, rows in found.items():
        flat = [value for values in rows for value in values]
        losses[key] = flat[0] if key != "B0" and len(flat) == 1 else flat
    if (columns or labels) and {len(losses["B"]), *map(len, losses["B"])} == {size}:
        across, down = (
            _order(sheet, names, spellings, report) for names in (columns or labels, labels or columns)
        )
        losses["B"] = [[losses["B"][i][k] for k in across] for i in down]
        if len(losses.get("B0", ())) == size:
            losses["B0"] = [losses["B0"][k] for k in across]
    return losses, bool(columns or labels)


def _is_header(sheet: Sheet, row: Row, size: int, spellings: Sequence[Sequence[str]]) -> bool:
    cells = row.filled
    if len(cells) not in (size, size + 1):
        return False
    if any(sorted(map(squash, cells[-size:])) == sorted(map(squash, names)) for names in spellings):
        # Names that are numbers could be a row of B, unless there is one row more than B needs.
        return not all(map(is_number, cells[-size:])) or sum(len(r.filled) >= size for r in sheet.rows) > size
    return size > 2 and not any(map(is_number, cells)) and sheet.delimiter != " "


def _number(sheet: Sheet, row: Row, cell: str, numbers: NumberReader, report: Report) -> float:
    try:
        value, measure = numbers.read(cell)
        if measure and measure.scale != 1:
            raise CellError(f"{cell!r} is not in MW terms; convert it")
    except CellError as error:
        report.fault(sheet.place(row, row.cells.index(cell)), str(error))
        return 0.0
    return float(value)


def _order(sheet: Sheet, labels: Any, spellings: Sequence[Sequence[str]], report: Report) -> list[int]:
    """Where each generator stands among the labels."""
    for tidied in (str, squash):
        given = list(map(tidied, labels))
        for names in (list(map(tidied, names)) for names in spellings):
            if given == names:
                return list(range(len(names)))
            if sorted(given) == sorted(names) and len(set(names)) == len(names):
                return [given.index(name) for name in names]
    cause = f"the labels {listing(labels)} are not the power and CHP units, {listing(spellings[0])}"
    report.fault(sheet.place(), f"{cause}; correct or remove them")
    return list(range(len(spellings[0])))


def _check_notes(sheet: Sheet, notes: list[Row], has_base: bool, report: Report) -> None:
    """A title often carries the matrix's scale, and without it every loss would be wrong."""
    skipped = []
    for row in filter(lambda row: row.cells, notes):
        name, unit = split_title(row.text.rstrip("=: "))
        if _SCALE.search(row.text):
            cause = f"{shorten(row.text)!r} seems to give a scale; write it into each number, as in 49e-6"
            report.fault(sheet.place(row), cause)
        elif _PER_UNIT.search(row.text) and not has_base:
            cause = f"{shorten(row.text)!r} speaks of per unit; add a row such as 'base_mva, 100'"
            report.fault(sheet.place(row), cause)
        elif squash(name) not in _PARTS or (unit and not parse_measure(unit) and not has_base):
            skipped.append(row)
    report.skipped(sheet, skipped)
