"""A case's document, with every series that it names in its own table `series`."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from chped_jax.checks.arguments import number_fault
from chped_jax.checks.findings import Finding, KeyPath, refusal, warn_about
from chped_jax.checks.wording import describe, listing, shorten
from chped_jax.files.cases.schema import STAMPS, varying_values
from chped_jax.files.choices import Choices, column_flags
from chped_jax.files.series.join import Series, join
from chped_jax.files.series.matching import Match, Wanted, holds_a_series, match_columns, say_which, wanted_by
from chped_jax.files.series.sources import Source, from_columns, from_sheets, sources_of
from chped_jax.files.series.timeline import (
    HOUR,
    Labels,
    as_starts,
    counted,
    marks_ends,
    timelines,
    zone_named,
)
from chped_jax.files.tables.demand_header import is_time
from chped_jax.files.tables.demand_notes import split_notes
from chped_jax.files.tables.measures import currency_in, currency_of
from chped_jax.files.tables.periods import Periods, read_periods
from chped_jax.files.tables.sheet import Report, Sheet, squash
from chped_jax.files.tables.stamps import Stamps, label_cells


class Attached(NamedTuple):
    document: dict[str, Any]
    origins: dict[KeyPath, str]  # the column that each key's series is from
    is_period_implied: bool = False  # by dates, and so not part of the case as written

    def placed(self, finding: Finding) -> Finding:
        """With the column and the period, if it is about one value of a series."""
        *path, period = finding.path or ("",)
        if tuple(path) not in self.origins or not isinstance(period, int):
            return finding
        stamps = next(
            (self.document["series"][key] for key in STAMPS if key in self.document["series"]), None
        )
        when = f"period {period + 1}" + (f" ({stamps[period]})" if stamps else "")
        return finding._replace(
            place=f"{self.origins[tuple(path)]}, {when}, as {Finding(tuple(path), '').where}"
        )


def with_series(
    document: dict[str, Any],
    path: str,
    sheet: Sheet | None,
    choices: Choices,
    fixed: Mapping[str, Any],
    *,
    is_needed: bool,
) -> Attached:
    """`sheet` is a workbook's own. Unless a series `is_needed`, a name may stay without one."""
    wanted = wanted_by(document, fixed)
    headings = [one.name for one in wanted] + [heading for _, heading in choices.columns]
    sources = [] if choices.series is None else list(sources_of(choices.series, headings, choices.encoding))
    own = len(sources)
    sources += _own_sources(document, path, sheet, headings)
    matches = match_columns(wanted, sources, own, choices)
    for one in (one for one in wanted if one.is_named and one.name not in matches and is_needed):
        raise refusal(path, f"{Finding(one.paths[0], '').where}: {_not_found(one, sources, matches)}")
    for place in set(range(own)) - {match.source for match in matches.values()}:
        raise refusal(sources[place].name, _not_used(wanted, sources, place))
    document = {key: value for key, value in document.items() if key != "series"}
    found = [one for one in wanted if one.name in matches]
    _mention_replaced(
        document, path, found, sources[own:], {name for name in matches if matches[name].source < own}
    )
    document |= {one.name: one.name for one in found if not one.is_named}
    # Stamps alone date the case's own lists.
    dates_lists = not own or any(not isinstance(value, str) for _, value in varying_values(document))
    used = [
        at
        for at in range(len(sources))
        if any(m.source == at for m in matches.values()) or (at >= own and dates_lists)
    ]
    read = [
        _read(sources[at], [(one, matches[one.name]) for one in found if matches[one.name].source == at])
        for at in used
    ]
    if not read:
        return Attached(document, {})

    _add_currency(
        document, path, [(sources[at].name, periods) for at, periods in zip(used, read, strict=True)]
    )
    stated = document.get("period_hours")
    hours = float(stated) if stated is not None and not number_fault(stated, 1e-9) else None
    zone = zone_named(choices.timezone)
    joined = join(
        [_in_time(sources[at].name, periods, zone) for at, periods in zip(used, read, strict=True)],
        hours,
        choices.overlap,
    )
    stamps = {STAMPS[joined.is_in_utc]: joined.stamps} if joined.stamps else {}
    document["series"] = stamps | {name: values.tolist() for name, values in joined.values.items()}
    if stated is None and joined.line and joined.line.step:
        document["period_hours"] = joined.line.step / HOUR
    elif stated is None and not joined.line and not all(is_time(c) for one in read for c in one.labels):
        warn_about(path, "no column is read as time stamps, so each row is an hour; if not, set period_hours")
    origins = {
        key_path: f"{sources[match.source].name}, column {shorten(match.column.title, 40)!r}"
        for one in found
        for key_path, match in ((key_path, matches[one.name]) for key_path in one.paths)
    }
    return Attached(document, origins, stated is None and bool(joined.line and joined.line.kind != "undated"))


def _own_sources(
    document: dict[str, Any], path: str, sheet: Sheet | None, headings: list[str]
) -> list[Source]:
    if sheet is not None:
        return [from_sheets([sheet], path, [*headings, *STAMPS])] if len(sheet.rows) > 1 else []
    if (table := document.get("series")) is not None and not isinstance(table, Mapping):
        raise refusal(
            path, f"series: must be a table of lists, not {describe(table)}; files go after --series"
        )
    return [from_columns(table, f"{path}: series")] if table else []


def _read(source: Source, matches: list[tuple[Wanted, Match]]) -> Periods:
    keyed = [match.column._replace(key=one.key, series=one.name) for one, match in matches]
    for index, column in enumerate(keyed):
        if column.key == "price" and (currency := currency_in(column.title, column.unit)):
            keyed[index] = column._replace(unit=f"{currency}/MWh")
    others = [c for c in source.table.columns if c.position not in {column.position for column in keyed}]
    table = source.table._replace(columns=sorted(others + keyed, key=lambda column: column.position))
    table, notes = split_notes(table) if source.is_typed and keyed else (table, [])
    return read_periods(table, notes, Report(source.name), "series")


def time_labels(source: str, periods: Periods) -> Labels:
    """The columns up to the first that has a clock: one after it is the period's end, or another zone's."""
    table, shown, chosen = periods.table, periods.shown, list[int]()
    cells = label_cells(table, shown)
    firsts = [Stamps([column.title], [[cell]]) for column, cell in zip(shown, cells[0], strict=True)]
    has_starts = any(
        first.clocks[0] and not marks_ends(c.title) for c, first in zip(shown, firsts, strict=True)
    )
    for place, (column, first) in enumerate(zip(shown, firsts, strict=True)):
        if has_starts and marks_ends(column.title):
            continue
        if is_time(column) or first.dates[0] or first.clocks[0] or len(shown) == 1:
            chosen.append(place)
        if first.clocks[0] and (first.dates[0] or len(chosen) > 1):
            break
    titles, numbers = [shown[place].title for place in chosen], [row.number for row in table.rows]
    return Labels(source, titles, [[row[place] for place in chosen] for row in cells], numbers)


def _in_time(source: str, periods: Periods, zone: ZoneInfo | None) -> Series:
    labels = time_labels(source, periods)
    readings = timelines(labels, zone) if labels.titles else []
    if readings and readings[0].step and marks_ends(labels.titles[-1]) and ":" in labels.cells[0][-1]:
        warn_about(source, f"{labels.titles[-1]!r} is read as the end of each period; a plan shows its start")
        labels, readings = as_starts(labels, readings)
    if not readings and counted(labels.cells):  # which says nothing that the plan's own count does not
        labels = labels._replace(titles=[])
    return Series(labels, readings, {name: np.array(values) for name, values in periods.values.items()})


def _add_currency(document: dict[str, Any], path: str, tables: Iterable[tuple[str, Periods]]) -> None:
    """As in a plant's own table, $ gives way to a currency that is named."""
    for source, periods in tables:
        for currency in sorted(periods.currencies - {"$"}):
            if (stated := str(document.get("currency", "$"))) == "$":
                document["currency"] = currency
                if source != path:
                    warn_about(source, f"is in {currency}, so the costs in {path} are taken to be so too")
            elif currency_of(stated) != currency:
                raise refusal(
                    source,
                    f"is in {currency}, but the case's currency is {shorten(stated)}; convert one of them",
                )


def _mention_replaced(
    document: dict[str, Any], path: str, found: list[Wanted], own: list[Source], given: set[str]
) -> None:
    has_own = {column.word for source in own for column in source.table.columns}
    replaced = [
        one.name
        for one in found
        if (one.name in given and squash(one.name) in has_own)
        or (not one.is_named and document.get(one.name))
    ]
    if replaced:
        warn_about(
            path,
            f"its own {listing(replaced)} {'is' if len(replaced) == 1 else 'are'} replaced by the series",
        )


def _free(sources: list[Source], places: Iterable[int], matches: dict[str, Match]) -> list[Match]:
    taken = {(match.source, match.column.position) for match in matches.values()}
    every = (Match(place, column) for place in places for column in sources[place].table.columns)
    return [
        m
        for m in every
        if (m.source, m.column.position) not in taken and holds_a_series(sources[m.source], m.column)
    ]


def _not_found(wanted: Wanted, sources: list[Source], matches: dict[str, Match]) -> str:
    cause = f"names the series {shorten(wanted.name)!r}, and no column has that heading"
    if free := _free(sources, range(len(sources)), matches):
        return f"{cause}; {say_which(wanted, free, sources)}"
    return f"{cause}; write a number, or give `chped schedule` its file with --series (series= in Python)"


def _not_used(wanted: list[Wanted], sources: list[Source], place: int) -> str:
    cause = f"has none of the series that the case takes ({listing(one.name for one in wanted)})"
    free = _free(sources, [place], {})
    example = column_flags([(wanted[0].name, free[0].column.title)]) if free and wanted else ""
    return (
        f"{cause}; in the case, write a column's heading in place of a number"
        + f", or add a flag such as {example}" * bool(example)
    )
