"""Everything that commands print. It is plain text, so no width cuts a number and no name is markup."""

from __future__ import annotations

import json
import math
import os
import re
import sys
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TextIO

from rich.cells import cell_len

if TYPE_CHECKING:
    from chped_jax.model.dispatch import AnyDispatch
    from chped_jax.model.system import System

_FIGURE_OR_BLANK = re.compile(r"[-+]?\d[\d,./ ]*(e[-+]?\d+)?%?|-?")


def say(text: str = "") -> None:
    """Print a result on standard output."""
    _write(sys.stdout, text)


def say_aside(text: str) -> None:
    """Print on standard error."""
    _write(sys.stderr, text)


def print_json(obj: Any) -> None:
    """Strict JSON: arrays become lists, NamedTuples objects, and NaN and infinity null."""
    say(json.dumps(_as_json(obj), indent=2, allow_nan=False))


def print_table(title: str, headers: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Columns of figures align right. Pass a number as text to choose its format; None shows as a dash."""
    body = [[_cell(value) for value in row] for row in rows]
    columns = []
    for header, *cells in zip(map(_cell, headers), *body, strict=True):
        width = max(map(cell_len, [header, *cells]))
        to_right = all(map(_FIGURE_OR_BLANK.fullmatch, cells))
        columns.append([_pad(text, width, to_right) for text in (header, "-" * width, *cells)])
    lines = ["  ".join(line).rstrip() for line in zip(*columns, strict=True)]
    say("\n".join([_printable(title), *lines] if title else lines))


def print_dispatch(system: System, dispatch: AnyDispatch, title: str = "Dispatch") -> None:
    """One row a unit."""
    from chped_jax.model.dispatch import controls_of
    from chped_jax.model.names import OWNERS, names_of, unit_names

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
    return "-" if value is None else _encodable(_printable(str(value)), sys.stdout)


def _pad(text: str, width: int, to_right: bool) -> str:
    padding = " " * (width - cell_len(text))
    return padding + text if to_right else text + padding


def _printable(line: str) -> str:
    """With control characters spelled out, so that a name cannot move the cursor or forge a row."""
    if line.isprintable():
        return line
    return "".join(c if c.isprintable() or unicodedata.category(c) == "Zs" else ascii(c)[1:-1] for c in line)


def _encodable(text: str, stream: TextIO) -> str:
    encoding = getattr(stream, "encoding", None) or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def _write(stream: TextIO, text: str) -> None:
    try:
        print(_encodable("\n".join(map(_printable, text.split("\n"))), stream), file=stream, flush=True)
    except BrokenPipeError:
        # The reader has seen enough, as `head` does. Going on unheard keeps the exit status truthful.
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
