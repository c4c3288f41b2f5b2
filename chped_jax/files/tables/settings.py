"""Rows that give one value for the whole file, such as 'power_demand, 200' or 'decimal = comma'."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from chped_jax.checks.limits import MAX_CURRENCY_LENGTH
from chped_jax.checks.system import BUDGETED
from chped_jax.checks.wording import listing, nearest, shorten
from chped_jax.files.tables.measures import parse_measure, split_title
from chped_jax.files.tables.numbers import is_number
from chped_jax.files.tables.sheet import Report, Row, Sheet, by_spelling, squash
from chped_jax.model.system import SETTINGS, Budget

TEXT_SETTINGS = "name", "source", "currency"
_BUDGETS = [f"budgets.{name}.{size}" for name in BUDGETED for size in Budget._fields]
FIGURE_SETTINGS = by_spelling(
    dict.fromkeys(("format", "power_demand", "heat_demand", *SETTINGS, *_BUDGETS), "")
    | {"decimal": "decimal_mark decimal_separator"}
)
ALL_SETTINGS = FIGURE_SETTINGS | {key: key for key in TEXT_SETTINGS}
_ASSIGNMENT = re.compile(r"([^=:]{1,60})[=:]\s*(.+)")
_MARKS = {"comma": ",", ",": ",", "point": ".", "dot": ".", ".": "."}


class Setting(NamedTuple):
    key: str
    cell: str
    unit: str
    place: str


def find_settings(
    sheet: Sheet, rows: Iterable[Row], keys: dict[str, str] = FIGURE_SETTINGS
) -> tuple[list[Setting], list[Row]]:
    """The rows that set one of `keys`, and the other rows."""
    settings, others = [], []
    for row in rows:
        label, *values = row.filled
        found = _ASSIGNMENT.fullmatch((sheet.delimiter or " ").join(row.filled))
        if found and squash(split_title(found[1].strip())[0]) in keys:
            label, values = found[1].strip(), [found[2].lstrip(sheet.delimiter) or found[2]]
        name, unit = split_title(label.rstrip(":= "))
        key = keys.get(squash(name), "")
        if len(values) == 2 and parse_measure(values[1]) and not is_number(values[1]):
            unit = values.pop()
        if key == "format" and not all(map(is_number, values)):  # a title, such as 'Format: export'
            key = ""
        if key == "currency" and (" " in " ".join(values) or len("".join(values)) > MAX_CURRENCY_LENGTH):
            key = ""  # a note, such as 'Currency: euros of 2020'
        if key and values and (len(values) == 1 or key not in TEXT_SETTINGS):
            cell = values[0] if len(values) == 1 else " | ".join(values)  # which is then refused as no number
            settings.append(Setting(key, cell, unit, sheet.place(row)))
        else:
            others.append(row)
    return settings, others


def without_unknown_settings(sheet: Sheet, notes: list[Row], report: Report) -> list[Row]:
    """A label and a figure among the settings is meant as one, and is reported."""
    unknown = [row for row in notes if len(row.filled) == 2 and is_number(row.filled[1])]
    for row in unknown:
        guess = nearest(split_title(row.filled[0])[0], SETTINGS)
        remedy = f"did you mean {guess}?" if guess else f"there are {listing(SETTINGS)}."
        cause = f"unknown setting {shorten(row.filled[0])!r}; {remedy} Rename it, or delete the row"
        report.fault(sheet.place(row), cause)
    return [row for row in notes if row not in unknown]


def declared_mark(settings: Iterable[Setting], report: Report) -> str:
    for setting in settings:
        if setting.key == "decimal":
            if mark := _MARKS.get(setting.cell.strip("\"'").lower()):
                return mark
            report.fault(setting.place, "decimal must be 'comma' or 'point'")
    return ""
