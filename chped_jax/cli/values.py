"""Lists of numbers, and of columns, as they are typed on the command line."""

from collections import defaultdict
from decimal import Decimal, DecimalException

from chped_jax.checks.limits import MAX_GROUPS
from chped_jax.errors import InputError
from chped_jax.files.choices import Choices, make_choices

_FORMS = "give numbers such as 0.1,0.5 or a range START:STOP:STEP such as 0.1:0.9:0.1"
_SWITCHES = {"on": "1", "true": "1", "off": "0", "false": "0"}


def parse_values(place: str, text: str) -> list[float]:
    """Numbers and ranges, separated by commas. A range includes its end."""
    values: list[float] = []
    for part in text.split(","):
        try:
            numbers = [Decimal(_SWITCHES.get(word.strip().lower(), word)) for word in part.split(":")]
            if len(numbers) not in (1, 3) or not all(number.is_finite() for number in numbers):
                raise DecimalException
            values += _steps(place, *numbers) if len(numbers) == 3 else [float(numbers[0])]
        except DecimalException:
            raise InputError(f"{place}: cannot read {part!r}; {_FORMS}") from None
    return values


def parse_settings(settings: list[str]) -> dict[str, list[float]]:
    grid = {}
    for setting in settings:
        name, equals, text = setting.partition("=")
        name = name.strip().replace("-", "_")
        if not (name and equals):
            raise InputError(f"--set: {setting!r} must be NAME=VALUES, such as symmetric_walk=0,1")
        if name in grid:
            raise InputError(f"--set: {name} is given twice; list its values once, with commas")
        grid[name] = parse_values(f"--set {name}", text)
    return grid


def _steps(place: str, start: Decimal, stop: Decimal, step: Decimal) -> list[float]:
    # In decimal, so that the third value of 0.1:0.9:0.1 is the same 0.3 as one typed.
    if step == 0 or (stop - start) / step < 0:
        raise InputError(f"{place}: a step of {step} never gets from {start} to {stop}")
    steps = (stop - start) / step
    if steps >= MAX_GROUPS:
        size = f"{int(steps) + 1:,}" if steps < 10**18 else f"{steps:.0e}"
        raise InputError(f"{place}: the range has {size} values; the limit is {MAX_GROUPS:,}")
    return [float(start + index * step) for index in range(int(steps) + 1)]


def parse_choices(columns: list[str] | None, encoding: str | None) -> Choices:
    headings = defaultdict(list)
    for column in columns or ():
        key, equals, heading = column.partition("=")
        if not (key.strip() and equals and heading.strip()):
            raise InputError(f"--column: {column!r} must be KEY=HEADING, such as const=c")
        headings[key.strip().lower().replace("-", "_")].append(heading)
    return make_choices(headings, encoding)


def with_series_flags(
    choices: Choices, files: list[str] | None, timezone: str | None, overlap: bool
) -> Choices:
    return choices._replace(
        series=files or None, timezone=timezone, overlap=overlap, is_for_a_schedule=bool(files)
    )
