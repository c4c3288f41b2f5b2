"""Whether a table is in format 2.

A table need not state its format, and one of format 1 may have a column 'Fuel' or a sheet 'Market' for its
author's own use. It must keep its meaning, so format 2's keys count only where the file shows a sign of them.
"""

from collections.abc import Iterator

from chped_jax.files.choices import Choices
from chped_jax.files.tables.columns import word_of
from chped_jax.files.tables.numbers import rough_value
from chped_jax.files.tables.settings import find_settings
from chped_jax.files.tables.sheet import Sheet, squash
from chped_jax.files.tables.unit_header import gives_a_linear_cost, is_header
from chped_jax.files.tables.vocabulary import PLANT_COLUMNS, SECTION_COLUMNS, SHEETS
from chped_jax.model.system import SETTINGS

_WITHIN = 200  # rows


def plant_keys_in(sheets: list[Sheet], choices: Choices) -> frozenset[str]:
    """Those of `PLANT_COLUMNS` that count."""
    if not (choices.is_for_a_schedule or any(_signs(sheets, choices))):
        return frozenset()
    words = {word for sheet in sheets if not section_of(sheet, choices) for word in _headings(sheet, choices)}
    has_fuels = any(section_of(sheet, choices) == "fuels" for sheet in sheets)
    is_data_sheet = not has_fuels and ("fuelprice" in words or "fuel_price" in dict(choices.columns))
    return frozenset(PLANT_COLUMNS.values()) - ({"fuel", "efficiency"} if is_data_sheet else set())


def section_of(sheet: Sheet, choices: Choices) -> str:
    """By its name, unless it holds units with a cost."""
    role = SHEETS.get(squash(sheet.name), "") if sheet.rows else ""
    is_section = role in SECTION_COLUMNS and not gives_a_linear_cost(
        _headings(sheet, choices) - {"fuelprice"}
    )
    return role if is_section or role == "series" else ""


def _signs(sheets: list[Sheet], choices: Choices) -> Iterator[bool]:
    yield any(key in PLANT_COLUMNS.values() and key != "efficiency" for key, _ in choices.columns)
    sections = {section_of(sheet, choices): sheet for sheet in sheets}
    for sheet in (sheet for sheet in sheets if not section_of(sheet, choices)):
        for setting in find_settings(sheet, sheet.rows[:_WITHIN])[0]:
            yield setting.key in SETTINGS or (setting.key == "format" and rough_value(setting.cell) == 2)
        words = _headings(sheet, choices)
        yield not words.isdisjoint(("canstop", "cop"))
        yield "fuels" in sections and "fuel" in words and not gives_a_linear_cost(words)
    for name, word in (
        ("stores", "capacity"),
        ("stores", "chargemax"),
        ("market", "buyfee"),
        ("market", "sellfee"),
    ):
        yield name in sections and any(
            word in map(word_of, row.cells) for row in sections[name].rows[:_WITHIN]
        )


def _headings(sheet: Sheet, choices: Choices) -> set[str]:
    return {
        word_of(cell) for row in sheet.rows[:_WITHIN] if is_header(row.cells, choices) for cell in row.cells
    }
