"""What a series' time stamps change in it: the hour that clocks skip, and energy for a period."""

import re
from decimal import Decimal

from chped_jax.checks.wording import listing
from chped_jax.files.tables.columns import (
    Column,
    Table,
    header_measure,
    unit_flag,
)
from chped_jax.files.tables.numbers import is_blank, rough_value
from chped_jax.files.tables.sheet import Report
from chped_jax.files.tables.stamps import Stamps, label_cells

_PERIODS = "h", "15min", "30min", "day"
_METER = re.compile(r"reading|cumul|kumul|counter|register|stand\b", re.IGNORECASE)


def in_time(table: Table, shown: list[Column], report: Report) -> tuple[Table, Decimal | None]:
    """Without an empty hour that the clocks skipped; and the hours over which a row's energy is spread."""
    used = table.used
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
    stamps = Stamps([column.title for column in shown], label_cells(table, shown))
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
