"""What is wrong with an input, kept as data so that any reader can point at its own rows or keys."""

import warnings
from collections.abc import Iterable
from typing import NamedTuple

from chped_jax.checks.wording import shorten
from chped_jax.errors import InputError, InputWarning

KeyPath = tuple[str | int, ...]

_MOST_SHOWN = 50


class Finding(NamedTuple):
    """One mistake. `path` leads to it through the document; its list indices count from 0.

    A table has no keys to show, so there `place` names the row and column instead.
    """

    path: KeyPath
    cause: str
    unit: str = ""
    place: str = ""

    @property
    def where(self) -> str:
        steps = (f"[{step}]" if isinstance(step, int) else f".{_key(step)}" for step in self.path)
        return self.place or "".join(steps).removeprefix(".")

    def __str__(self) -> str:
        place = self.where
        if self.unit:
            place += f" ({'store' if self.path[:1] == ('stores',) else 'unit'} {shorten(self.unit)!r})"
        return f"{place}: {self.cause}" if place else self.cause


class FindingsError(InputError):
    """Every mistake of one input. `source` is its file name, or what else the user knows it as."""

    def __init__(self, source: str, findings: Iterable[Finding]) -> None:
        self.source, self.findings = source, tuple(findings)
        super().__init__(self.source, self.findings)

    def __str__(self) -> str:
        if len(self.findings) == 1:
            return f"{self.source}: {self.findings[0]}"
        lines = [f"{self.source}: {len(self.findings):,} problems"]
        lines += [f"  {finding}" for finding in self.findings[:_MOST_SHOWN]]
        if len(self.findings) > _MOST_SHOWN:
            lines.append(f"  and {len(self.findings) - _MOST_SHOWN:,} more")
        return "\n".join(lines)


def refusal(source: str, cause: str) -> FindingsError:
    """The error for an input that is wrong as a whole."""
    return FindingsError(source, [Finding((), cause)])


def warn_about(source: str, cause: str) -> None:
    """Warn of something in an input that does not stop it from being read."""
    warnings.warn(f"{source}: {cause}", InputWarning, stacklevel=2)


def _key(key: str) -> str:
    return shorten(key) if key.replace("-", "_").isidentifier() else repr(shorten(key))
