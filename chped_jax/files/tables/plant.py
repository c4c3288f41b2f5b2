"""A plant's sheets as a document, whose findings point at rows and columns."""

import itertools
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from chped_jax.checks.findings import Finding, KeyPath, refusal
from chped_jax.checks.limits import MAX_UNITS
from chped_jax.checks.wording import listing
from chped_jax.files.cases.schema import FORMAT
from chped_jax.files.choices import Choices
from chped_jax.files.tables.columns import Column, Table, check_header, make_table, measure_of
from chped_jax.files.tables.demand_header import named_demand_table
from chped_jax.files.tables.emission import PREFIX, as_a_table, check_emission_header
from chped_jax.files.tables.format_2 import plant_keys_in, section_of
from chped_jax.files.tables.losses import read_losses
from chped_jax.files.tables.measures import currency_of, parse_measure
from chped_jax.files.tables.numbers import CellError, NumberReader, is_blank, is_number
from chped_jax.files.tables.picks import require_picks_found
from chped_jax.files.tables.sections import read_entries, section_table
from chped_jax.files.tables.settings import (
    ALL_SETTINGS,
    TEXT_SETTINGS,
    Setting,
    declared_mark,
    find_settings,
    without_unknown_settings,
)
from chped_jax.files.tables.sheet import Report, Row, Sheet, first_row_hint, squash
from chped_jax.files.tables.unit_header import is_header, with_keys
from chped_jax.files.tables.unit_notes import split_notes
from chped_jax.files.tables.unit_rows import UnitRow, read_units
from chped_jax.files.tables.values import read_figure, read_value
from chped_jax.files.tables.vocabulary import (
    DATA_SHEET_KEYS,
    DEMAND_COLUMNS,
    EMISSION_MEASURES,
    MEASURED_IN,
    PLANT_COLUMNS,
    SHEETS,
    UNIT_COLUMNS,
)
from chped_jax.model.names import copy_names, default_name
from chped_jax.model.system import DEMANDS, SETTINGS, UNIT_KINDS

_NO_DEMAND = (
    "the table gives no power demand; add --power-demand MW (power_demand= in Python), or put the line "
    "'power_demand = 200' above the header"
)
PICKABLE_KEYS = *dict.fromkeys(UNIT_COLUMNS.values()), *sorted(DATA_SHEET_KEYS | set(PLANT_COLUMNS.values()))
PICKABLE_KEYS += tuple(EMISSION_MEASURES)
_PICK = "Say which is which, as in --column p_max=HEADING --column linear=HEADING"


class PlantReader:
    """`document` is what could be read, and `findings` turns what validation finds in it into the file's."""

    def __init__(self, sheets: list[Sheet], path: str, choices: Choices) -> None:
        self.document: dict[str, Any] = {}
        choices.require_keys(PICKABLE_KEYS)
        self.series: Sheet | None = None
        self._plant_keys, self._sections = plant_keys_in(sheets, choices), dict[str, Table]()
        self._report, self._choices, self._headers = Report(path), choices, list[Row]()
        self._places: dict[KeyPath, str] = {}
        self._reported: set[KeyPath] = set()
        self._settings: list[Setting] = []
        self._tables: list[Table] = []
        self._is_whole = True  # every row of a unit has become one
        self._has_unread_figures = False  # they may be units under a header that was not understood

        loss_sheets = [sheet for sheet in sheets if self._sort(sheet) == "losses"]
        require_picks_found(
            self._headers or [row for sheet in sheets for row in sheet.rows[:1]], choices, path
        )
        needs_no_unit = self._sections.keys() & {"stores", "market"} and not self._has_unread_figures
        if not self._tables and self._is_whole and not needs_no_unit:
            wanted, first = "such as name, linear and p_max", first_row_hint(sheets)
            raise refusal(path, f"has no header that names the columns of units, {wanted}{first}. {_PICK}")
        if sum(len(table.rows) for table in self._tables) > MAX_UNITS:
            raise refusal(path, f"has too many units; the limit is {MAX_UNITS:,}")
        figures = itertools.chain(
            *(table.figures() for table in (*self._tables, *self._sections.values())),
            (setting.cell for setting in self._settings if setting.key in (*DEMANDS, *SETTINGS)),
            (cell for sheet in loss_sheets for row in sheet.rows for cell in row.filled[1:]),
        )
        self._numbers = NumberReader(
            figures, sheets[0].delimiter, declared_mark(self._settings, self._report)
        )
        self._numbers.see_pairs(part for table in self._tables for part in table.figures_in_pairs())
        units = self._add_units()
        self._add_sections()
        self._add_settings()
        self._add_currency()
        for sheet in loss_sheets if self._is_whole else ():
            self._add_losses(sheet, units)
        if assumption := self._numbers.assumption or self._numbers.in_pairs.assumption:
            self._report.warn("", assumption)

    def findings(self, found: Iterable[Finding] = ()) -> list[Finding]:
        findings = list(self._report.findings)
        for finding in found:
            path, cause = (
                finding.path,
                finding.cause.replace("is missing; add this key", "is empty; fill it in"),
            )
            if path[:3] in self._reported or (not path and not self._is_whole and "no units" in cause):
                continue
            if path == ("power_demand",) and path not in self._places:
                findings.append(Finding((), _NO_DEMAND))
                continue
            if finding.place:
                findings.append(finding)
                continue
            known = next((path[:n] for n in range(len(path), 0, -1) if path[:n] in self._places), ())
            rest = [f"entry {step + 1}" if isinstance(step, int) else step for step in path[len(known) :]]
            place = ", ".join(filter(None, [self._places.get(known), *rest]))
            findings.append(finding._replace(cause=cause, place=place))
        return findings

    def _sort(self, sheet: Sheet) -> str | None:
        """Take in a sheet's tables and settings, and say what it is for."""
        role = SHEETS.get(squash(sheet.name)) if sheet.rows else None
        if role == "losses":
            return role
        if section := section_of(sheet, self._choices):
            if self._plant_keys:
                self._take_section(sheet, section)
                return None
            if not any(is_header(row.cells, self._choices) for row in sheet.rows[:200]):
                self._report.warn(sheet.place(), "is not used; with the line 'format = 2' it would count")
                return None
        starts = [
            index
            for index, row in enumerate(sheet.rows[: 2 * MAX_UNITS])
            if is_header(row.cells, self._choices)
        ]
        if starts:
            self._take_units(sheet, starts)
        elif role == "demand" and (table := named_demand_table(sheet)):
            self._take_demands(table)
        elif role or not sheet.name:
            keys = ALL_SETTINGS | DEMAND_COLUMNS if role == "demand" else ALL_SETTINGS
            settings, notes = find_settings(sheet, sheet.rows[: 2 * MAX_UNITS], keys)
            self._settings += settings
            self._has_unread_figures |= _has_figures(notes)
            if role == "case" and self._plant_keys:
                notes = without_unknown_settings(sheet, notes, self._report)
            self._report.skipped(sheet, notes if role else ())
        elif sheet.rows:
            self._has_unread_figures |= _has_figures(sheet.rows[: 2 * MAX_UNITS])
            self._report.warn(
                sheet.place(), "is not used: it has no header of units, and is not losses or demand"
            )
        return role

    def _take_section(self, sheet: Sheet, section: str) -> None:
        if section in self._sections or (section == "series" and self.series):
            self._report.fault(sheet.place(), f"is a second sheet of {section}; keep one")
        elif section == "series":
            self.series = sheet
        elif table := section_table(sheet, section, self._report):
            self._sections[section] = table

    def _take_units(self, sheet: Sheet, starts: list[int]) -> None:
        if len(sheet.rows) > 2 * MAX_UNITS:
            raise refusal(self._report.source, f"has too many units; the limit is {MAX_UNITS:,}")
        settings, titles = find_settings(sheet, sheet.rows[: starts[0]], ALL_SETTINGS)
        self._settings += settings
        self._report.skipped(sheet, (row for row in titles if sum(map(is_number, row.cells)) > 1))
        for start, end in itertools.pairwise([*starts, len(sheet.rows)]):
            table = make_table(sheet, sheet.rows[start], sheet.rows[start + 1 : end])
            table, is_clear = with_keys(table, self._choices, self._plant_keys, self._report)
            self._headers.append(table.header)
            table, notes = split_notes(table)
            below, notes = find_settings(sheet, notes)
            self._settings += below
            self._settings += _demands_in(table, table.rows)
            check_header(table, titles + notes, self._report)
            check_emission_header(table, titles + notes, self._report)
            self._report.skipped(sheet, notes)
            if energy := [
                c.title for c in table.columns if c.key and (m := parse_measure(c.unit)) and m.is_energy
            ]:
                self._report.warn(
                    sheet.place(), f"energy is read as that of one hour, in {listing(map(repr, energy))}"
                )
            self._tables += [table] * is_clear
            self._is_whole &= is_clear

    def _take_demands(self, table: Table) -> None:
        if len(table.rows) == 1:
            self._settings += _demands_in(table, table.rows) + self._settings_beside_demands(table)
        elif any(is_number(cell) for row in table.rows for cell in row.cells):
            settings, _ = find_settings(table.sheet, table.sheet.rows[:10], DEMAND_COLUMNS)
            self._settings += settings
            if not settings:
                cause = "has several rows, which only `chped solve` uses, with this file after --demand"
                cause += "; for `chped schedule`, call the sheet series" * bool(self._plant_keys)
                self._report.warn(table.sheet.place(), cause)

    def _settings_beside_demands(self, table: Table) -> list[Setting]:
        others = [column for column in table.columns if not column.key and table.cells_of(column)]
        listed = [Row(table.header.number, [column.title, *table.cells_of(column)]) for column in others]
        settings, notes = find_settings(table.sheet, listed) if self._plant_keys else ([], listed)
        if unused := [repr(row.cells[0]) for row in notes]:
            self._report.warn(table.sheet.place(), f"columns that are not used: {listing(unused)}")
        return settings

    def _add_units(self) -> list[UnitRow]:
        units, sheets_of_kind = [], defaultdict(set)
        for table in self._tables:
            own, is_whole = read_units(table, self._plant_keys, self._numbers, self._report)
            self._is_whole &= is_whole
            units += own
            for unit in own:
                sheets_of_kind[unit.kind].add(table.sheet.name)
        for kind, names in sheets_of_kind.items():
            if len(names) > 1:  # one may be an old copy, and then every unit would count twice
                sheets = listing(map(repr, sorted(names)))
                self._report.fault("", f"the sheets {sheets} all hold {kind}; join them, or hide all but one")
        for unit in units:
            path = unit.kind, len(self.document.setdefault(unit.kind, []))
            self.document[unit.kind].append(as_a_table(unit.values))
            self._places |= {(*path, key) if key else path: place for key, place in unit.places.items()}
            for key in unit.places.keys() & EMISSION_MEASURES:
                self._places[*path, "emission", key.removeprefix(PREFIX)] = unit.places[key]
            self._reported |= {(*path, key) for key in unit.reported}
        return units

    def _add_sections(self) -> None:
        for section, table in self._sections.items():
            faults = len(self._report.findings)
            for index, (values, places) in enumerate(read_entries(table, self._numbers, self._report)):
                path: KeyPath = (section,)
                if section == "stores":
                    self.document.setdefault(section, []).append(values)
                    path = section, index
                elif section == "market":
                    if self.document.setdefault(section, values) is not values:
                        self._report.fault(
                            places[""], "is a second market; for prices over time, name a series"
                        )
                        break
                elif (name := values.pop("name", "")) and name not in self.document.setdefault(section, {}):
                    self.document[section][name], path = values, (section, name)
                else:
                    self._report.fault(places[""], "needs a name that no other fuel has")
                    continue
                self._places |= {(*path, key) if key else path: place for key, place in places.items()}
                if len(self._report.findings) > faults:  # a cell that could not be read is not also missing
                    self._reported |= {(*path, key) for key in places.keys() - values.keys()}

    def _add_settings(self) -> None:
        for key, cell, unit, place in (setting for setting in self._settings if setting.key != "decimal"):
            *parents, last = path = tuple(key.split("."))
            section = self.document
            for parent in parents:
                section = section.setdefault(parent, {})
            try:
                if unit and key in MEASURED_IN:
                    measure_of(key, unit)
                read = read_value if self._plant_keys else read_figure
                value = (
                    str(cell)
                    if key in TEXT_SETTINGS
                    else read(cell, key, Column(0, "", "", unit), self._numbers)
                )
                if section.setdefault(last, value) != value and key not in TEXT_SETTINGS:
                    raise CellError(f"{key} differs from that in {self._places[path]}; keep one")
                self._places.setdefault(path, place)
            except CellError as error:
                self._report.fault(place, str(error))
                self._reported.add(path)
        self.document.setdefault("format", FORMAT if self._plant_keys else 1)

    def _add_currency(self) -> None:
        """A template's headings have $, which gives way to a currency that the file states."""
        found, stated = self._numbers.currencies, self.document.get("currency")
        if len(every := (found - {"$"}) | {currency_of(stated)} if stated else found) > 1:
            cause = f"the costs are in {' and '.join(sorted(every))}; convert them to one currency"
            remedy = ", or if $ is left from the template, add the setting currency"
            self._report.fault("", cause + remedy * ("$" in every and not stated))
        elif not stated and every - {"$"}:
            self.document["currency"] = every.pop()

    def _add_losses(self, sheet: Sheet, units: list[UnitRow]) -> None:
        if "losses" in self.document:
            return self._report.fault(sheet.place(), "is a second sheet of losses; keep one")
        names, symbols = list[str](), list[str]()
        for kind in UNIT_KINDS[:2]:
            own = list[str]()
            for unit in self.document.get(kind, []):
                count = int(min(max(unit.get("count", 1), 1), max(MAX_UNITS - len(own), 1)))
                own += copy_names(kind, unit.get("name"), count, len(own))
            names, symbols = names + own, symbols + [default_name(kind, index) for index in range(len(own))]
        kinds = [unit.kind for unit in units if unit.kind != "heat_units"]
        is_in_order = kinds == sorted(kinds, key=UNIT_KINDS.index)
        serials = [
            [f"{prefix}{n + 1}" for n in range(len(names))] for prefix in ("", "P", "G") if is_in_order
        ]
        losses, is_named = read_losses(sheet, [names, symbols, *serials], self._numbers, self._report)
        if not is_named and not is_in_order:
            cause = "a CHP unit is listed before a power unit, so the order of B is in doubt"
            self._report.fault(sheet.place(), f"{cause}; put the units' names above its columns")
        self.document["losses"], self._places["losses",] = losses, sheet.place()
        return None


def _has_figures(rows: list[Row]) -> bool:
    return any(is_number(cell) for row in rows for cell in row.cells)


def _demands_in(table: Table, rows: list[Row]) -> list[Setting]:
    return [
        Setting(column.key, row.at(column.position), column.unit, table.place(row, column))
        for column in table.columns
        for row in rows
        if column.key in DEMANDS and not is_blank(row.at(column.position))
    ]
