"""A table of demands, one row a period."""

import re
from collections.abc import Collection
from decimal import Decimal
from typing import NamedTuple

from chped_jax.checks.findings import refusal
from chped_jax.checks.limits import MAX_MAGNITUDE, MAX_ROWS
from chped_jax.checks.wording import listing, shorten
from chped_jax.files.choices import NO_CHOICES, UNUSED, Choices
from chped_jax.files.source import parse_sheets
from chped_jax.files.tables.columns import (
    Column,
    Table,
    check_header,
    fits_header,
    header_measure,
    read_number,
    unit_flag,
    untitled_columns,
)
from chped_jax.files.tables.demand_header import (
    HEADER_WITHIN,
    any_table,
    is_time,
    named_demand_table,
    with_demand_keys,
)
from chped_jax.files.tables.measures import parse_measure
from chped_jax.files.tables.numbers import CellError, NumberReader, is_blank, is_number, rough_value
from chped_jax.files.tables.picks import find_heading, require_picks_found
from chped_jax.files.tables.settings import declared_mark, find_settings
from chped_jax.files.tables.sheet import Report, Row, Sheet, squash
from chped_jax.files.tables.stamps import Stamps
from chped_jax.files.tables.summaries import is_statistic, is_total, speaks_of_a_summary
from chped_jax.files.tables.vocabulary import SHEETS
from chped_jax.files.text import read_bytes
from chped_jax.model.system import DEMANDS

_PERIOD = re.compile(
    r"\d|^(mon|tue|wed|thu|fri|sat|sun|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)", re.IGNORECASE
)
_PERIODS = "h", "15min", "30min", "day"
_METER = re.compile(r"reading|cumul|kumul|counter|register|stand\b", re.IGNORECASE)
_ENERGY_IN_A_NOTE = re.compile(r"(?:\b[Ii]n |[(\[:] ?)(MWh|(?:[GM]J|MMBtu|Gcal)(?:/h)?)\b")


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
    table, notes = _split_notes(with_demand_keys(table, choices, wanted, report))
    above = [row for row in table.sheet.rows[:HEADER_WITHIN] if row.number < table.header.number]
    if not 0 < len(table.rows) <= MAX_ROWS:
        raise refusal(path, f"has {len(table.rows):,} rows of demands; it needs from 1 to {MAX_ROWS:,}")
    labels = [
        c for c in table.columns if not c.key and (c.title or any(row.at(c.position) for row in table.rows))
    ]
    shown = [column for column in labels if _names_rows(table, column)]
    table = _with_units_from_elsewhere(table, labels, above + notes, report)
    check_header(table, above + notes, report)
    table = table._replace(rows=[row for row in table.rows if fits_header(table, row, report)])
    table, hours = _in_time(table, shown, report)
    mark = declared_mark(find_settings(table.sheet, above)[0], report)
    numbers = NumberReader(table.figures(), table.sheet.delimiter, mark)
    used = [column for column in table.columns if column.key]
    values = [[_demand(table, row, column, numbers, hours, report) for column in used] for row in table.rows]
    report.raise_any()
    report.skipped(table.sheet, notes)
    _mention_unused(table, labels, shown, report)
    if numbers.assumption:
        report.warn("", numbers.assumption)
    demands = {column.key: [row[index] for row in values] for index, column in enumerate(used)}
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
        first = next((f"; its first row is {shorten(s.rows[0].text)!r}" for s in sheets if s.rows), "")
        raise refusal(path, f"has no header with power_demand or heat_demand{first}")
    if len(tables) > 1:
        names = listing(repr(table.sheet.name) for table in tables)
        raise refusal(path, f"the sheets {names} may all hold demands; name the one to use 'demand'")
    return tables[0]


def _split_notes(table: Table) -> tuple[Table, list[Row]]:
    """Without summaries, comments, and the text after the last number. A gap among the rows is no note."""
    positions = [column.position for column in table.columns if column.key]

    def has_demand(row: Row) -> bool:
        return any(is_number(row.at(position)) for position in positions)

    last = next((index for index in reversed(range(len(table.rows))) if has_demand(table.rows[index])), -1)
    summaries = _summaries(table.rows[: last + 1], positions)
    rows, notes = list[Row](), list[Row]()
    for index, row in enumerate(table.rows):
        start = row.filled[0]
        is_text = not start[0].isdigit() and not has_demand(row)
        is_comment = is_text and start.startswith(("# ", "//"))
        is_footer = is_text and index > last >= 0 and not _same_shape(start, table.rows[last].filled[0])
        is_note = (
            is_total(row) or index in summaries or is_comment or (is_footer and not start.startswith("#N"))
        )
        (notes if is_note or row.cells == table.header.cells else rows).append(row)
    return table._replace(rows=rows), notes


def _summaries(rows: list[Row], positions: list[int]) -> set[int]:
    """Among times, a label such as 'Max' is enough. Any other odd row must hold a statistic of the rest."""
    others = ([cell for at, cell in enumerate(row.cells) if cell and at not in positions] for row in rows)
    labels = [min(cells, key=is_number, default="") for cells in others]  # a row's first text, if it has any
    worded = {index for index, label in enumerate(labels) if speaks_of_a_summary(label)}
    timed = [index for index, label in enumerate(labels) if index not in worded and _PERIOD.search(label)]
    at_the_end = set(range(timed[-1] + 1, len(rows))) - worded if timed else set()
    are_times = (
        bool(timed) and len(timed) + len(worded) + len(at_the_end) == len(rows) and len(at_the_end) < 10
    )
    suspects = at_the_end if are_times else worded if len(worded) < 10 else set()
    found = worded if are_times else set()
    for position in positions[:1] if suspects else ():
        values = [rough_value(row.at(position)) for row in rows]
        odd = worded | suspects
        rest = [value for index, value in enumerate(values) if index not in odd and value == value]
        found = found | {index for index in suspects if is_statistic(values[index], rest)}
    footer = min((index for index in found if index > timed[-1]), default=len(rows)) if timed else len(rows)
    return found | {index for index in at_the_end if are_times and index > footer}


def _same_shape(label: str, other: str) -> bool:
    """As 'Tue 9' and 'Mon 10' have."""
    first, second = (re.sub(r"[^\W\d]+", "a", re.sub(r"\d+", "0", text)) for text in (label, other))
    return first == second


def _names_rows(table: Table, column: Column) -> bool:
    """Text does. Figures do only under a heading of time, or as a first column that counts them."""
    cells = table.cells_of(column)
    if not any(map(is_number, cells)):
        return True
    is_index = (
        not column.title
        and not column.position
        and cells in ([str(n + first) for n in range(len(cells))] for first in (0, 1))
    )
    return is_time(column) or is_index


def _with_units_from_elsewhere(table: Table, labels: list[Column], notes: list[Row], report: Report) -> Table:
    """A column of nothing but 'kW', or a title such as 'Load in MWh', gives a bare demand its unit."""
    stated = {found[1] for row in notes if (found := _ENERGY_IN_A_NOTE.search(row.text))}
    for column in labels:
        if all(map(parse_measure, cells := set(table.cells_of(column)))):
            stated |= {cell for cell in cells if (measure := parse_measure(cell)) and measure.exponent == 1}
    bare = [column for column in table.columns if column.key and not column.unit]
    if not bare or stated <= {"MW", "MWth"}:
        return table
    if len(stated) > 1 or (len(bare) > 1 and stated != {"MWh"}):
        cause = f"speaks of {listing(sorted(stated))}, so the demands' units are in doubt"
        report.fault(table.sheet.place(), f"{cause}; state each, as in {unit_flag(bare[0])}")
        return table
    unit = stated.pop()
    report.warn(
        table.sheet.place(), f"speaks of {unit}, so {listing(repr(c.title) for c in bare)} is read in that"
    )
    return table._replace(
        columns=[column._replace(unit=unit) if column in bare else column for column in table.columns]
    )


def _in_time(table: Table, shown: list[Column], report: Report) -> tuple[Table, Decimal | None]:
    """Without an empty hour that the clocks skipped; and the hours over which a row's energy is spread."""
    used = [column for column in table.columns if column.key]
    empty = [
        i for i, row in enumerate(table.rows) if all(is_blank(row.at(column.position)) for column in used)
    ]
    energy = [
        column
        for column in used
        if (measure := header_measure(column.key, column.unit)) and measure.is_energy
    ]
    if not (empty or energy or any(row.at(c.position)[-1:].isalpha() for c in used for row in table.rows)):
        return table, None
    stamps = Stamps(
        [column.title for column in shown], [[row.at(c.position) for c in shown] for row in table.rows]
    )
    hours = Decimal(stamps.step.total_seconds()) / 3600 if stamps.step else None
    for column in energy:
        if _is_meter_reading(table, column):
            cause = "never falls, as a meter's count; give the energy of each period, its differences"
            report.fault(table.place(table.header, column), cause)
        elif not hours:
            flags = " or ".join(unit_flag(column, f"{column.unit}/{period}") for period in _PERIODS)
            cause = f"{column.unit} is energy, and no even time stamps say for how long; add {flags}"
            report.fault(table.place(table.header, column), cause)
        elif hours != 1:
            report.warn(
                table.sheet.place(),
                f"{column.title!r} is energy for {float(hours) * 60:g} minutes, and is read as the mean MW",
            )
    if energy and not hours:
        report.raise_any()
    if skipped := stamps.skipped_by_the_clocks(empty):
        rows = listing(table.rows[index].number for index in sorted(skipped))
        report.warn(
            table.sheet.place(),
            f"row {rows}: empty, and skipped as the hour that is lost when clocks go forward",
        )
    return table._replace(rows=[row for index, row in enumerate(table.rows) if index not in skipped]), hours


def _is_meter_reading(table: Table, column: Column) -> bool:
    if not _METER.search(column.title):
        return False
    values = list(map(rough_value, table.cells_of(column)))
    return values == sorted(values) and len(set(values)) > 2


def _demand(
    table: Table, row: Row, column: Column, numbers: NumberReader, hours: Decimal | None, report: Report
) -> float:
    cell = row.at(column.position)
    try:
        if is_blank(cell):
            raise CellError("has no value; fill it in, or delete the row")
        value = float(read_number(cell, column.key, column.unit, numbers, hours))
        if not 0 <= value <= MAX_MAGNITUDE:
            raise CellError(f"must be from 0 to {MAX_MAGNITUDE:g}, not {value:g}")
    except CellError as error:
        report.fault(table.place(row, column), str(error))
        return 0.0
    return value


def _mention_unused(table: Table, labels: list[Column], shown: list[Column], report: Report) -> None:
    """Every column that passes through, but for the times."""
    others = [column for column in labels if column not in shown or (column.title and not is_time(column))]
    names = [repr(column.title) if column.title else f"column {column.position + 1}" for column in others]
    if names := list(dict.fromkeys(names + [name for name in untitled_columns(table) if name != "column 1"])):
        report.warn(table.sheet.place(), f"columns that are not used as demands: {listing(names, 200)}")
