"""The columns that a user names with --column KEY=HEADING."""

from collections.abc import Sequence

from chped_jax.checks.findings import refusal
from chped_jax.checks.wording import listing, nearest, shorten
from chped_jax.files.choices import UNUSED, Choices
from chped_jax.files.tables.columns import Column, Table, word_of
from chped_jax.files.tables.measures import parse_emission_measure, parse_measure, split_title
from chped_jax.files.tables.sheet import Report, Row, squash
from chped_jax.files.tables.vocabulary import UNIT_COLUMNS


def find_heading(cells: Sequence[str], heading: str) -> tuple[list[int], str]:
    """The columns that a heading may mean, and the unit of measure that it gives them, if it adds one.

    It is matched as typed, then without letter case and punctuation, and then without its unit.
    """
    if found := [index for index, cell in enumerate(cells) if cell.split() == heading.split()]:
        return found, ""
    name, unit = split_title(heading)
    if squash(heading) and (
        found := [index for index, cell in enumerate(cells) if squash(cell) == squash(heading)]
    ):
        return found, ""
    # Brackets that hold something else are part of the name.
    if unit and not (parse_measure(unit) or parse_emission_measure(unit)):
        return [], ""
    return [
        i for i, cell in enumerate(cells) if squash(name) and squash(name) in (word_of(cell), squash(cell))
    ], unit


def with_picks(table: Table, choices: Choices, report: Report) -> tuple[Table, set[int]]:
    """The table with the picked columns keyed, and their positions. A pick replaces the key's own column."""
    picked: list[Column] = []
    for key, heading in choices.columns:
        positions, unit = find_heading(table.header.cells, heading)
        if len(positions) > 1 and key != UNUSED:
            titles = listing(repr(table.header.at(position)) for position in positions)
            raise refusal(
                report.source, f"--column {key}: {shorten(heading)!r} may be any of {titles}; rename one"
            )
        for column in (table.columns[position] for position in positions):
            # Brackets that hold the key itself, as in 'a (const)', are no unit.
            own = "" if squash(column.unit) in UNIT_COLUMNS else column.unit
            picked.append(column._replace(key="" if key == UNUSED else key, unit=unit or own))
    keys, by_position = (
        {column.key for column in picked},
        {column.position: column for column in reversed(picked)},
    )
    columns = [
        by_position.get(column.position, column._replace(key="") if column.key in keys else column)
        for column in table.columns
    ]
    twice = [column for column in picked if column not in columns]  # one column may serve two keys
    return table._replace(columns=columns + twice), set(by_position)


def require_picks_found(headers: Sequence[Row], choices: Choices, path: str) -> None:
    for key, heading in choices.columns:
        if key != UNUSED and not any(find_heading(header.cells, heading)[0] for header in headers):
            titles = list(dict.fromkeys(title for header in headers for title in header.filled))
            name, unit = split_title(heading)
            if unit and find_heading(titles, name)[0]:
                raise refusal(path, f"--column {key}: {shorten(unit)!r} is not a known unit of measure")
            guess = nearest(heading, titles)
            remedy = (
                f"did you mean {guess!r}?"
                if guess
                else f"it has {listing(map(repr, titles), 30) or 'no header'}"
            )
            raise refusal(path, f"--column {key}: there is no column {shorten(heading)!r}; {remedy}")
