"""Which key each column of a table of units gives."""

import re

from chped_jax.checks.wording import listing, nearest
from chped_jax.files.tables.columns import Column, Table, untitled_columns, word_of
from chped_jax.files.tables.measures import parse_measure
from chped_jax.files.tables.numbers import is_blank, is_number
from chped_jax.files.tables.sheet import Report, squash
from chped_jax.files.tables.vocabulary import KINDS, STAND_INS, UNIT_COLUMNS

_LETTER = re.compile(r"[a-f][ijk0-3]?")
_ZONE = re.compile(r"(?:prohibited)?(?:zone|poz)s?\d+")
_PART_OF_ZONE = re.compile(r"prohibit|poz|zones?\d|zones?(min|max|from|to|low|high|start|end)")
# By the exponents of power and heat together, and of heat, in a cost's unit.
_BY_MEASURE = {(0, 0): "const", (-1, 0): "linear", (-2, 0): "quadratic", (-3, 0): "cubic"}
_BY_MEASURE |= {(-1, -1): "h_linear", (-2, -2): "h_quadratic", (-2, -1): "cross"}


def known_titles(cells: list[str]) -> int:
    """How many cells are titles of columns, or 0 if the row is no header."""
    if len(cells) < 3:
        return 0
    words = [word_of(cell) for cell in cells if cell and not cell[0].isdigit()]
    count = len({word for word in words if word in UNIT_COLUMNS or _LETTER.fullmatch(word)})
    return count if count >= 3 and sum(map(is_number, cells)) < 3 else 0


def with_keys(table: Table, report: Report) -> tuple[Table, bool]:
    """The block with its columns named, and whether they all could be. Unused ones are mentioned."""
    columns = [column._replace(key=_key(column)) for column in table.columns]
    for index, column in enumerate(columns):
        key = STAND_INS.get(column.word)
        if key and all(other.key != key for other in columns):
            cells = [row.at(column.position) for row in table.rows]
            if key == "name" or any(squash(cell) in KINDS for cell in cells):
                columns[index] = column._replace(key=key)
    if len(names := [column for column in columns if column.key == "name"]) > 1:
        for column in names:  # 'Unit' beside 'Name' is a serial number
            if column.word != "name" and any(other.word == "name" for other in names):
                columns[column.position] = column._replace(key="")
    table = table._replace(columns=columns)
    clear = _resolve_letters(table, report)
    _mention_unused(table, report)
    return table, clear


def _key(column: Column) -> str:
    return "prohibited_zones" if _ZONE.fullmatch(column.word) else UNIT_COLUMNS.get(column.word, "")


def _resolve_letters(table: Table, report: Report) -> bool:
    """A letter is taken only where its brackets give a key, or a unit that fits one key alone."""
    letters = [column for column in table.columns if not column.key and _LETTER.fullmatch(column.word)]
    taken = [column.key for column in table.columns if column.key]
    meanings = [_meaning(column.unit) for column in letters]
    place = table.sheet.place(table.header)
    if all(meaning and (meanings + taken).count(meaning) == 1 for meaning in meanings):
        for column, key in zip(letters, meanings, strict=True):
            unit = "" if squash(column.unit) in UNIT_COLUMNS else column.unit
            table.columns[column.position] = column._replace(key=key, unit=unit)
        if letters:
            read = (f"{column.word} as {key}" for column, key in zip(letters, meanings, strict=True))
            report.warn(place, f"going by the header's brackets, read {listing(read)}")
        return True
    report.fault(
        place,
        f"the columns {listing(column.title for column in letters)} are ambiguous: a is the constant term in "
        "some sources and the quadratic one in others. Rename a, b, c to const, linear, quadratic for "
        "a + b P + c P^2, or to quadratic, linear, const for a P^2 + b P + c. A valve term has "
        "valve_amplitude and valve_frequency; a CHP unit has const, p_linear, p_quadratic, h_linear, "
        "h_quadratic and cross",
    )
    return False


def _meaning(unit: str) -> str:
    if not (measure := parse_measure(unit)):
        return UNIT_COLUMNS.get(squash(unit), "")
    if not measure.currency:
        return "valve_frequency" if measure.exponent == -1 else ""
    return _BY_MEASURE.get((measure.exponent, measure.heat_exponent), "")


def _mention_unused(table: Table, report: Report) -> None:
    absent = sorted(set(UNIT_COLUMNS.values()) - {column.key for column in table.columns})
    unused = []
    for column in table.columns:
        if column.key or not column.title or _LETTER.fullmatch(column.word):
            continue
        place = table.place(table.header, column)
        has_figures = any(not is_blank(row.at(column.position)) for row in table.rows)
        # To go on without a column that is all but a key would solve another plant than the one meant.
        if has_figures and (slip := nearest(column.word, absent, 0.85)):
            report.fault(place, f"unknown column; did you mean {slip}? If not, rename or remove it")
        elif has_figures and _PART_OF_ZONE.search(column.word):
            report.fault(
                place, "unknown column; give zones in a column prohibited_zones, as in 180-220; 240-260"
            )
        else:
            guess = nearest(column.word, absent, 0.7)
            unused.append(repr(column.title) + (f" ({guess}?)" if guess else ""))
    if unused := unused + untitled_columns(table):
        report.warn(table.sheet.place(), f"columns that are not used: {listing(unused, 30)}")
