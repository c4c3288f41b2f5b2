"""A header's columns, the rows under it, and their cells as values in MW terms."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from chped_jax.checks.limits import MAX_MAGNITUDE
from chped_jax.checks.wording import listing, shorten
from chped_jax.files.choices import column_flags
from chped_jax.files.tables.measures import Measure, parse_measure, split_title
from chped_jax.files.tables.numbers import CellError, NumberReader, is_blank, is_number, require_no_percentage
from chped_jax.files.tables.pairs import pair_readings, read_pairs
from chped_jax.files.tables.separator import SPACE, WIDE_SPACE
from chped_jax.files.tables.sheet import MergedCell, Report, Row, Sheet, squash
from chped_jax.files.tables.vocabulary import (
    EMISSION_MEASURES,
    FRACTIONS,
    FUEL_KEYS,
    MEASURED_IN,
    OF_HEAT_OR_POWER,
    OTHER_MEASURES,
    PAIR_KEYS,
)

_OTHER_SCALE = re.compile(r"(?:\b[Ii]n |[(\[:] ?)([kKG]W(?:th|h|e)?|p\.?u|per.unit)\b")
UNLIMITED = "inf", "infinity", "∞", "unlimited"
_OF_FIGURES = {*MEASURED_IN, *FRACTIONS, *OTHER_MEASURES, *EMISSION_MEASURES}
_SCALED_CELL = re.compile(r"[kg]w", re.IGNORECASE)


class Column(NamedTuple):
    position: int
    title: str  # as typed
    word: str  # its name, squashed
    unit: str
    key: str = ""  # empty if it is not used
    is_guess: bool = False  # the heading is not the key's own, nor picked by the user
    series: str = ""  # its name in a plant, where several columns may give one key


class Table(NamedTuple):
    """A header and the rows under it."""

    sheet: Sheet
    header: Row
    columns: list[Column]
    rows: list[Row]

    @property
    def used(self) -> list[Column]:
        return [column for column in self.columns if column.key]

    def place(self, row: Row, column: Column) -> str:
        return self.sheet.place(row, column.position, column.title)

    def cells_of(self, column: Column) -> list[str]:
        """Those that are not blank."""
        return [cell for row in self.rows if not is_blank(cell := row.at(column.position))]

    def holds_figures(self, column: Column) -> bool:
        return any(is_number(row.at(column.position)) for row in self.rows)

    def figures(self) -> Iterator[str]:
        """The cells that can show the file's decimal mark."""
        for column in self.columns:
            if column.key in _OF_FIGURES and column.key not in PAIR_KEYS:
                yield from (row.at(column.position) for row in self.rows)

    def figures_in_pairs(self) -> Iterator[str]:
        for column in (column for column in self.columns if column.key in PAIR_KEYS):
            for row in self.rows:
                if len(readings := pair_readings(row.at(column.position), column.key != "region")) == 1:
                    yield from (part for pair in readings[0] for part in pair)


def word_of(title: str) -> str:
    return squash(split_title(title)[0]) if len(title) < 300 else ""


def make_table(sheet: Sheet, header: Row, rows: list[Row]) -> Table:
    """A first row that holds only units of measure is the header's second line."""
    second = {
        index: cell.strip("()[]")
        for index, cell in enumerate(rows[0].cells if rows else ())
        if not is_blank(cell.strip("()[]")) and cell != header.at(index)
    }
    is_dashes = bool(rows) and all(not cell.strip("()[]-") for cell in rows[0].cells)
    if any(map(is_number, second.values())) or not any(map(parse_measure, second.values())):
        second = {}
    columns = []
    for index, title in enumerate(header.cells):
        name, unit = split_title(title := "" if isinstance(title, MergedCell) else title)
        own = title if len(title) > 1 and parse_measure(title) else ""
        columns.append(Column(index, title, squash(name), unit or second.get(index, own)))
    return Table(sheet, header, columns, rows[1:] if second or is_dashes else rows)


def other_scale(note: Row) -> str | None:
    """The unit, if a title or a note says something like 'all figures in kW'."""
    found = _OTHER_SCALE.search(note.text)
    measures = (
        cell for cell in note.filled[:100] if (measure := parse_measure(cell)) and measure.has_other_prefix
    )
    return found[1] if found else next(measures, None)


def fits_header(table: Table, row: Row, report: Report) -> bool:
    """Whether each cell is surely under its own title."""
    sheet, width = table.sheet, len(table.header.cells)
    if sheet.delimiter in (SPACE, WIDE_SPACE):
        if len(row.cells) in (width, width - (table.columns[width - 1].key == "prohibited_zones")):
            return True
        remedy = "between spaces an empty cell cannot be seen, so write - in it, or use tabs or commas"
    elif sheet.delimiter and any(row.cells[width:]):
        remedy = f"put quotes around any cell that holds {sheet.delimiter!r}, or give each column a title"
    else:
        return True
    report.fault(sheet.place(row), f"has {len(row.cells)} cells, but the header has {width}; {remedy}")
    return False


def untitled_columns(table: Table) -> list[str]:
    used = {index for row in table.rows for index, cell in enumerate(row.cells) if cell}
    return [f"column {index + 1}" for index in sorted(used) if not table.header.at(index)]


def check_header(table: Table, notes: Iterable[Row], report: Report) -> None:
    """Report repeated columns, and units of measure that are unknown or that leave others in doubt."""
    seen: dict[str, Column] = {}
    measures: dict[Column, Measure] = {}
    for column in table.used:
        place, first = table.place(table.header, column), seen.setdefault(column.series or column.key, column)
        if first is not column and (column.key != "prohibited_zones" or column.word == first.word):
            flags = " or ".join(column_flags([(column.key, one.title)]) for one in (first, column))
            remedy = "keep one of them" if first.title == column.title else f"say which: {flags}"
            report.fault(place, f"gives {column.key} again, after column {first.position + 1}; {remedy}")
        if column.unit and column.key in MEASURED_IN:
            try:
                measures[column] = measure_of(column.key, column.unit)
            except CellError as error:
                report.fault(place, f"{error}, or if it is in that already, add {unit_flag(column)}")
    place = table.sheet.place(table.header)
    scaled = [
        f"column {column.title!r} is in {column.unit}" for column, m in measures.items() if m.has_other_prefix
    ]
    scaled += [f"row {row.number} speaks of {scale}" for row in notes if (scale := other_scale(row))]
    for column in (column for column in table.columns if column.key not in MEASURED_IN):
        cells = [cell for row in table.rows if len(cell := row.at(column.position)) < 9]
        units = (cell for cell in cells if (m := parse_measure(cell)) and m.has_other_prefix)
        scaled += [f"column {column.title!r} holds {unit}" for unit in itertools.islice(units, 1)]
    bare = []
    for column in (
        c
        for c in table.columns
        if not c.unit and "MW" in MEASURED_IN.get(c.key, "") and c.key not in FUEL_KEYS
    ):
        cells = [cell for row in table.rows if (cell := row.at(column.position)).strip("0.,-")]
        scaled += [f"a cell holds {shorten(cell)!r}" for cell in cells if _SCALED_CELL.search(cell)][:1]
        bare += [column] if any("w" not in cell.lower() for cell in cells) else []
    prices = [
        column for column in bare if column.series and column.key == "price"
    ]  # markets quote by the MWh
    if scaled and bare and bare == prices:
        report.warn(place, f"{listing(repr(column.title) for column in prices)} is read as per MWh")
    elif scaled and bare:
        report.fault(
            place,
            f"{scaled[0]}, so the unit of {listing(repr(column.title) for column in bare)} is in doubt; "
            f"state each one in its header, or as in {unit_flag(bare[0])}",
        )


def unit_flag(column: Column, unit: str = "") -> str:
    """The option that gives a column a unit of measure."""
    return column_flags(
        [
            (
                column.series or column.key,
                f"{split_title(column.title)[0].strip()} ({unit or MEASURED_IN[column.key]})",
            )
        ]
    )


def measure_of(key: str, unit: str) -> Measure:
    """The unit, if it is one that `key` can be measured in."""
    if key == "region":
        if squash(unit) == "ph":
            unit = "MW"
        parts = [parse_measure(part) for part in re.split(r"\s*[,;/x\u00d7]\s*|\s+", unit)]
        if (parts[0] and parts[0].heat_exponent) or squash(unit) == "hp":
            raise CellError(f"({unit}) puts heat first; write each corner as [P, H]")
        if len({part and part._replace(heat_exponent=0) for part in parts}) == 1:
            unit = re.split(r"[\s,;/x\u00d7]", unit)[0]
    measure = parse_measure(unit)
    if not measure or not _fits(key, measure):
        raise CellError(f"{shorten(unit)!r} is not a known unit for {key}; give it in {MEASURED_IN[key]}")
    return measure


def _fits(key: str, measure: Measure) -> bool:
    wanted = parse_measure(MEASURED_IN[key])
    if not wanted or (bool(wanted.currency), wanted.exponent) != (bool(measure.currency), measure.exponent):
        return False
    if measure.is_reactive and not wanted.is_reactive:
        return False
    # MW/h is often written for MW, but only a ramp is given by the minute.
    is_rate = measure.hours == -1 and (
        key.startswith("ramp") or measure.scale == 1 or measure.has_other_prefix
    )
    if not wanted.currency and wanted.exponent == 1 and measure.hours not in (0, 1) and not is_rate:
        return False
    # Heat is often given in plain MW, but a limit on power is never thermal.
    return measure.heat_exponent <= 0 or wanted.heat_exponent > 0 or key in (*FUEL_KEYS, *OF_HEAT_OR_POWER)


def read_number(
    cell: str, key: str, unit: str, numbers: NumberReader, hours: Decimal | None = Decimal(1)
) -> Decimal:
    """In MW terms. `unit` is the header's; a cell may state its own. Energy is spread over `hours`."""
    if key in ("p_max", "h_max", "ramp_up", "ramp_down") and cell.lower() in UNLIMITED:
        return Decimal(MAX_MAGNITUDE)
    value, own = numbers.read(cell)
    if key not in MEASURED_IN:
        if own:
            raise CellError(f"{shorten(cell)!r} is not a plain number")
        return value
    if MEASURED_IN[key] in ("MW", "MWth"):
        require_no_percentage(cell, MEASURED_IN[key])
    stated = header_measure(key, unit)
    numbers.currencies.update(measure.currency for measure in (own, stated) if measure and measure.currency)
    if own and own.currency and not own.exponent and "$" in MEASURED_IN[key]:
        own = None  # a spreadsheet's currency format, which says nothing of what the price is for
    if own and (
        not _fits(key, own) or (stated and (stated.scale, stated.is_energy) != (own.scale, own.is_energy))
    ):
        raise CellError(f"{shorten(cell)!r} is not in {unit or MEASURED_IN[key]}; write the number alone")
    if not (measure := own or stated):
        return value
    if measure.is_energy and not hours:
        raise CellError(f"{shorten(cell)!r} is energy, and no time stamps give its period; write it in MW")
    return value * measure.scale / (hours if measure.is_energy and hours else 1)


def read_pair_cell(cell: str, column: Column, numbers: NumberReader) -> Sequence[Sequence[float]]:
    pairs = read_pairs(cell, column.key != "region", numbers.in_pairs.mark or numbers.mark)
    own = numbers.in_pairs
    return [[float(read_number(part, column.key, column.unit, own)) for part in pair] for pair in pairs]


@lru_cache(maxsize=256)
def header_measure(key: str, unit: str) -> Measure | None:
    try:
        return measure_of(key, unit) if unit and key in MEASURED_IN else None
    except CellError:
        return None  # reported once, at the header
