"""Which rows under a header are meant as units, however faulty, and which are notes and totals."""

import math
import re
from collections import defaultdict

from chped_jax.files.tables.columns import Table
from chped_jax.files.tables.numbers import is_blank, is_number, rough_value
from chped_jax.files.tables.separator import SPACE
from chped_jax.files.tables.settings import find_settings
from chped_jax.files.tables.sheet import MergedCell, Row, squash
from chped_jax.files.tables.summaries import is_statistic, is_total, speaks_of_a_summary
from chped_jax.files.tables.vocabulary import KINDS, TEXT_KEYS

_FIGURES_ONLY = re.compile(r"(?=.*\d)[\W\dex]+", re.DOTALL)


def split_notes(table: Table) -> tuple[Table, list[Row]]:
    """The table with only its units, and the other rows."""
    positions = defaultdict(list)
    for column in table.used:
        positions[column.key if column.key in TEXT_KEYS else "figures"].append(column.position)
    limits = [column.position for column in table.columns if column.key in ("p_max", "h_max")]
    telling = [column.position for column in table.columns if column.key in ("fuel", "cop", "can_stop")]
    is_terse = bool(telling) or not {"const", "p_min"} <= {column.key for column in table.columns}
    verdicts: list[bool | None] = []  # None for a row with a limit alone, which may be either
    units = list[Row]()
    for row in table.rows:
        name, kind, figures = (
            [
                cell
                for at in positions[key]
                if not is_blank(cell := row.at(at)) and not isinstance(cell, MergedCell)
            ]
            for key in (*TEXT_KEYS, "figures")
        )
        has_kind = len(row.filled) > 1 and any(squash(cell) in KINDS for cell in kind)
        is_sum = bool(units) and not has_kind and (is_total(row) or _sums_up(row, units, limits))
        is_prose = table.sheet.delimiter == SPACE and sum(map(is_number, row.cells)) < min(
            len(positions["figures"]), 3
        )
        is_described = len(row.filled) > 1 and any(not is_blank(row.at(at)) for at in telling)
        is_unit = (
            (has_kind or is_described or _holds_figures(row, figures, bool(name)))
            and not is_prose
            and not is_sum
        )
        has_limit = any(is_number(row.at(at)) for at in limits) and not find_settings(table.sheet, [row])[0]
        verdicts.append(None if has_limit and not (is_unit or is_sum or is_prose) else is_unit)
        units += [row] * is_unit
    last = units[-1].number if units and not is_terse else math.inf
    verdicts = [
        row.number < last if verdict is None else verdict
        for row, verdict in zip(table.rows, verdicts, strict=True)
    ]
    rows = list(zip(table.rows, verdicts, strict=True))
    return table._replace(rows=[row for row, kept in rows if kept]), [row for row, kept in rows if not kept]


def _sums_up(row: Row, units: list[Row], limits: list[int]) -> bool:
    """A unit may be called Max or Total Antwerp, so the figures must agree with the name."""
    if not speaks_of_a_summary(row.filled[0]):
        return False
    columns = [(rough_value(row.at(at)), [rough_value(unit.at(at)) for unit in units]) for at in limits]
    return any(is_statistic(value, [x for x in above if not math.isnan(x)]) for value, above in columns)


def _holds_figures(row: Row, figures: list[str], has_name: bool) -> bool:
    if sum(is_number(cell) or cell.startswith(("#", "=")) for cell in figures) > 1:
        return True
    if has_name and any(map(is_number, figures)) and sum(map(is_number, row.filled[1:])) > 2:
        return True  # a unit whose limits are under headings that are not used
    if figures and not has_name and all(_FIGURES_ONLY.fullmatch(cell) for cell in figures):
        return True  # a zone or a corner on a line of its own, or a scale under the header
    return len(row.filled) == 1 and sum(map(is_number, re.split(r"[,;\t]", row.text)[:20])) > 3
