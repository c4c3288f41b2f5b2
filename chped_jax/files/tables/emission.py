"""The columns that hold units' own emission: which they are, and their values in t/h and MW."""

import re
from decimal import Decimal
from itertools import pairwise
from typing import Any

from chped_jax.checks.wording import listing, shorten
from chped_jax.files.choices import column_flags
from chped_jax.files.tables.columns import Column, Table, read_number, unit_flag
from chped_jax.files.tables.letters import LETTER, term_of
from chped_jax.files.tables.measures import parse_emission_measure, parse_measure
from chped_jax.files.tables.numbers import CellError, NumberReader, is_number
from chped_jax.files.tables.sheet import Report, Row, squash
from chped_jax.files.tables.vocabulary import (
    EFFICIENCIES,
    EMISSION_COLUMNS,
    EMISSION_MEASURES,
    FUEL_COLUMNS,
    PLANT_COLUMNS,
)

PREFIX = "emission_"
_AMPLITUDE, _RATE = "emission_exp_amplitude", "emission_exp_rate"
_GREEK = re.compile(
    r"(?:[\u03b1-\u03c9]|alpha|beta|gamma|delta|epsilon|zeta|eta|lambda|xi|tau|omega|mu)[ijk]?"
)
_POLLUTANT = "(?:co2(?:eq?)?|carbon|ghg|nox|so[2x]|emissions?)"
_FACTOR = re.compile(rf"(?:specific)?{_POLLUTANT}{{1,2}}(?:factor|rate|intensity)?")
_UNBRACKETED = re.compile(
    r"(.*?\S)[\s_,\uff08]+(?:in )?((?:t|tonnes?|tons?|k?g|lbs?) ?(?:co2e?)?(?: ?/| per ).+?)\uff09?",
    re.IGNORECASE,
)
_OTHER_MASS = re.compile(r"\b(?:kg|lbs?|g)(?: ?CO2)? ?/ ?(?:h|[kM]W)", re.IGNORECASE)
_TON = re.compile(r"(?i)\s*tons?\b")


def with_own_emission_keys(column: Column) -> Column:
    """Also with the unit of a heading that has no brackets or full-width ones, such as 'CO2 kg/MWh'."""
    split = _UNBRACKETED.fullmatch(column.title) if len(column.title) < 300 else None
    if split and not column.key and parse_emission_measure(split[2]):
        word = squash(split[1])
        if word in EMISSION_COLUMNS or _FACTOR.fullmatch(word) or _is_symbol(word):
            column = column._replace(word=word, unit=split[2])
    return column._replace(key=EMISSION_COLUMNS.get(column.word, column.key))


def with_guessed_emission(table: Table, free: list[Column], report: Report) -> Table:
    """Other headings count only where their units leave no doubt, and ours are absent."""
    if any(column.key in EMISSION_MEASURES for column in table.columns):
        return table
    filled = [c for c in free if (cells := table.cells_of(c)) and all(map(is_number, cells))]
    columns, found = list(table.columns), _symbols(filled) or _factor(table, filled)
    for column, key in found.items():
        columns[column.position] = column._replace(key=key)
    if found:
        read = listing((f"{column.title!r} as {key}" for column, key in found.items()), 30, 80)
        report.warn(table.sheet.place(), f"read {read}, for each unit's output and not its fuel")
    return table._replace(columns=columns)


def _is_symbol(word: str) -> bool:
    return bool(_GREEK.fullmatch(word) or LETTER.fullmatch(word))


def _is_money(unit: str) -> bool:
    return bool((measure := parse_measure(unit)) and measure.currency)


def _symbols(free: list[Column]) -> dict[Column, str]:
    """A paper's coefficients, all or none. The exponential's amplitude stands just before its rate."""
    symbols = [column for column in free if _is_symbol(column.word)]
    keys = {c: PREFIX + term_of(m) for c in symbols if (m := parse_emission_measure(c.unit))}
    for before, column in pairwise(symbols):
        if list(keys.values()).count("emission_const") == 2 and keys.get(before) == "emission_const":
            keys |= {before: _AMPLITUDE, column: _RATE} if _scale(_RATE, column.unit) else {}
    is_clear = len(set(keys.values())) == len(keys) and all(_scale(key, c.unit) for c, key in keys.items())
    left = [c for c in symbols if c not in keys and _GREEK.fullmatch(c.word) and not _is_money(c.unit)]
    return keys if is_clear and not left else {}


def _factor(table: Table, free: list[Column]) -> dict[Column, str]:
    """One column such as 'CO2 (kg/MWh)'. Beside an efficiency it may as well be for a MWh of fuel."""
    words = {column.word for column in table.columns}
    meanings = {FUEL_COLUMNS.get(word) or PLANT_COLUMNS.get(word, word) for word in words}
    factors = [column for column in free if _FACTOR.fullmatch(column.word)]
    if len(factors) != 1 or meanings & {*EFFICIENCIES, "heat_rate", "hr_avg_0", "sign"}:
        return {}
    measure = parse_emission_measure(factors[0].unit)
    return {factors[0]: "emission_linear"} if measure and term_of(measure) == "linear" else {}


def emission_hint(unused: list[Column]) -> str:
    """For the columns of figures that are passed over, if some may be of an emission."""
    greek = [column for column in unused if _GREEK.fullmatch(column.word)]
    if len(greek) > 1:
        keys = "emission_const", "emission_linear", "emission_quadratic", _AMPLITUDE, _RATE
        example = column_flags([(keys[1], f"{greek[1].word} (kg/MWh)")])
        return f"; sources order emission coefficients differently, so name {listing(keys)} as in {example}"
    for column in (column for column in unused if re.search(_POLLUTANT, column.word)):
        measure = parse_emission_measure(column.unit)
        if not column.unit or (measure and term_of(measure) == "linear"):
            flag = unit_flag(column._replace(key="emission_linear"), column.unit or "t/MWh")
            return f"; if one is the emission for each MWh of output, add {flag}"
    return ""


def _scale(key: str, unit: str) -> Decimal | None:
    """None for a unit that is not the key's."""
    parse = parse_measure if key == _RATE else parse_emission_measure
    measure, wanted = parse(unit), parse(EMISSION_MEASURES[key])
    if not (measure and wanted) or measure.currency or measure.exponent != wanted.exponent:
        return None
    return None if key == _RATE and measure.hours else measure.scale


def check_emission_header(table: Table, notes: list[Row], report: Report) -> None:
    """Report units that are unknown, or that leave in doubt a column that states none."""
    own = [column for column in table.columns if column.key in EMISSION_MEASURES]
    for column in (column for column in own if column.unit and not _scale(column.key, column.unit)):
        wanted = EMISSION_MEASURES[column.key]
        others = ", or the same with kg, g or lb" * (column.key != _RATE)
        cause = f"{shorten(column.unit)!r} is not a known unit for {column.key}; give it in {wanted}{others}"
        report.fault(table.place(table.header, column), cause)
    if tons := [repr(column.title) for column in own if _TON.match(column.unit)]:
        cause = f"a ton is read as 1,000 kg, in {listing(tons)}; for 2,000 lb write 'short ton'"
        report.warn(table.sheet.place(), cause)
    of_mass = [f"column {c.title!r} is in {c.unit}" for c in own if c.unit and _scale(c.key, c.unit) != 1]
    of_mass += [f"row {row.number} speaks of {m[0]}" for row in notes if (m := _OTHER_MASS.search(row.text))]
    of_power = [
        f"column {column.title!r} is in {column.unit}"
        for column in table.used
        if ((measure := parse_measure(column.unit)) and measure.has_other_prefix)
    ]
    for column in (column for column in own if not column.unit and table.cells_of(column)):
        wanted = EMISSION_MEASURES[column.key]
        if causes := of_mass * (column.key != _RATE) + of_power * ("MW" in wanted):
            remedy = f"state it in its header, or as in {unit_flag(column, wanted)}"
            report.fault(
                table.place(table.header, column), f"{causes[0]}, so this unit is in doubt; {remedy}"
            )


def read_coefficient(cell: str, key: str, column: Column, numbers: NumberReader, kind: str) -> float:
    measure, value = parse_emission_measure(column.unit), read_number(cell, "", "", numbers)
    is_of_power = kind == "power_units" or key.startswith("emission_p_")
    if value and measure and measure.heat_exponent and is_of_power:
        raise CellError(
            f"{column.unit} is for heat or fuel, and {key} is for power; give it in "
            f"{EMISSION_MEASURES[key]}, or give the unit a fuel with this emission"
        )
    return float(value * (_scale(column.key, column.unit) or 1))  # an unknown unit is reported at the header


def as_a_table(unit: dict[str, Any]) -> dict[str, Any]:
    """A row's values with its emission under one key, as a document holds it."""
    table = {key.removeprefix(PREFIX): value for key, value in unit.items() if key in EMISSION_MEASURES}
    others = {key: value for key, value in unit.items() if key not in EMISSION_MEASURES}
    return others | ({"emission": table} if table else {})


def as_columns(unit: dict[str, Any]) -> dict[str, Any]:
    """The reverse."""
    others = {key: value for key, value in unit.items() if key != "emission"}
    return others | {PREFIX + key: value for key, value in unit.get("emission", {}).items()}
