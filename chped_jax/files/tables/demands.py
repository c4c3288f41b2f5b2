"""A table of demands, one row a period."""

from collections.abc import Collection
from typing import NamedTuple

from chped_jax.checks.findings import refusal
from chped_jax.checks.wording import listing
from chped_jax.files.choices import NO_CHOICES, UNUSED, Choices
from chped_jax.files.source import parse_sheets
from chped_jax.files.tables.columns import (
    Table,
)
from chped_jax.files.tables.demand_header import (
    any_table,
    named_demand_table,
    with_demand_keys,
)
from chped_jax.files.tables.demand_notes import split_notes
from chped_jax.files.tables.periods import read_periods
from chped_jax.files.tables.picks import find_heading, require_picks_found
from chped_jax.files.tables.sheet import Report, Sheet, first_row_hint, squash
from chped_jax.files.tables.vocabulary import SHEETS
from chped_jax.files.text import read_bytes
from chped_jax.model.system import DEMANDS


class DemandTable(NamedTuple):
    """A demand is None if the table has no column for it."""

    power_demand: list[float] | None
    heat_demand: list[float] | None
    label_titles: list[str]
    labels: list[list[str]]  # each row's other cells, as typed
    row_numbers: list[int]
    shown: list[int]  # which of the labels name a row: not those that are other figures


def load_demands(path: str, choices: Choices = NO_CHOICES, wanted: Collection[str] = DEMANDS) -> DemandTable:
    """Only for a `wanted` demand is a column looked for under other headings than ours."""
    choices.require_keys(DEMANDS)
    report = Report(path)
    table = _find_table(parse_sheets(read_bytes(path), path, choices.encoding), choices, path)
    require_picks_found([table.header], choices, path)
    table, notes = split_notes(with_demand_keys(table, choices, wanted, report))
    table, demands, labels, shown, _ = read_periods(table, notes, report, "demands")
    return DemandTable(
        demands.get("power_demand"),
        demands.get("heat_demand"),
        [column.title for column in labels],
        [[str(row.at(column.position)) for column in labels] for row in table.rows],
        [row.number for row in table.rows],
        list(map(labels.index, shown)),
    )


def _find_table(sheets: list[Sheet], choices: Choices, path: str) -> Table:
    sheets = [sheet for sheet in sheets if SHEETS.get(squash(sheet.name)) == "demand"] or sheets
    tables = [table for sheet in sheets if (table := named_demand_table(sheet, choices))]
    tables = tables or [table for sheet in sheets if (table := any_table(sheet))]
    picked = [heading for key, heading in choices.columns if key != UNUSED]
    tables = [
        t for t in tables if all(find_heading(t.header.cells, heading)[0] for heading in picked)
    ] or tables[:1]
    if not tables:
        raise refusal(path, f"has no header with power_demand or heat_demand{first_row_hint(sheets)}")
    if len(tables) > 1:
        names = listing(repr(table.sheet.name) for table in tables)
        raise refusal(path, f"the sheets {names} may all hold demands; name the one to use 'demand'")
    return tables[0]
