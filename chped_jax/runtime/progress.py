"""Progress: a bar in a notebook or a terminal, and a line now and then in a log."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from datetime import timedelta

from chped_jax.runtime.notebook import is_in_kernel, live_line

_SECONDS_BETWEEN_LINES = 15
_SECONDS_BETWEEN_STATES = 5


@contextlib.contextmanager
def progress_of(what: str, total: int, done: int = 0, *, shown: bool) -> Iterator[Callable[[int], None]]:
    """Gives a function to call with the number of `what` that have just finished."""
    if not shown or sys.stderr is None:
        yield lambda _: None
    elif is_in_kernel():
        tally = _Tally(what, total, done)
        with live_line(lambda: (tally.done / total, str(tally))) as changed:

            def advance(count: int) -> None:
                tally.done += count
                changed()

            yield advance
    elif sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import MofNCompleteColumn, Progress

        columns: tuple = *Progress.get_default_columns(), "left", MofNCompleteColumn()
        with Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=4) as bar:
            task = bar.add_task(what, total=total, completed=done)
            yield lambda count: bar.advance(task, count)
    else:
        yield _log_lines(_Tally(what, total, done))


@contextlib.contextmanager
def status_line(*, shown: bool) -> Iterator[Callable[[str], None]]:
    """For work of unknown length. Gives a function to call often with its state."""
    shown = shown and sys.stderr is not None
    started = last_line = time.monotonic()

    def log(state: str) -> None:
        nonlocal last_line
        if shown and (now := time.monotonic()) - last_line >= _SECONDS_BETWEEN_STATES:
            last_line = now
            _log(f"{timedelta(seconds=round(now - started))} {state}")

    if shown and is_in_kernel():
        latest = [""]
        with live_line(lambda: (None, latest[0])) as changed:

            def show(state: str) -> None:
                latest[0] = state
                changed()

            yield show
        return
    if not (shown and sys.stderr.isatty()):
        yield log
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TimeElapsedColumn

    columns = SpinnerColumn("line"), TimeElapsedColumn(), "{task.description}"
    with Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=4) as line:
        task = line.add_task("", total=None)
        yield lambda state: line.update(task, description=state)


class _Tally:
    """What was done before the start, as by a sweep that is resumed, says nothing of the pace."""

    def __init__(self, what: str, total: int, done: int) -> None:
        self.total, self.done = total, done
        self._what, self._first, self._started = what, done, time.monotonic()

    def __str__(self) -> str:
        count = f"{self.done:,} of {self.total:,} {self._what}"
        if not self._first < self.done < self.total:
            return count
        pace = (time.monotonic() - self._started) / (self.done - self._first)
        return f"{count}, {timedelta(seconds=round(pace * (self.total - self.done)))} left"


def _log_lines(tally: _Tally) -> Callable[[int], None]:
    last_line = time.monotonic()

    def advance(count: int) -> None:
        nonlocal last_line
        tally.done += count
        if (now := time.monotonic()) - last_line >= _SECONDS_BETWEEN_LINES and tally.done < tally.total:
            last_line = now
            _log(str(tally))

    return advance


def _log(line: str) -> None:
    with contextlib.suppress(OSError):  # a log that cannot be written is no reason to lose the work
        print(line, file=sys.stderr, flush=True)
