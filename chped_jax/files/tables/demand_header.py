"""Where a table of demands starts, and which of its columns are the demands."""

import itertools
import math
from collections.abc import Collection
from itertools import pairwise

from chped_jax.checks.findings import refusal
from chped_jax.checks.wording import nearest, shorten
from chped_jax.files.choices import NO_CHOICES, UNUSED, Choices, column_flags
from chped_jax.files.tables.columns import Column, Table, make_table, word_of
from chped_jax.files.tables.measures import parse_measure, split_title
from chped_jax.files.tables.numbers import is_blank, is_date, is_number, rough_value
from chped_jax.files.tables.picks import find_heading, with_picks
from chped_jax.files.tables.sheet import Report, Row, Sheet, words_of
from chped_jax.files.tables.vocabulary import DEMAND_COLUMNS, MEASURED_IN
from chped_jax.model.system import DEMANDS

HEADER_WITHIN = 200  # rows
_HEAT = {"heat", "heating", "thermal", "wärme", "waerme", "chaleur", "varme", "热"}
_ELECTRIC = {"power", "electric", "electrical", "electricity", "elec", "el", "strom", "电"}
_LOAD = {"load", "loads", "demand", "consumption", "last", "bedarf", "verbrauch", "负荷"}
_WHOLE = {"total", "site", "works", "plant", "system", "district", "grid", "net", "actual", "hourly"}
_NO_LOAD = {
    "price",
    "cost",
    "tariff",
    "temp",
    "temperature",
    "factor",
    "share",
    "pu",
    "pct",
    "percent",
    "rate",
}
_NO_LOAD |= {
    "cooling",
    "cool",
    "gas",
    "water",
    "reactive",
    "flow",
    "generation",
    "production",
    "wind",
    "solar",
    "pv",
}
_TIME = """time times timestamp stamp date datetime hour hours hr h he minute day week weekday month year
period periods interval when step steps snapshot snapshots label index id no t utc gmt cet cest local start
end ending beginning from to of mtu quarter zeit uhrzeit datum stunde unnamed"""
_TIME_WORDS = set(_TIME.split())


def named_demand_table(sheet: Sheet, choices: Choices = NO_CHOICES) -> Table | None:
    """The table under the row that names most demands; of equals, the widest and then the first."""
    rows, ranks = sheet.rows[: HEADER_WITHIN + 1], {}
    for index, (row, below) in enumerate(itertools.zip_longest(rows[:HEADER_WITHIN], rows[1:])):
        picks = sum(
            bool(find_heading(row.cells, heading)[0]) for key, heading in choices.columns if key != UNUSED
        )
        own = sum(bool(own_key(cell)) for cell in row.cells[:1000] if cell and not cell[0].isdigit())
        is_title = below and len(below.filled) > len(row.filled) == 1 and not any(map(is_number, below.cells))
        if (picks or own) and not is_title and not any(map(is_number, row.cells)):
            ranks[index] = picks, own, len(row.filled), -index
    return table_at(sheet, max(ranks, key=ranks.__getitem__)) if ranks else None


def any_table(sheet: Sheet) -> Table | None:
    """The longest run of rows with figures, under the text above it. Without that, columns go by number."""
    rows, runs, start = sheet.rows[:HEADER_WITHIN], [], 0
    for has_figures, run in itertools.groupby(rows, lambda row: any(map(is_number, row.cells))):
        length = len(list(run))
        runs += [(length, -start)] * has_figures
        start += length
    if not runs:
        return None
    if not (start := -max(runs)[1]):
        numbers = Row(0, [f"column {index + 1}" for index in range(max(len(row.cells) for row in rows))])
        return make_table(sheet, numbers, sheet.rows)
    above = [cell.strip("()[]") for cell in rows[start - 1].cells]
    is_units = start > 1 and all(is_blank(cell) or parse_measure(cell) for cell in above)
    return table_at(sheet, start - 1 - is_units)


def with_demand_keys(table: Table, choices: Choices, wanted: Collection[str], report: Report) -> Table:
    """A pick decides, then a heading of ours, and then the one heading that speaks of a `wanted` demand."""
    table, picked = with_picks(table, choices, report)
    columns = [
        column._replace(key="")
        if column.position not in picked and _counts_periods(table, column, report)
        else column
        for column in table.columns
    ]
    named = {column.key for column in columns} - {""}
    free = [
        c for c in columns if not c.key and c.position not in picked and c.title and table.holds_figures(c)
    ]
    free = [column for column in free if not is_time(column) and column.word != "p"]
    for key in (key for key in DEMANDS if key in wanted and key not in named):
        for column in free:
            if nearest(column.word, [key], 0.8) and demand_in(column, True) != key:
                flags = (column_flags([(one, column.title)]) for one in (key, UNUSED))
                report.fault(
                    table.place(table.header, column),
                    "unknown column; did you mean {}? Add {}, or else {}".format(key, *flags),
                )
        found = [column for column in free if demand_in(column, bool(named)) == key]
        if not found and not named and len(free) == 1 and (key == "heat_demand") == _is_thermal(free[0]):
            found = [column for column in free if _is_power(column) and not demand_in(column, False)]
        if len(found) > 1:
            raise refusal(report.source, f"several columns may be {key}; {_say_which(key, found)}")
        for column in found:
            columns[column.position] = column._replace(key=key, is_guess=True)
            report.warn(
                table.sheet.place(), f"read {column.title!r} as {key}, in {column.unit or MEASURED_IN[key]}"
            )
    if not any(column.key for column in columns):
        report.raise_any()
        if any(own_key(row.at(0)) and sum(map(is_number, row.cells[:9])) > 2 for row in table.rows[:9]):
            raise refusal(
                report.source, "has its demands along a row; transpose it, so that a row is a period"
            )
        remedy = (
            f"; {_say_which('power_demand', free)}"
            if free
            else f"; its first row is {shorten(table.header.text)!r}"
        )
        raise refusal(report.source, f"has no header with power_demand or heat_demand{remedy}")
    return table._replace(columns=columns)


def is_time(column: Column) -> bool:
    """By its whole heading: 'Day-ahead price' is none."""
    words = words_of(split_title(column.title)[0])
    return bool(words) and set(words) <= _TIME_WORDS and not parse_measure(column.unit)


def table_at(sheet: Sheet, index: int) -> Table:
    table = make_table(sheet, sheet.rows[index], sheet.rows[index + 1 :])
    return table._replace(
        columns=[column._replace(key=own_key(column.title, column.unit)) for column in table.columns]
    )


def own_key(title: str, unit: str = "") -> str:
    """'Demand (MWth)' is heat. A small h is the hour, unless it has a unit of heat."""
    word, measure = word_of(title), parse_measure(unit or split_title(title)[1])
    if measure and (measure.currency or measure.is_reactive) and not word.endswith("demand"):
        return ""
    is_thermal = measure and measure.heat_exponent > 0
    if (is_thermal and word in ("demand", "load")) or (word in ("h", "q") and measure) or title == "H":
        return "heat_demand"
    return DEMAND_COLUMNS.get(word, "")


def _counts_periods(table: Table, column: Column, report: Report) -> bool:
    """H may be heat or the hour, and P power or the period. If the values leave it open, it is a fault."""
    if not column.key or len(column.word) > 1 or column.unit:
        return False
    cells = table.cells_of(column)
    if 2 * sum(":" in cell or is_date(cell) for cell in cells) > len(cells):
        return True
    values = [value for value in map(rough_value, cells) if not math.isnan(value)]
    steps = [later - earlier for earlier, later in pairwise(values) if later > values[0] or later >= earlier]
    is_counting = bool(values) and 4 * sum(step != 1 for step in steps) <= len(steps)
    if is_counting and values[0] in (0, 1) and (steps or values[0]):
        report.warn(
            table.sheet.place(), f"{column.title!r} counts the periods, and is not used as {column.key}"
        )
        return True
    is_rising = bool(steps) and all(step > 0 for step in steps) and (is_counting or max(values) <= 24)
    if is_rising and not any(is_time(other) for other in table.columns if other != column):
        flags = " or ".join(column_flags([(key, column.title)]) for key in (column.key, UNUSED))
        report.fault(
            table.place(table.header, column), f"may be {column.key} or the time; say which: {flags}"
        )
    return False


def demand_in(column: Column, beside_another: bool) -> str:
    """The demand that a heading speaks of. Beside a known one, 'Pump load' is not enough for power."""
    name = split_title(column.title)[0]
    words = set(words_of(name))
    # German and Chinese join their words.
    words |= {
        part
        for part in _HEAT | _ELECTRIC
        if column.word.startswith(part) and column.word.removeprefix(part) in _LOAD
    }
    words |= {part for part in _LOAD if part != "last" and column.word.endswith(part)}
    if (
        words & _NO_LOAD
        or "%" in column.title
        or (column.unit and parse_measure(column.unit) and not _is_power(column))
    ):
        return ""
    is_load = bool(words & _LOAD) or _is_power(column) or column.word.endswith("last")
    if words & _HEAT or _is_thermal(column):
        return "heat_demand" if is_load or words <= _HEAT | _WHOLE else ""
    is_electric = bool(words & _ELECTRIC)
    return (
        "power_demand"
        if (is_electric and is_load) or (words & _LOAD and (words & _WHOLE or not beside_another))
        else ""
    )


def _is_power(column: Column) -> bool:
    measure = parse_measure(column.unit)
    return bool(measure and measure.exponent == 1 and not measure.currency and not measure.is_reactive)


def _is_thermal(column: Column) -> bool:
    return bool((measure := parse_measure(column.unit)) and measure.heat_exponent > 0)


def _say_which(key: str, columns: list[Column]) -> str:
    flags = [column_flags([(key, column.title)]) for column in columns[:40]]
    more = [f"and {len(columns) - 40:,} more"] * (len(columns) > 40)
    return "\n    ".join(["say which to use:", *flags, *more])
