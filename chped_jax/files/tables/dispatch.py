"""A dispatch as a paper prints it: names, each with its value beside it or under it."""

import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

from chped_jax.checks.findings import refusal
from chped_jax.checks.wording import listing, shorten
from chped_jax.files.choices import UNUSED, Choices
from chped_jax.files.tables.columns import other_scale, word_of
from chped_jax.files.tables.measures import parse_measure, split_title
from chped_jax.files.tables.numbers import CellError, NumberReader, is_blank, is_number
from chped_jax.files.tables.outputs import Output, OutputNames, measure_of_block, output_titles
from chped_jax.files.tables.picks import find_heading, require_picks_found
from chped_jax.files.tables.settings import declared_mark, find_settings
from chped_jax.files.tables.sheet import MergedCell, Report, Row, Sheet, squash
from chped_jax.files.tables.vocabulary import KINDS
from chped_jax.model.system import System

_POWER, _HEAT = ("power", "chp_power"), ("chp_heat", "heat")
_WORDS = dict.fromkeys(("p", "power"), _POWER) | dict.fromkeys(("h", "heat"), _HEAT)
_SYMBOL = re.compile(r"(pp|pc|hc|hk)\d{1,5}")
_OTHER_ENERGY = re.compile(r"[kMG]J|Btu|cal\b|%", re.IGNORECASE)


class _Entry(NamedTuple):
    label: str
    cell: str
    unit: str  # from the value's column, or the cell after it
    blocks: tuple[str, ...]  # what its column holds, if the header says
    place: str


class DispatchReader:
    def __init__(self, system: System) -> None:
        self._system, self._names = system, OutputNames(system)

    def has_names(self, cells: list[str]) -> bool:
        """Whether a row has a name with a figure beside it, or is a header of names."""
        names = sum(map(self._is_name, filled := [cell for cell in cells if cell][:50]))
        return len(filled) > 1 and (names > 1 or (names > 0 and any(map(is_number, filled))))

    def read(self, sheets: list[Sheet], path: str, choices: Choices) -> dict[Output, Decimal]:
        """Every value of the dispatch, with the digits that were printed."""
        report, titles = Report(path), output_titles(self._system)
        holding = [
            sheet for sheet in sheets if any(self._is_name(c) for r in sheet.rows[:200] for c in r.cells)
        ]
        if not holding:
            raise refusal(
                path, f"names no output of the case; it needs a row for each of {listing(titles.values())}"
            )
        sheet = holding[0]
        chosen = self._with_one_column(sheet, choices, report)
        if others := [repr(other.name) for other in sheets if other is not sheet and other.rows]:
            report.warn(sheet.place(), f"is the dispatch; not used: {listing(others)}")
        settings, rows = find_settings(sheet, chosen)
        unused = [f"{setting.key} ({setting.place})" for setting in settings if setting.key != "decimal"]
        entries = list(self._entries(sheet._replace(rows=rows), report, unused))
        numbers = NumberReader(
            (entry.cell for entry in entries), sheet.delimiter, declared_mark(settings, report)
        )
        values: dict[Output, Decimal] = {}
        places: dict[Output, str] = {}
        for entry in entries:
            try:
                if not (output := self._output(entry)):
                    continue
                if output in places:
                    raise CellError(f"gives {titles[output]} again, after {places[output]}; keep one value")
                places[output] = entry.place
                values[output] = _value(entry, output, numbers)
            except CellError as error:
                report.fault(entry.place, str(error))
        if unused:
            report.warn(
                sheet.place(), f"rows that name no output of the case are not used: {listing(unused)}"
            )
        if numbers.assumption:
            report.warn("", numbers.assumption)
        if absent := [title for output, title in titles.items() if output not in places]:
            report.fault("", f"has no value for {listing(absent)}; add a row for each")
        report.raise_any()
        return values

    def _with_one_column(self, sheet: Sheet, choices: Choices, report: Report) -> list[Row]:
        """Papers print several dispatches side by side. `dispatch` picks one, and `unused` drops some."""
        headers = [row for row in sheet.rows[:200] if not any(map(is_number, row.cells))]
        require_picks_found(headers, choices, report.source)
        dropped: set[int] = set()
        for key, heading in choices.columns:
            header = next((row for row in headers if find_heading(row.cells, heading)[0]), Row(0, []))
            positions, unit = find_heading(header.cells, heading)
            if key != UNUSED and (len(positions) > 1 or unit):
                raise refusal(
                    report.source, f"--column {key}: {shorten(heading)!r} must be just one column's heading"
                )
            figures = {
                at for row in sheet.rows for at, cell in enumerate(row.cells) if is_number(cell) and at
            }
            dropped |= set(positions) if key == UNUSED else figures - set(positions)
        rows = (
            row._replace(
                cells=[
                    "" if at in dropped or isinstance(cell, MergedCell) else cell
                    for at, cell in enumerate(row.cells)
                ]
            )
            for row in sheet.rows
        )
        return [row for row in rows if row.filled]

    def _is_name(self, cell: str) -> bool:
        return 0 < len(cell) < 300 and bool(self._names.find(cell) or self._names.find(split_title(cell)[0]))

    def _entries(self, sheet: Sheet, report: Report, unused: list[str]) -> Iterator[_Entry]:
        header, has_begun = Row(0, []), False
        for index, row in enumerate(sheet.rows):
            names = [column for column, cell in enumerate(row.cells) if self._is_name(cell)]
            # A number is a name only where nothing else in its row is, and then only the first.
            names = [column for column in names if not is_number(row.cells[column])] or names[:1]
            has_number = any(is_number(cell) for column, cell in enumerate(row.cells) if column not in names)
            if len(names) > 1 and not has_number and not has_begun:
                yield from _across(sheet, index, names, report, unused)
                return
            if len(row.filled) == 2 and has_number and names and row.cells[names[0]] == row.filled[1]:
                has_begun = True  # the value, and then its name
                yield from _beside(
                    sheet, header, row, [names[0], row.cells.index(row.filled[0])], report, unused
                )
            elif names and (has_number or (len(row.filled) <= 3 and (has_begun or not names[0]))):
                has_begun = True
                for start, end in zip(names, [*names[1:], len(row.cells)], strict=True):
                    yield from _beside(sheet, header, row, range(start, end), report, unused)
            elif has_number and _SYMBOL.fullmatch(word_of(row.filled[0])):
                report.fault(sheet.place(row), f"the case has no {row.filled[0]!r}; is it the right case?")
            elif has_number or has_begun:
                unused.append(f"{shorten(row.filled[0], 24)!r} (row {row.number})")
            else:
                header = row
                if (scale := other_scale(row)) and len(row.filled) == 1 and not self._system.network:
                    cause = f"speaks of {scale}; give the values in MW, or the unit in their column's header"
                    report.fault(sheet.place(row), cause)

    def _output(self, entry: _Entry) -> Output | None:
        """None for the 0 that fills the heat column of a power unit, or the power column of a boiler."""
        name, unit = (entry.label, "") if self._names.find(entry.label) else split_title(entry.label)
        stated = _blocks_of(unit or entry.unit) or _WORDS.get(squash(unit), ())
        if unit and not stated and not parse_measure(unit) and squash(unit) != "pu":
            raise CellError(f"{shorten(unit)!r} is not a known unit; give the value in MW or MWth")
        found = self._names.find(name, entry.blocks or stated)
        if not found and not entry.blocks and stated == _POWER:  # heat is often given in plain MW
            found = self._names.find(name)
        if len(found) == 1:
            return found[0]
        if not found and entry.blocks and not entry.cell.strip("0.,"):
            return None
        if not found:
            raise CellError(
                f"{shorten(entry.label)!r} is no output of the kind that its column or unit states"
            )
        if [output.block for output in found] == [
            "chp_power",
            "chp_heat",
        ] and name == f"Pc{found[0].position + 1}":
            return found[0]  # a CHP unit's default name is the paper's symbol for its power
        raise CellError(
            f"{shorten(entry.label)!r} may be {len(found)} outputs; write '{name} (MW)' and "
            f"'{name} (MWth)' for a CHP unit, or use Pp1, Pc1, Hc1, Hk1 and so on"
        )


def _beside(
    sheet: Sheet, header: Row, row: Row, columns: Sequence[int], report: Report, unused: list[str]
) -> Iterator[_Entry]:
    """The values that follow the name in the first of `columns`."""
    has_both = {_POWER, _HEAT} <= set(map(_column_blocks, header.cells[:100]))
    label, unit, entries = row.cells[columns[0]].rstrip(":= "), "", list[_Entry]()
    for column in columns[1:]:
        cell, title = row.cells[column], header.at(column)
        if is_blank(cell) or cell in ("=", ":") or squash(cell) in KINDS:
            continue
        if not is_number(cell) and (parse_measure(cell.strip("()[]")) or squash(cell) == "pu"):
            unit = cell.strip("()[]")
        elif entries and cell[0].isalpha():  # the next name of a table in two halves, such as 'Cost'
            unused.append(f"{shorten(cell, 24)!r} (row {row.number})")
            break
        else:
            measure = split_title(title)[1] or (title if parse_measure(title) else "")
            blocks = _column_blocks(title) if has_both else ()
            entries.append(_Entry(label, cell, measure, blocks, sheet.place(row)))
    if not entries and len(columns) > 1:
        entries.append(_Entry(label, "", "", (), sheet.place(row)))
    if len(entries) > 1 and sorted(entry.blocks for entry in entries) != [_HEAT, _POWER]:
        remedy = "pick one with --column dispatch=HEADING, or head two with power and heat"
        report.fault(sheet.place(row), f"has {len(entries)} values for {shorten(label)!r}; {remedy}")
        entries = entries[:1]
    yield from (entry._replace(unit=unit or entry.unit) for entry in entries)


def _across(
    sheet: Sheet, index: int, names: list[int], report: Report, unused: list[str]
) -> Iterator[_Entry]:
    """Names in a header and values under them, as one row of a schedule has."""
    header = sheet.rows[index]
    rows = [row for row in sheet.rows[index + 1 :] if any(is_number(row.at(column)) for column in names)]
    if len(rows) > 1:
        report.fault(sheet.place(rows[1]), f"is one of {len(rows):,} rows of values; keep the one to check")
    unused += [repr(cell) for column, cell in enumerate(header.cells) if cell and column not in names]
    for row in rows[:1]:
        if any(row.cells[len(header.cells) :]):
            report.fault(sheet.place(row), "has more cells than the header")
        for column in names:
            yield _Entry(
                header.at(column), row.at(column), "", (), sheet.place(row, column, header.at(column))
            )


def _column_blocks(title: str) -> tuple[str, ...]:
    return _WORDS.get(word_of(title), _blocks_of(title))


def _blocks_of(unit: str) -> tuple[str, ...]:
    measure = parse_measure(unit)
    if not measure or measure.currency or measure.exponent != 1 or measure.is_reactive:
        return ()
    return _HEAT if measure.heat_exponent else _POWER


def _value(entry: _Entry, output: Output, numbers: NumberReader) -> Decimal:
    if squash(split_title(entry.label)[1] or entry.unit) == "pu" and measure_of_block(output.block) != "pu":
        raise CellError(f"{shorten(entry.label)!r} is per unit; give it in {measure_of_block(output.block)}")
    if _OTHER_ENERGY.search(entry.unit):
        raise CellError(f"{shorten(entry.unit)!r} is not a known unit; give the value in MW or MWth")
    if is_blank(entry.cell):
        raise CellError(f"{shorten(entry.label)!r} has no value; write 0 for a unit that makes nothing")
    value, own = numbers.read(entry.cell)
    units = [unit for unit in (split_title(entry.label)[1], entry.unit) if parse_measure(unit)]
    measure = own or (parse_measure(units[0]) if units else None)
    if measure and (measure.currency or measure.exponent != 1 or measure.hours not in (0, 1)):
        raise CellError(f"the value of {shorten(entry.label)!r} is not in MW or MWth")
    return value * measure.scale if measure else value
