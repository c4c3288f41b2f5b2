"""Which rows under a header of demands are periods, and which are notes and summaries."""

import math
import re

from chped_jax.files.tables.columns import (
    Table,
)
from chped_jax.files.tables.numbers import is_number, rough_value
from chped_jax.files.tables.sheet import Row
from chped_jax.files.tables.summaries import is_statistic, is_total, speaks_of_a_summary

_PERIOD = re.compile(
    r"\d|^(mon|tue|wed|thu|fri|sat|sun|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)", re.IGNORECASE
)


def split_notes(table: Table) -> tuple[Table, list[Row]]:
    """Without summaries, comments, and the text after the last number. A gap among the rows is no note."""
    positions = [column.position for column in table.used]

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
    if suspects:
        values = [rough_value(row.at(positions[0])) for row in rows]
        odd = worded | suspects
        rest = [value for index, value in enumerate(values) if index not in odd and not math.isnan(value)]
        found = found | {index for index in suspects if is_statistic(values[index], rest)}
    footer = min((index for index in found if index > timed[-1]), default=len(rows)) if timed else len(rows)
    return found | {index for index in at_the_end if are_times and index > footer}


def _same_shape(label: str, other: str) -> bool:
    """As 'Tue 9' and 'Mon 10' have."""
    first, second = (re.sub(r"[^\W\d]+", "a", re.sub(r"\d+", "0", text)) for text in (label, other))
    return first == second
