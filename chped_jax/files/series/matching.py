"""Which column of which source gives each series that a case names."""

import os
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from chped_jax.checks.findings import KeyPath, refusal, warn_about
from chped_jax.checks.wording import listing, shorten
from chped_jax.files.cases.schema import varying_values
from chped_jax.files.choices import UNUSED, Choices, column_flags
from chped_jax.files.series.sources import Source
from chped_jax.files.tables.columns import Column
from chped_jax.files.tables.demand_header import demand_in, is_time, own_key
from chped_jax.files.tables.measures import parse_measure
from chped_jax.files.tables.picks import find_heading
from chped_jax.files.tables.sheet import squash, words_of
from chped_jax.model.system import DEMANDS

_REPLACEABLE = *DEMANDS, "emission_price"  # a column of that name counts even if the case has a number
_PRICE = re.compile(r"price|preis|pris|prix|prijs|precio|spot|dayahead|lmp|tariff")
_NOT_POWER = {"gas", "oil", "coal", "fuel", "co", "carbon", "eua", "emission", "heat", "biomass"}
_SAYS_NOTHING = re.compile(r"|values?|wert|data|column\d+|[kmg]w\w{0,3}")


class Wanted(NamedTuple):
    name: str
    paths: list[KeyPath]  # of the keys that name it
    is_named: bool  # by the case, so that it must be found

    @property
    def key(self) -> str:
        return str(self.paths[0][-1])

    def answers_to(self, key: str) -> bool:
        return squash(key) in (squash(self.name), *(squash("".join(map(str, path))) for path in self.paths))


class Match(NamedTuple):
    source: int
    column: Column


def wanted_by(document: Mapping[str, Any], fixed: Mapping[str, Any]) -> list[Wanted]:
    """`fixed` are the keys that the caller has set."""
    named: dict[str, Wanted] = {}
    for path, value in varying_values(document):
        if isinstance(value, str):
            named.setdefault(value, Wanted(value, [], True)).paths.append(path)
    taken = {path for wanted in named.values() for path in wanted.paths}
    others = (key for key in _REPLACEABLE if (key,) not in taken and key not in named and key not in fixed)
    return [*named.values(), *(Wanted(key, [(key,)], False) for key in others)]


def match_columns(
    wanted: list[Wanted], sources: list[Source], own: int, choices: Choices
) -> dict[str, Match]:
    """A pick decides, then the heading, and then the one heading that speaks of it. The case's own series,
    which are the sources from `own` on, give what is then left."""
    matches, passed_over = _picked(wanted, sources, own, choices)
    may_guess = any(one.is_named for one in wanted)
    for find, places in (
        (_by_heading, range(own)),
        (_by_guess, range(own)),
        (_by_heading, range(own, len(sources))),
    ):
        for one in (one for one in wanted if one.name not in matches):
            if find is _by_guess and not one.is_named and may_guess:
                continue
            taken = passed_over | {(match.source, match.column.position) for match in matches.values()}
            free = [
                Match(place, column)
                for place in places
                for column in sources[place].table.columns
                if (place, column.position)
                not in (taken if find is _by_guess or not one.is_named else passed_over)
            ]
            if len(found := find(one, free, sources)) > 1:
                where = listing(f"{m.column.title!r} of {sources[m.source].name}" for m in found)
                raise refusal(
                    "series", f"{shorten(one.name)!r} may be any of {where}; {say_which(one, found, sources)}"
                )
            for match in found:
                matches[one.name] = match
                if find is _by_guess:
                    warn_about(sources[match.source].name, f"read {match.column.title!r} as {one.name}")
    return matches


def say_which(wanted: Wanted, among: list[Match], sources: list[Source]) -> str:
    titles = [match.column.title for match in among]
    picks = (
        f"{sources[match.source].name}:{title}" if titles.count(title) > 1 else title
        for match, title in zip(among[:40], titles, strict=False)
    )
    return "\n    ".join(["say which to use:", *(column_flags([(wanted.name, pick)]) for pick in picks)])


def holds_a_series(source: Source, column: Column) -> bool:
    return bool(column.title) and not is_time(column) and source.table.holds_figures(column)


def _picked(
    wanted: list[Wanted], sources: list[Source], own: int, choices: Choices
) -> tuple[dict[str, Match], set[tuple[int, int]]]:
    matches, passed_over = {}, set()
    for key, heading in choices.columns:
        found = []
        for place, source in enumerate(sources):
            positions, unit = find_heading(source.table.header.cells, heading.removeprefix(f"{source.name}:"))
            columns = (source.table.columns[position] for position in positions)
            found += [Match(place, column._replace(unit=unit or column.unit)) for column in columns]
        if key == UNUSED:
            passed_over |= {(match.source, match.column.position) for match in found}
            continue
        if not (one := next((one for one in wanted if one.answers_to(key)), None)):
            raise refusal(
                "--column",
                (
                    f"{shorten(key)}: is no key of a unit, "
                    f"nor one of the series {listing(w.name for w in wanted)}"
                ),
            )
        found = [match for match in found if match.source < own] or found
        if len(found) != 1:
            titles = listing((repr(title) for source in sources for title in source.table.header.filled), 30)
            cause = (
                f"is in several places; {say_which(one, found, sources)}"
                if found
                else f"is no column; there are {titles}"
            )
            raise refusal("--column", f"{key}: {shorten(heading)!r} {cause}")
        matches[one.name] = found[0]
    return matches, passed_over


def _by_heading(wanted: Wanted, free: list[Match], sources: list[Source]) -> list[Match]:
    for name in wanted.name, *(str(path[0]) for path in wanted.paths if len(path) == 1):
        if positions := find_heading([match.column.title for match in free], name)[0]:
            return [free[position] for position in positions]
    return []


def _by_guess(wanted: Wanted, free: list[Match], sources: list[Source]) -> list[Match]:
    """A heading such as 'value' leaves it to the file's name."""

    def speaks_of_it(source: Source, column: Column) -> bool:
        if _SAYS_NOTHING.fullmatch(column.word):
            stem = os.path.splitext(os.path.basename(source.name))[0]
            column = column._replace(title=stem, word=squash(stem))
        if wanted.key in DEMANDS:
            return wanted.key == (own_key(column.title, column.unit) or demand_in(column, False))
        words, measure = set(words_of(column.title)), parse_measure(column.unit)
        is_price = bool(_PRICE.search(column.word) or (measure and measure.currency))
        if wanted.paths[0][0] == "fuels":
            return is_price and squash(str(wanted.paths[0][1])) in words | {column.word}
        return (
            is_price
            and wanted.paths[0][0] == "market"
            and not any(
                word in words or (len(word) > 2 and column.word.startswith(word)) for word in _NOT_POWER
            )
        )

    return [
        match
        for match in free
        if holds_a_series(sources[match.source], match.column)
        and speaks_of_it(sources[match.source], match.column)
    ]
