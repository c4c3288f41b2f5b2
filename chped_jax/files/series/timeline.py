"""The time of each row of a series. A gap or a duplicate is refused; a change of clocks is neither."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta, timezone
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from chped_jax.checks.findings import refusal
from chped_jax.checks.wording import describe, shorten
from chped_jax.files.tables.columns import word_of
from chped_jax.files.tables.sheet import words_of
from chped_jax.files.tables.stamps import ZONES, Stamps

HOUR, DAY = 3600, 86_400
_EPOCH = datetime(1970, 1, 1)
_AFTER_A_CLOCK = re.compile(
    r"\d:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]m)? ?"
    r"(?=z\b|utc|gmt|[-+]\d)(?:z|utc|gmt)?(?:([-+])(\d\d?):?(\d\d)?)?(?![\d:./-])",
    re.IGNORECASE,
)
_IN_A_TITLE = re.compile(r"(?:utc|gmt)(?: ?([-+]) ?(\d\d?):?(\d\d)?)?", re.IGNORECASE)


class Labels(NamedTuple):
    """The cells that give each row's time."""

    source: str
    titles: list[str]
    cells: list[list[str]]
    row_numbers: list[int]

    def stamp(self, row: int) -> str:
        return " ".join(filter(None, self.cells[row]))

    def place(self, row: int) -> str:
        return f"row {self.row_numbers[row]} ({shorten(self.stamp(row), 40)!r})"


class Timeline(NamedTuple):
    """In seconds, and in the order of time."""

    rows: np.ndarray
    clock: np.ndarray  # as the stamps show it
    instant: np.ndarray  # evenly spaced
    step: int | None  # None for a single row
    # Of the stamps: in UTC, with another offset, with a date but no offset, or with no date.
    kind: Literal["utc", "offset", "local", "undated"]


def timelines(labels: Labels, zone: ZoneInfo | None) -> list[Timeline]:
    """One for each reading of day and month that is regular. None if the labels are no times."""
    stamps = Stamps(labels.titles, labels.cells)
    if not stamps.readings:
        _require_no_stray_row(labels, stamps)
        return []
    offsets, found, faults = _offsets(labels, stamps), [], []
    for reading in stamps.readings:
        clock = np.array([(time - _EPOCH) // timedelta(seconds=1) for time in reading])
        if stamps.hours[0] is not None and not stamps.clocks[0] and _counts_from_one(labels, stamps):
            clock -= HOUR
        tried = _readings(clock, offsets, zone, bool(stamps.dates[0]))
        line, odd = min(((line, _irregular(line)) for line in tried), key=lambda pair: len(pair[1]))
        if len(odd):
            faults.append(_describe(labels, line, int(odd[0]), len(odd)))
        else:
            found.append(line)
    if not found:
        raise refusal(labels.source, faults[0])
    return found


def marks_ends(title: str) -> bool:
    words = set(words_of(title))
    return bool(words & {"end", "ending", "ende", "bis", "to", "until"}) and not words & {
        "start",
        "from",
        "von",
    }


def as_starts(labels: Labels, readings: list[Timeline]) -> tuple[Labels, list[Timeline]]:
    """From stamps that give each period's end, which is the start of the next."""
    moved = []
    for line in readings:
        step = line.step or 0
        clock = np.append(line.clock[0] - step, line.clock[:-1])
        moved.append(line._replace(clock=clock, instant=line.instant - step))
    line, cells = moved[0], list(labels.cells)
    for row, clock, instant in zip(*(array.tolist() for array in line[:3]), strict=True):
        zone = timezone(timedelta(seconds=clock - instant)) if line.kind in ("utc", "offset") else None
        start = (_EPOCH + timedelta(seconds=clock)).replace(tzinfo=zone)
        cells[row] = [f"{start:%H:%M}" if line.kind == "undated" else start.isoformat(" ", "minutes")]
    return labels._replace(titles=["start"], cells=cells), moved


def zone_named(name: str | None) -> ZoneInfo | None:
    try:
        return None if name is None else ZoneInfo(name)
    except (KeyError, ValueError, OSError, TypeError):
        raise refusal(
            "--timezone", f"{describe(name)} is no time zone; give one such as Europe/Berlin or UTC"
        ) from None


def duration(seconds: float) -> str:
    return f"{seconds / HOUR:g} h" if seconds % HOUR == 0 else f"{seconds / 60:g} min"


def _readings(
    clock: np.ndarray, offsets: np.ndarray | None, zone: ZoneInfo | None, is_dated: bool
) -> list[Timeline]:
    rows = np.arange(len(clock))
    if not is_dated:  # each later than the last
        clock = clock[0] + np.append(0, np.cumsum(np.diff(clock) % DAY))
        return [_in_order(rows, clock, clock, "undated")]
    if offsets is not None:
        return [_in_order(rows, clock, clock - offsets, "offset" if offsets.any() else "utc")]
    rows = rows[::-1] if clock[0] > clock[-1] else rows
    plain = _in_order(rows, clock[rows], clock[rows], "local")
    if (plain.step or 0) >= DAY or (zone is None and not len(_irregular(plain))):
        return [plain]
    if zone is not None:
        return [_in_order(rows, clock[rows], _in_zone(clock[rows], zone), "offset")]
    zoned = (_in_zone(clock[rows], ZoneInfo(name)) for name in ZONES)
    return [plain, *(_in_order(rows, clock[rows], instant, "local") for instant in zoned)]


def _in_order(
    rows: np.ndarray,
    clock: np.ndarray,
    instant: np.ndarray,
    kind: Literal["utc", "offset", "local", "undated"],
) -> Timeline:
    order = np.argsort(instant, kind="stable")
    steps, counts = np.unique(np.diff(np.unique(instant)), return_counts=True)
    step = int(steps[counts.argmax()]) if len(steps) else None
    return Timeline(rows[order], clock[order], instant[order], step, kind)


def _in_zone(clock: np.ndarray, zone: ZoneInfo) -> np.ndarray:
    """Of a time that comes twice, the second is the one after the clocks went back."""
    is_repeat = np.ones(len(clock), bool)
    is_repeat[np.unique(clock, return_index=True)[1]] = False
    times = (
        (_EPOCH + timedelta(seconds=seconds)).replace(fold=fold)
        for seconds, fold in zip(clock.tolist(), is_repeat.tolist(), strict=True)
    )
    return clock - np.array([(zone.utcoffset(time) or timedelta()).total_seconds() for time in times], int)


def _irregular(line: Timeline) -> np.ndarray:
    return np.flatnonzero(np.diff(line.instant) != line.step)


def _describe(labels: Labels, line: Timeline, place: int, count: int) -> str:
    earlier, later = (labels.place(row) for row in line.rows[place : place + 2])
    apart, step = int(line.instant[place + 1] - line.instant[place]), line.step or HOUR
    if not apart:
        cause = f"{later} is a duplicate of {earlier}; keep one"
    elif apart % step:
        cause = (
            f"{later} is {duration(apart)} after {earlier}, but the step is {duration(step)}; "
            "make the steps even"
        )
    else:
        missing = f"{apart // step - 1:,} of the periods of {duration(step)} missing"
        cause = f"there is a gap between {earlier} and {later}: {missing}; add a row for each"
    if line.kind == "local" and HOUR in (abs(apart - step), step - apart):
        cause += ", or if the clocks changed then, name their zone with --timezone"
    return cause + f" (and {count - 1:,} more like it)" * (count > 1)


def _offsets(labels: Labels, stamps: Stamps) -> np.ndarray | None:
    """Each row's, from its stamp or from the heading above it."""
    texts = [labels.stamp(row) for row in range(len(labels.cells))]
    found = [_AFTER_A_CLOCK.search(text) for text in texts]
    offsets = [match and _seconds(match) for match in found]
    # In 00:00-01:00 the second clock is the period's end, which moves on with the first.
    is_interval = (
        all(match and match[1] == "-" for match in found[:3])
        and len(set(offsets[:3])) == len(offsets[:3]) > 1
    )
    if any(found) and not is_interval:
        if not all(found):
            odd = [match is None for match in found].index(found[0] is not None)
            raise refusal(
                labels.source,
                f"{labels.place(odd)}: some stamps have a UTC offset and some none; write all alike",
            )
        return np.array(offsets)
    stated = next(filter(None, map(_IN_A_TITLE.search, labels.titles)), None)
    return stated and np.full(len(texts), _seconds(stated))


def _seconds(offset: re.Match[str]) -> int:
    return (-1 if offset[1] == "-" else 1) * (int(offset[2] or 0) * HOUR + int(offset[3] or 0) * 60)


def _counts_from_one(labels: Labels, stamps: Stamps) -> bool:
    """Hour 1 then starts at midnight."""
    hours = {str(hour).lstrip("0") for hour in stamps.hours}
    is_ending = any(word_of(title) in ("he", "hourending") for title in labels.titles)
    return is_ending or ("" not in hours and all(map(str.isdecimal, hours)) and bool(hours & {"1", "24"}))


def _require_no_stray_row(labels: Labels, stamps: Stamps) -> None:
    """Among dates or a count of periods, a row that is none is a mistake."""
    if sum(map(bool, stamps.dates)) * 2 > len(stamps.dates):
        row = next(
            (
                row
                for row, cells in enumerate(labels.cells)
                if not stamps.dates[row] or not Stamps(labels.titles, [cells]).readings
            ),
            0,
        )
        raise refusal(
            labels.source,
            f"{labels.place(row)}: is no time like the others; write one as in 2026-01-05 13:00",
        )
    if counts := counted(labels.cells):
        for row in np.flatnonzero(np.diff(counts) != 1)[:1].tolist():
            cause = "is a duplicate of" if counts[row] == counts[row + 1] else "does not follow"
            raise refusal(
                labels.source,
                f"{labels.place(row + 1)} {cause} {labels.place(row)}; give each period one row",
            )


def counted(cells: Sequence[Sequence[str]]) -> list[int]:
    """The labels as numbers, if they count the periods."""
    numbers = [int(row[0]) for row in cells if len(row) == 1 and row[0].isdecimal() and len(row[0]) < 7]
    is_count = len(numbers) == len(cells) and 2 * np.sum(np.diff(numbers) == 1) >= len(cells) - 1
    return numbers if is_count else []
