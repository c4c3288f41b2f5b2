"""Several series on the periods of the finest. A coarser value holds for each period that it covers."""

import math
from typing import NamedTuple

import numpy as np

from chped_jax.checks.findings import refusal, warn_about
from chped_jax.checks.wording import listing
from chped_jax.files.series.timeline import DAY, HOUR, Labels, Timeline, counted, duration


class Series(NamedTuple):
    labels: Labels
    readings: list[Timeline]  # none without time stamps
    values: dict[str, np.ndarray]

    @property
    def name(self) -> str:
        return f"{self.labels.source} ({listing(self.values, 3)})" if self.values else self.labels.source


class Joined(NamedTuple):
    values: dict[str, np.ndarray]
    stamps: list[str]
    line: Timeline | None  # of the series that the stamps are from
    is_in_utc: bool  # by their heading


def join(every: list[Series], period_hours: float | None, overlap: bool) -> Joined:
    timed = _with_dates([series for series in every if series.readings])
    if not timed:
        leader = next((series for series in every if series.labels.titles), every[0])
        if period_hours is None and leader.labels.titles and not counted(leader.labels.cells):
            cause = (
                "is not read as a time, so the length of a period is unknown; write it as in 2026-01-05 13:00"
            )
            raise refusal(
                leader.labels.source, f"{leader.labels.place(0)}: {cause}, or give the case a period_hours"
            )
        rows, line, values = np.arange(len(leader.labels.cells)), None, {}
    else:
        leader, line = min(timed, key=lambda pair: pair[1].step or math.inf)
        step = line.step or round(HOUR * (period_hours or 1))
        if period_hours is not None and not math.isclose(period_hours * HOUR, step, abs_tol=0.5):
            cause = (
                f"has a step of {duration(step)}, but the case's period_hours is {period_hours:g}; "
                "remove that key"
            )
            raise refusal(leader.labels.source, f"{cause}, or give series of that step")
        places = [_places((leader, line), pair, step, overlap) for pair in timed]
        if not (kept := np.all([place >= 0 for place in places], 0)).any():
            raise refusal(
                "series",
                f"they have no time in common: {listing((_span(*pair, step) for pair in timed), 8, 200)}",
            )
        rows = line.rows[kept]
        values = {
            name: column[own.rows[place[kept]]]
            for (series, own), place in zip(timed, places, strict=True)
            for name, column in series.values.items()
        }
    for series in (series for series in every if not series.readings):
        if (length := len(series.labels.cells)) != len(rows):
            cause = (
                f"has {length:,} rows, but {leader.name} has {len(rows):,}; give both a row for each period"
            )
            raise refusal(series.name, f"{cause}, or time stamps to join them on")
        if timed:
            warn_about(
                series.name, f"has no time stamps, so its rows are taken as those of {leader.labels.source}"
            )
        values |= series.values
    stamps = [leader.labels.stamp(row) for row in rows.tolist()] if leader.labels.titles else []
    return Joined(
        values,
        stamps,
        line,
        bool(line and line.kind == "utc" and "utc" in "".join(leader.labels.titles).lower()),
    )


def _with_dates(every: list[Series]) -> list[tuple[Series, Timeline]]:
    """Each with the reading of its dates that starts nearest to the surest series. One without takes that
    day."""
    dated = [series for series in every if series.readings[0].kind != "undated"]
    if not dated:
        return [(series, series.readings[0]) for series in every]
    surest = min(dated, key=lambda series: len({line.clock[0] for line in series.readings}))
    start, timed = surest.readings[0].clock[0], []
    for series in every:
        line = min(series.readings, key=lambda line: abs(line.clock[0] - start))
        if line.kind == "undated":
            warn_about(
                series.name, f"has no dates, and is taken to start on the first day of {surest.labels.source}"
            )
            clock = line.clock + (start // DAY - line.clock[0] // DAY) * DAY
            line = line._replace(clock=clock, instant=clock)
        timed.append((series, line))
    return timed


def _places(
    leading: tuple[Series, Timeline], other: tuple[Series, Timeline], step: int, overlap: bool
) -> np.ndarray:
    """For each of the leader's periods, the other's period that covers it, or -1."""
    (leader, line), (series, own) = leading, other
    own_step, length = own.step or step, len(own.rows)
    if own_step >= DAY and own.kind == "local":  # a day is a day on the clock, even one of 23 hours
        since = line.clock - own.clock[0]
    else:
        since = line.instant - own.instant[0] + _shift(leading, other)
    if own_step % step or since[0] % step:
        cause = (
            f"its periods of {duration(own_step)} are not made of those of {duration(step)} in {leader.name}"
        )
        raise refusal(series.name, f"{cause}: {_span(*other, step)}, and {_span(*leading, step)}")
    if not overlap and (since[0] or since[-1] + step != length * own_step):
        cause = f"the series cover different times: {_span(*leading, step)}, but {_span(*other, step)}"
        raise refusal(
            "series", f"{cause}; make them the same, or add --overlap to plan the time that all cover"
        )
    return np.where((since >= 0) & (since < length * own_step), since // own_step, -1)


def _shift(leading: tuple[Series, Timeline], other: tuple[Series, Timeline]) -> int:
    """Seconds from the leader's instants to the other's. Stamps without an offset meet where their clocks
    agree."""
    lines = [line for _, line in (leading, other)]
    local = [series for series, line in (leading, other) if line.kind in ("local", "undated")]
    if not local or leading[0] is other[0]:
        return 0
    partner = other[0] if local[0] is leading[0] else leading[0]
    if "utc" in (line.kind for line in lines):
        cause = (
            f"has no UTC offset, but {partner.name} is in UTC; name the zone of its clock, "
            "as in --timezone Europe/Berlin"
        )
        raise refusal(local[0].name, f"{cause} or --timezone UTC")
    changes = [np.ptp(line.instant - line.clock) > 0 for line in lines]
    if len(local) == 1 and "offset" in (line.kind for line in lines):
        warn_about(
            local[0].name, f"has no UTC offset, and is taken to be on the clock of {partner.labels.source}"
        )
    if changes[0] != changes[1]:
        moving, steady = (leading[0], other[0]) if changes[0] else (other[0], leading[0])
        warn_about(
            steady.name,
            f"has no change of clocks, as {moving.labels.source} has; they are joined where they start",
        )
    start = max(line.clock[0] for line in lines)
    first, second = ((line.instant - line.clock)[np.argmin(abs(line.clock - start))] for line in lines)
    return int(second - first)


def _span(series: Series, line: Timeline, step: int) -> str:
    first, last = (series.labels.stamp(row) for row in line.rows[[0, -1]])
    return (
        f"{series.name} has {len(line.rows):,} periods of {duration(line.step or step)} from "
        f"{first!r} to {last!r}"
    )
