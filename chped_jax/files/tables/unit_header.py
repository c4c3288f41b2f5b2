"""Which key each column of a table of units gives: by the user's pick, its heading, and its values."""

import re

from chped_jax.checks.wording import listing, nearest
from chped_jax.files.choices import UNUSED, Choices, column_flags
from chped_jax.files.tables.columns import Column, Table, header_measure, untitled_columns, word_of
from chped_jax.files.tables.emission import emission_hint, with_guessed_emission, with_own_emission_keys
from chped_jax.files.tables.letters import is_letter, meaning_of, with_letters
from chped_jax.files.tables.measures import parse_measure
from chped_jax.files.tables.numbers import is_date, is_number, rough_value
from chped_jax.files.tables.picks import find_heading, with_picks
from chped_jax.files.tables.sheet import Report, squash, words_of
from chped_jax.files.tables.vocabulary import (
    COST_KEYS,
    EMISSION_COLUMNS,
    EMISSION_MEASURES,
    FUEL_COLUMNS,
    KINDS,
    PLANT_COLUMNS,
    STAND_INS,
    TEXT_KEYS,
    UNIT_COLUMNS,
)

_ZONE = re.compile(r"(?:prohibited)?(?:zone|poz)s?\d+")
_PART_OF_ZONE = re.compile(r"prohibit|poz|zones?\d|zones?(min|max|from|to|low|high|start|end)")
_STAND_INS = {squash(name): key for key, (_, names) in STAND_INS.items() for name in (key, *names.split())}
_LINEAR = {"linear", "p_linear", "h_linear"}
_LIMITS = {"p_max", "h_max", "region"}
_ZERO_IF_ABSENT = *COST_KEYS, "p_min", "h_min"


def is_header(cells: list[str], choices: Choices) -> bool:
    """Three headings that are known or picked make one, and so do two if one is an upper limit."""
    words = {word_of(cell) for cell in cells[:1000] if cell and not cell[0].isdigit()}
    known = {word: UNIT_COLUMNS.get(word) or _STAND_INS.get(word) or FUEL_COLUMNS.get(word) for word in words}
    keys = [key or word for word, key in known.items() if key or is_letter(word) or word in EMISSION_COLUMNS]
    keys += [key for key, heading in choices.columns if key not in keys and find_heading(cells, heading)[0]]
    if len(keys) > 2:
        return sum(map(is_number, cells)) < 3
    return len(keys) == 2 and bool(_LIMITS & set(keys)) and not any(map(is_number, cells))


def gives_a_linear_cost(words: set[str]) -> bool:
    """Among the words of a header."""
    keys = {UNIT_COLUMNS.get(word) or _STAND_INS.get(word) or FUEL_COLUMNS.get(word) for word in words}
    return bool(keys & {*_LINEAR, "fuel_price"}) or any(map(is_letter, words))


def with_keys(
    table: Table, choices: Choices, plant_keys: frozenset[str], report: Report
) -> tuple[Table, bool]:
    """The table with its columns named, and whether they all could be. Unused ones are mentioned."""
    columns = [
        with_own_emission_keys(column._replace(key=_own_key(table, column))) for column in table.columns
    ]
    columns = [
        c._replace(key=PLANT_COLUMNS[c.word]) if PLANT_COLUMNS.get(c.word) in plant_keys else c
        for c in columns
    ]
    if any(column.word == "name" for column in columns):  # 'Unit' beside 'Name' is a serial number
        columns = [c._replace(key="") if c.key == "name" and c.word != "name" else c for c in columns]
    table, picked = with_picks(table._replace(columns=columns), choices, report)

    def free(table: Table) -> list[Column]:
        return [column for column in table.columns if not column.key and column.position not in picked]

    table = with_guessed_emission(table, free(table), report)
    if lettered := with_letters(table, free(table), report):
        table = _with_stand_ins(lettered, free(lettered), report)
        return table, _mention_unused(table, picked, plant_keys, report)
    return table, False


def _own_key(table: Table, column: Column) -> str:
    """A bus, a zone and a region are also places. Their values tell."""
    key = "prohibited_zones" if _ZONE.fullmatch(column.word) else UNIT_COLUMNS.get(column.word, "")
    cells = table.cells_of(column)
    if key == "bus":
        return (
            key
            if all(rough_value(cell) >= 1 for cell in cells if is_number(cell)) and not _are_names(cells)
            else ""
        )
    if column.word in ("zone", "zones", "region") and cells:
        are_numbered = column.word != "zones" and all(cell.isdecimal() and len(cell) < 4 for cell in cells)
        return "" if (are_numbered and set(cells) != {"0"}) or _are_names(cells) else key
    return key


def _are_names(cells: list[str]) -> bool:
    """Mostly, since a note under the table may reach into any column."""
    return 2 * sum(cell[0].isalpha() and not is_date(cell) and cell.lower() != "nan" for cell in cells) > len(
        cells
    )


def _with_stand_ins(table: Table, free: list[Column], report: Report) -> Table:
    """Other tools' headings count only for what the table does not give under a heading of ours."""
    columns, own = list(table.columns), {column.key for column in table.columns}
    words = {column.word for column in free}
    # Beside a fuel price, a variable cost may be with or without the fuel.
    has_fuel = "marginalcost" not in words and (
        "fuel_price" in own or any(FUEL_COLUMNS.get(w) == "fuel_price" for w in words)
    )
    has_fuel &= not own & _LINEAR
    is_fuel_alone = any(c.key == "linear" and FUEL_COLUMNS.get(c.word) == "fuel_price" for c in columns)
    for column in free:
        key = _STAND_INS.get(column.word, "")
        if column.word in FUEL_COLUMNS and (
            has_fuel or (is_fuel_alone and FUEL_COLUMNS[column.word] == "vom")
        ):
            key = FUEL_COLUMNS[column.word]
        elif not key or own & set(STAND_INS[key][0].split()) or (has_fuel and key == "linear"):
            continue
        measure, taken = parse_measure(column.unit), {other.key for other in columns}
        if key in ("p_min", "p_max") and measure and measure.heat_exponent > 0:
            key = f"h{key[1:]}"
        is_fitting = {
            "kind": any(squash(cell) in KINDS for cell in table.cells_of(column)),
            "p_max": not (measure and measure.is_energy),
        } | dict.fromkeys(("sign", "active", "p_max_pu"), "pnom" in words)
        if key not in taken and is_fitting.get(key, True):
            columns[column.position] = column._replace(key=key, is_guess=True)
    guesses = [c for c in columns if c.is_guess and c.key not in TEXT_KEYS and squash(c.key) != c.word]
    if guesses:
        report.warn(
            table.sheet.place(), f"read {listing((f'{c.title!r} as {c.key}' for c in guesses), 30, 80)}"
        )
    return table._replace(columns=columns)


def _mention_unused(table: Table, passed_over: set[int], plant_keys: frozenset[str], report: Report) -> bool:
    """To go on without a column that may be a key would solve another plant. Returns whether none is."""
    keys, faults = {column.key for column in table.columns}, len(report.findings)
    absent = sorted((plant_keys | set(UNIT_COLUMNS.values())) - keys)
    has_emission = not keys.isdisjoint(EMISSION_MEASURES)
    absent += sorted(EMISSION_MEASURES.keys() - keys) * has_emission
    unused = [column for column in table.columns if not column.key and column.title]
    doubtful = [column for column in unused if column.position not in passed_over and table.cells_of(column)]
    for column in doubtful:
        place = table.place(table.header, column)
        if slip := _slip_for(table, column, absent, keys):
            flags = (column_flags([(key, column.title)]) for key in (slip, UNUSED))
            report.fault(place, "unknown column; did you mean {}? Add {}, or else {}".format(slip, *flags))
        elif _PART_OF_ZONE.search(column.word):
            report.fault(
                place, "unknown column; give zones in a column prohibited_zones, as in 180-220; 240-260"
            )
    figures = [column for column in doubtful if table.holds_figures(column)]
    lacking = (
        "p_max"
        if not keys & _LIMITS
        else "linear"
        if not keys & {*_LINEAR, "fuel_price", "fuel", "cop"}
        else ""
    )
    has_other_costs = lacking == "linear" and keys & set(COST_KEYS) and not figures
    if lacking and table.rows and not has_other_costs and len(report.findings) == faults:
        what = "an upper limit" if lacking == "p_max" else "the cost of a MWh"
        remedy = " or ".join(column_flags([(lacking, column.title)]) for column in figures[:8])
        cause = f"has no column for {what}; add one headed {lacking}"
        cause += f", or say which it is: {remedy}" * bool(remedy)
        cause += "; or list each fuel's name and price in a sheet fuels" * any(
            c.word == "fuel" for c in unused
        )
        cause += "; a unit's emission goes in the same row as its limits" * (
            has_emission and lacking == "p_max"
        )
        report.fault(table.sheet.place(table.header), cause)
    if names := [repr(column.title) for column in unused] + untitled_columns(table):
        zeros = [key for key in ("const", "quadratic", "p_min") if figures and not _is_given(key, keys)]
        taken = f"; {listing(zeros)} {'is' if len(zeros) == 1 else 'are'} taken as 0" * bool(zeros)
        newer = [key for c in doubtful if not plant_keys and (key := PLANT_COLUMNS.get(c.word))]
        taken += f"; with the line 'format = 2', {listing(newer)} would count" * bool(newer)
        taken += emission_hint(figures) * (not has_emission)
        report.warn(table.sheet.place(), f"columns that are not used: {listing(names, 200)}{taken}")
    return len(report.findings) == faults


def _slip_for(table: Table, column: Column, absent: list[str], keys: set[str]) -> str | None:
    """A term that is 0 when absent is looked for harder: its loss would make a unit cheaper in silence."""
    if any(column.word in known for known in (UNIT_COLUMNS, PLANT_COLUMNS, EMISSION_COLUMNS)):
        return None  # its values, or a pick, ruled it out
    if slip := nearest(column.word, absent, 0.85):
        return slip if table.holds_figures(column) or slip not in _ZERO_IF_ABSENT else None
    zeros = [key for key in _ZERO_IF_ABSENT if key != "cubic" and not _is_given(key, keys)]
    if not table.holds_figures(column):
        return None
    measure = parse_measure(column.unit)
    if measure and measure.currency and measure.hours and (key := meaning_of(column.unit)) in zeros:
        return key
    if (word := nearest(column.word, _STAND_INS, 0.85)) and _STAND_INS[word] in zeros:
        return _STAND_INS[word]
    if "/" in column.unit:  # as in $/kW-yr: a key that cannot be measured so is not meant
        zeros = [key for key in zeros if header_measure(key, column.unit)]
    spellings = {word: key for word, key in UNIT_COLUMNS.items() if key in zeros}
    for word, key in spellings.items():
        if word in words_of(column.title) or (
            abs(len(word) - len(column.word)) < 3 and nearest(column.word, [word], 0.75)
        ):
            return key
    return None


def _is_given(key: str, keys: set[str]) -> bool:
    """Or has no place among these kinds of unit."""
    has_power, has_heat = bool(keys & {"p_max", "region"}), bool(keys & {"h_max", "region"})
    term = key.removeprefix("p_").removeprefix("h_")
    if term == "min":
        return bool(keys & {key, f"{key}_pu"}) or f"{key[0]}_max" not in keys
    if key in ("h_linear", "h_quadratic", "cross"):
        return (
            key in keys
            or not (has_power and has_heat)
            or ("region" not in keys and "kind" in keys and term in keys)
        )
    from_fuel = bool(keys & {"fuel_price", "fuel", "cop"}) and (term == "linear" or "hr_avg_0" in keys)
    return from_fuel or bool(keys & {term, f"p_{term}"}) or (not has_power and f"h_{term}" in keys)
