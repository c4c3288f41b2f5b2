"""Cost columns headed a, b, c, which different sources use in opposite orders."""

import re
from collections.abc import Iterator
from itertools import pairwise

from chped_jax.checks.wording import listing
from chped_jax.files.choices import UNUSED, column_flags
from chped_jax.files.tables.columns import Column, Table
from chped_jax.files.tables.measures import Measure, parse_measure
from chped_jax.files.tables.sheet import Report, squash
from chped_jax.files.tables.vocabulary import COST_KEYS, UNIT_COLUMNS

LETTER = re.compile(r"[a-f][ijk0-3]?")
_GREEK = {"alpha", "beta", "gamma", "\u03b1", "β", "\u03b3"}
# By the exponents of power and heat together, and of heat, in a cost's unit.
_BY_MEASURE = {(0, 0): "const", (-1, 0): "linear", (-2, 0): "quadratic", (-3, 0): "cubic"}
_BY_MEASURE |= {(-1, -1): "h_linear", (-2, -2): "h_quadratic", (-2, -1): "cross"}
_TERMS = {"const": "{}", "linear": "{} P", "quadratic": "{} P^2", "cubic": "{} P^3"}
_TERMS |= {"h_linear": "{} H", "h_quadratic": "{} H^2", "cross": "{} P H"}
_RISING, _FALLING = ("const", "linear", "quadratic"), ("quadratic", "linear", "const")
_VALVE = "valve_amplitude", "valve_frequency"
_READINGS: dict[int, list[tuple[str, ...]]] = {
    1: [("linear",)],
    2: [_RISING[:2], _RISING[1:], _FALLING[:2], _FALLING[1:], _VALVE],
    3: [_RISING, _FALLING],
    4: [(*_RISING, "cubic"), ("cubic", *_FALLING)],
    5: [_RISING + _VALVE, _FALLING + _VALVE],
    6: [(*_RISING, "h_linear", "h_quadratic", "cross"), (*_FALLING, "h_quadratic", "h_linear", "cross")],
}


def is_letter(word: str) -> bool:
    return bool(LETTER.fullmatch(word)) or word in _GREEK


def with_letters(table: Table, free: list[Column], report: Report) -> Table | None:
    """A letter is taken only where its brackets give a key, or a unit that fits one key alone."""
    taken = [column.key for column in table.columns if column.key]
    letters = [column for column in free if LETTER.fullmatch(column.word)]
    if not letters and not set(COST_KEYS) & set(taken):  # beside costs, Greek letters are emissions
        letters = [column for column in free if column.word in _GREEK]
    meanings, place = [meaning_of(column.unit) for column in letters], table.sheet.place(table.header)
    if (meanings + taken).count("const") == 2 and ("const", _VALVE[1]) in pairwise(meanings):
        meanings[meanings.index(_VALVE[1]) - 1] = _VALVE[0]  # an amplitude is in $/h too
    if not all(meaning and (meanings + taken).count(meaning) == 1 for meaning in meanings):
        titles = listing(column.title for column in letters)
        cause = f"the columns {titles} are ambiguous, as sources differ. Add the flags for what yours means:"
        report.fault(place, "\n    ".join([cause, *_readings(letters, taken)]))
        return None
    columns = list(table.columns)
    for column, key in zip(letters, meanings, strict=True):
        columns[column.position] = column._replace(
            key=key, unit="" if squash(column.unit) in UNIT_COLUMNS else column.unit
        )
    if letters:
        read = (f"{column.word} as {key}" for column, key in zip(letters, meanings, strict=True))
        report.warn(place, f"going by the header's brackets, read {listing(read)}")
    return table._replace(columns=columns)


def meaning_of(unit: str) -> str:
    if not (measure := parse_measure(unit)):
        return UNIT_COLUMNS.get(squash(unit), "")
    if not measure.currency:
        return "valve_frequency" if measure.exponent == -1 else ""
    return term_of(measure)


def term_of(measure: Measure) -> str:
    """Of a polynomial, whose coefficient has this unit."""
    return _BY_MEASURE.get((measure.exponent, measure.heat_exponent), "")


def _readings(letters: list[Column], taken: list[str]) -> Iterator[str]:
    letters = sorted(letters, key=lambda column: column.word)
    titles = [column.title for column in letters]
    readings = [keys for keys in _READINGS.get(len(letters), ()) if not set(keys) & set(taken)]
    if len(letters) == 5 and {"h_max", "region"} & set(taken):
        readings += [keys[:5] for keys in _READINGS[6]]
    for keys in readings:
        words = dict(zip(keys, (column.word for column in letters), strict=True))
        terms = [_TERMS[key].format(word) for key, word in words.items() if key in _TERMS]
        if "valve_amplitude" in words:
            terms.append("|{valve_amplitude} sin({valve_frequency} (p_min - P))|".format(**words))
        yield f"for {' + '.join(terms)}:"
        yield f"  {column_flags(zip(keys, titles, strict=True))}"
    if not readings:
        yield f"--column KEY=HEADING for each, with keys from {', '.join([*_TERMS, *_VALVE])}"
    if set(COST_KEYS) & set(taken):
        yield from ("for none of them:", f"  {column_flags((UNUSED, title) for title in titles)}")
