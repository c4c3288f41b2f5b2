"""What a user says about a file that the file does not: which column is which, its encoding, its series."""

import os
import shlex
import subprocess
from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple

from chped_jax.checks.findings import refusal
from chped_jax.checks.wording import describe, listing, shorten, unknown_key

UNUSED = "unused"  # the key of a column to pass over


class Choices(NamedTuple):
    columns: tuple[tuple[str, str], ...] = ()  # (key, heading)
    encoding: str | None = None
    is_for_a_schedule: bool = False  # then a table is read as format 2
    series: Any = None  # files, frames or arrays
    timezone: str | None = None  # of their stamps
    overlap: bool = False  # plan only the time that all series cover

    def split(self, keys: Collection[str]) -> tuple["Choices", "Choices"]:
        """Those for a file that takes `keys`, and those for the command's other file."""
        own = tuple(pair for pair in self.columns if pair[0] in (*keys, UNUSED))
        return self._replace(columns=own), self._replace(
            columns=tuple(p for p in self.columns if p[0] not in keys)
        )

    def require_keys(self, known: Collection[str]) -> None:
        for key, _ in self.columns:
            if key not in (*known, UNUSED):
                raise refusal("--column", f"{shorten(key)}: {unknown_key(key, [*known, UNUSED])}")

    def require_no_columns(self, path: str) -> None:
        if keys := [key for key, _ in self.columns if key != UNUSED]:
            raise refusal(path, f"is not a table, so it has no column to take as {listing(keys)}")


NO_CHOICES = Choices()


def make_choices(columns: Mapping[str, Any] | None, encoding: str | None) -> Choices:
    """A key has one heading, but for `unused` and `prohibited_zones`, which may have a list."""
    if not isinstance(columns := {} if columns is None else columns, Mapping):
        raise refusal("columns", f"must map each key to its column's heading, not be {describe(columns)}")
    pairs = []
    for key, given in columns.items():
        headings = given if isinstance(given, list | tuple) else [given]
        if not all(isinstance(heading, str) and heading.strip() for heading in headings):
            raise refusal("--column", f"{key}: needs a column's heading, not {describe(given)}")
        if len(headings) > 1 and key not in (UNUSED, "prohibited_zones"):
            raise refusal("--column", f"{key}: is given {len(headings)} times; keep one")
        pairs += [(str(key), heading.strip()) for heading in headings]
    if encoding is not None:
        try:
            b"0000".decode(encoding, "ignore")
        except (LookupError, TypeError, ValueError):
            cause = f"{describe(encoding)} is not a known encoding; give one such as utf-8, cp1252 or gbk"
            raise refusal("--encoding", cause) from None
    return Choices(tuple(pairs), encoding)


def column_flags(pairs: Iterable[tuple[str, str]]) -> str:
    """Ready to paste into this system's shell."""
    words = [word for key, heading in pairs for word in ("--column", f"{key}={' '.join(heading.split())}")]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
