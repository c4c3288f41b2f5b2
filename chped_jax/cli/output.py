"""Everything that commands print. It is plain text, so no width cuts a number and no name is markup."""

from __future__ import annotations

import contextlib
import errno
import json
import math
import os
import shutil
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TextIO

from chped_jax.cli.folding import table_lines, wrapped
from chped_jax.display import printable

if TYPE_CHECKING:
    from chped_jax.model.dispatch import AnyDispatch
    from chped_jax.model.system import System

_failures: list[str] = []  # of standard output


def say(text: str = "") -> None:
    """Print a result on standard output."""
    _write(sys.stdout, text)


def say_aside(text: str) -> None:
    """Print on standard error."""
    _write(sys.stderr, text)


def print_json(obj: Any) -> None:
    """Strict JSON: arrays become lists, NamedTuples objects, and NaN and infinity null."""
    say(json.dumps(_as_json(obj), indent=2, allow_nan=False))


def say_wrapped(text: str) -> None:
    """Print a sentence within the terminal's width."""
    say("\n".join(wrapped(_cell(text), _terminal_width())))


def print_table(title: str, headers: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Columns of figures align right. Pass a number as text to choose its format; None shows as a dash."""
    body = [[_cell(value) for value in row] for row in rows]
    if title:
        say_wrapped(title)
    say("\n".join(table_lines(list(map(_cell, headers)), body, _terminal_width())))


def print_dispatch(system: System, dispatch: AnyDispatch, title: str = "Dispatch") -> None:
    """One row a unit, or for a day one row a period."""
    import numpy as np

    from chped_jax.model.dispatch import controls_of
    from chped_jax.model.names import OWNERS, names_of, unit_names
    from chped_jax.model.unit_tables import day_columns

    if np.ndim(dispatch.power) > 1:
        headers, (times, *outputs) = zip(*day_columns(system, dispatch), strict=True)
        figures = ([f"{value:z.4f}" for value in column] for column in outputs)
        return print_table(title, headers, zip(times, *figures, strict=True))
    kinds = (
        ("power", "power_units", dispatch.power, None),
        ("CHP", "chp_units", dispatch.chp_power, dispatch.chp_heat),
        ("boiler", "heat_units", None, dispatch.heat),
    )
    rows = [
        (name, label, *(None if block is None else f"{block[index]:z.4f}" for block in blocks))
        for label, kind, *blocks in kinds
        for index, name in enumerate(unit_names(system, kind))
    ]
    print_table(title, ("unit", "kind", "power (MW)", "heat (MWth)"), rows)
    if settings := [
        (control, name, f"{value:z.4f}", "MVAr" if control == "shunt" else "pu")
        for control, block in controls_of(dispatch).items()
        for name, value in zip(names_of(system, OWNERS[control]), block, strict=True)
    ]:
        say()
        print_table("Network controls", ("control", "at", "value", "in"), settings)


def _terminal_width() -> int:
    return max(shutil.get_terminal_size().columns, 80)


def _as_json(value: Any) -> Any:
    if hasattr(value, "_asdict"):
        value = value._asdict()
    elif hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_json(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _cell(value: Any) -> str:
    # Escaped before it is measured, so that columns line up in any encoding.
    return "-" if value is None else _encodable(printable(str(value)), sys.stdout)


def _encodable(text: str, stream: TextIO) -> str:
    encoding = getattr(stream, "encoding", None) or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def _write(stream: TextIO, text: str) -> None:
    with surviving_failure_of(stream):
        print(_encodable("\n".join(map(printable, text.split("\n"))), stream), file=stream, flush=True)


@contextlib.contextmanager
def surviving_failure_of(stream: TextIO) -> Iterator[None]:
    """If the stream fails, the command goes on unheard, so that its files and its exit status are right."""
    try:
        yield
    except OSError as error:
        # A closed pipe is no failure: the reader has seen enough, as `head` does. Windows gives EINVAL.
        if stream is not sys.stderr and error.errno not in (errno.EPIPE, errno.EINVAL):
            _failures.append(error.strerror or str(error))
        _silence(stream)


def take_failure() -> str | None:
    """Why results could not be printed, if that has happened since the last call."""
    cause = _failures[0] if _failures else None
    _failures.clear()
    return cause


def open_missing_streams() -> None:
    """A stream that the caller closed must not leave its number to the next file that is opened."""
    for name, mode in ("stdin", "r"), ("stdout", "w"), ("stderr", "w"):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, mode))  # noqa: SIM115 (it stays open until the exit)


def _silence(stream: TextIO) -> None:
    with open(os.devnull, "w") as nowhere, contextlib.suppress(OSError):  # a stream may have no file
        os.dup2(nowhere.fileno(), stream.fileno())
