"""What the labels of a series say about time: how long a period is, and which hour the clocks skipped."""

import functools
import itertools
import re
from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

from chped_jax.files.tables.columns import Column, Table, word_of
from chped_jax.files.tables.sheet import squash

_DATE = re.compile(r"(?<![\d:])(\d{1,4})([-./])(\d\d?)\2(\d{1,4})(?![\d:])")
_TIME = re.compile(
    r"(?<!\d)(\d\d?)(?::|(?:(?<=\d{4} \d)|(?<=\d{4} \d\d))\.(?=\d\d(?:\.00)?(?: |$)))"  # Finns write 13.15
    r"(\d\d)(:\d\d(?:\.\d+)?)?(?: ?([ap])m\b)?(z\b| ?utc|\+\d\d|(?<=:\d\d:\d\d)-\d\d)?",
    re.IGNORECASE,
)
_HOUR_WORDS = {"h", "hr", "hour", "hours", "he", "hourending", "hourofday", "hourofyear", "stunde"}
# One for each rule, and for each hour at which clocks go forward.
ZONES = (
    "Europe/London",
    "Europe/Berlin",
    "Europe/Helsinki",
    "America/New_York",
    "Australia/Sydney",
    "Pacific/Auckland",
)
_NO_DATE = datetime(2001, 1, 1)
_HOUR = timedelta(hours=1)
_LONGEST = timedelta(weeks=1)  # months differ in length


class Stamps:
    """The start of each row, under each order of day and month that gives the most regular steps."""

    def __init__(self, titles: Sequence[str], labels: Sequence[Sequence[str]]) -> None:
        hour_column = next((i for i, title in enumerate(titles) if word_of(title) in _HOUR_WORDS), None)
        texts = [" ".join(row) for row in labels]
        self.dates = [_DATE.search(text) for text in texts]
        self.clocks = [_TIME.search(text) for text in texts]
        self.hours = [None if hour_column is None else row[hour_column] for row in labels]
        self._is_local = not any("utc" in squash(t) or "gmt" in squash(t) for t in titles) and not any(
            clock and clock[5] for clock in self.clocks
        )
        self._stated = next(filter(None, map(_length, labels[0] if labels else ())), None)
        readings = [times for day_first in (True, False) if (times := self._times(day_first))]
        commonest = [_commonest(self._steps(times)) for times in readings]
        best = max((count for _, count in commonest), default=0)
        self._usual_steps = {step for step, _ in commonest}
        self.readings = [times for times, (_, n) in zip(readings, commonest, strict=True) if n == best]

    @functools.cached_property
    def step(self) -> timedelta | None:
        """The commonest. A gap or a change of clocks breaks it once; two odd steps in a row leave it open."""
        if len(self._usual_steps) != 1:  # 01/01, 01/02, 01/03 may be days or months
            return None
        steps, (usual,) = self._steps(self.readings[0]), self._usual_steps
        if self._stated and abs(self._stated - usual) > timedelta(minutes=1):  # 00:00 - 00:59 is an hour
            return None
        is_even = all(usual in pair for pair in pairwise(steps))
        return usual if usual and usual <= _LONGEST and is_even else None

    def skipped_by_the_clocks(self, rows: Sequence[int]) -> set[int]:
        """Those of the rows that make up just the hour which a day in spring does not have."""
        skipped: set[int] = set()
        for times in self.readings if self._is_local and self.step else ():
            for _, same_day in itertools.groupby(rows, lambda row, times=times: times[row].date()):  # type: ignore[misc]
                hour = list(same_day)
                if len(hour) * (self.step or _HOUR) == _HOUR and any(
                    all(_never_was(times[row], ZoneInfo(zone)) for row in hour) for zone in ZONES
                ):
                    skipped.update(hour)
        return skipped

    def _steps(self, times: list[datetime]) -> list[timedelta]:
        steps = (later - earlier for earlier, later in pairwise(times))
        return [abs(step) if self.dates[0] else step % (24 * _HOUR) for step in steps]

    def _times(self, day_first: bool) -> list[datetime] | None:
        times = []
        try:
            for date, clock, hour in zip(self.dates, self.clocks, self.hours, strict=True):
                if bool(date) != bool(self.dates[0]) or not (date or clock or hour):
                    return None
                times.append((_day(date, day_first) if date else _NO_DATE) + _time_of_day(clock, hour))
        except (ValueError, OverflowError):
            return None
        return times


def label_cells(table: Table, columns: list[Column]) -> list[list[str]]:
    """For each row. A workbook's dates come with a clock at midnight, which would hide a column of times."""
    cells = [[str(row.at(column.position)) for row in table.rows] for column in columns]
    for index, own in enumerate(cells if len(columns) > 1 else ()):
        if all(cell.endswith(" 00:00") for cell in own):
            cells[index] = [cell.removesuffix(" 00:00") for cell in own]
    return [[own[row] for own in cells] for row in range(len(table.rows))]


def is_stamp(cell: str) -> bool:
    return bool(_DATE.search(cell) and _TIME.search(cell))


def _length(label: str) -> timedelta | None:
    """Of an interval such as 00:00 - 00:15."""
    ends = [_time_of_day(clock, None) for part in label.split(" - ") if (clock := _TIME.search(part))]
    return (ends[1] - ends[0]) % (24 * _HOUR) if len(ends) == 2 else None


def _commonest(steps: list[timedelta]) -> tuple[timedelta, int]:
    """With its count; of equals, the shortest."""
    return min(Counter(steps).items(), key=lambda item: (-item[1], item[0]), default=(timedelta(), 0))


def _day(date: re.Match[str], day_first: bool) -> datetime:
    first, second, third = map(int, date.group(1, 3, 4))
    if len(date[1]) == 4:
        return datetime(first, second, third)
    month, day = (second, first) if day_first or date[2] == "." else (first, second)
    return datetime(third + 2000 * (third < 100), month, day)


def _time_of_day(clock: re.Match[str] | None, hour: str | None) -> timedelta:
    if not clock:
        return timedelta(hours=float((hour or "0").split("-")[0].replace(",", ".")))
    hours = int(clock[1]) if not clock[4] else int(clock[1]) % 12 + 12 * (clock[4].lower() == "p")
    return timedelta(hours=hours, minutes=int(clock[2]), seconds=float((clock[3] or ":0")[1:]))


def _never_was(time: datetime, zone: ZoneInfo) -> bool:
    return (
        1970 < time.year < 2200
        and time.replace(tzinfo=zone).astimezone(UTC).astimezone(zone).replace(tzinfo=None) != time
    )
