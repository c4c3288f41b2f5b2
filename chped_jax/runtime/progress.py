"""Progress on standard error: a bar in a terminal, and a line now and then in a log."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from datetime import timedelta

_SECONDS_BETWEEN_LINES = 15
_SECONDS_BETWEEN_STATES = 5


@contextlib.contextmanager
def progress_of(what: str, total: int, done: int = 0, *, shown: bool) -> Iterator[Callable[[int], None]]:
    """Gives a function to call with the number of `what` that have just finished."""
    if not shown:
        yield lambda _: None
    elif sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import MofNCompleteColumn, Progress

        columns: tuple = *Progress.get_default_columns(), "left", MofNCompleteColumn()
        with Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=4) as bar:
            task = bar.add_task(what, total=total, completed=done)
            yield lambda count: bar.advance(task, count)
    else:
        yield _log_lines(what, total, done)


@contextlib.contextmanager
def status_line(*, shown: bool) -> Iterator[Callable[[str], None]]:
    """For work of unknown length. Gives a function to call often with its state."""
    started = last_line = time.monotonic()

    def log(state: str) -> None:
        nonlocal last_line
        if shown and (now := time.monotonic()) - last_line >= _SECONDS_BETWEEN_STATES:
            last_line = now
            print(f"{timedelta(seconds=round(now - started))} {state}", file=sys.stderr, flush=True)

    if not (shown and sys.stderr.isatty()):
        yield log
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TimeElapsedColumn

    columns = SpinnerColumn("line"), TimeElapsedColumn(), "{task.description}"
    with Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=4) as line:
        task = line.add_task("", total=None)
        yield lambda state: line.update(task, description=state)


def _log_lines(what: str, total: int, first: int) -> Callable[[int], None]:
    started = last_line = time.monotonic()
    done = first

    def advance(count: int) -> None:
        nonlocal done, last_line
        done, now = done + count, time.monotonic()
        if now - last_line >= _SECONDS_BETWEEN_LINES and done < total:
            last_line, left = now, timedelta(seconds=round((now - started) * (total - done) / (done - first)))
            print(f"{done:,} of {total:,} {what}, {left} left", file=sys.stderr, flush=True)

    return advance
