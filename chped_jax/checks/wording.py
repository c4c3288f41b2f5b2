"""Users' values and names, as messages show them."""

import difflib
from collections.abc import Iterable, Mapping
from typing import Any


def as_python(value: Any) -> Any:
    """A NumPy or JAX array as Python numbers and lists; anything else as it is."""
    return value.tolist() if hasattr(value, "tolist") else value


def describe(value: Any) -> str:
    """A value as its author would recognise it, and never a long one."""
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    if isinstance(value, str):
        return f"the text {shorten(value)!r}"
    if isinstance(value, Mapping):
        return "a table"
    if isinstance(value, list | tuple):
        return f"a list of {len(value):,}"
    if isinstance(value, int) and value.bit_length() > 64:
        return "a number of 20 digits or more"
    return f"{value:.12g}" if isinstance(value, float) else shorten(str(value))


def nearest(word: str, known: Iterable[str], likeness: float = 0.6) -> str | None:
    """The known word that `word` is most likely a slip for."""
    by_lower_case = {candidate.lower(): candidate for candidate in known}
    matches = difflib.get_close_matches(shorten(word).strip().lower(), by_lower_case, 1, likeness)
    return by_lower_case[matches[0]] if matches else None


def shorten(text: str, length: int = 80) -> str:
    return text if len(text) <= length else text[: length - 3] + "..."


def listing(items: Iterable[object], most: int = 8, length: int = 60) -> str:
    words = [shorten(str(item), length) for item in items]
    return ", ".join(words[:most]) + (f" and {len(words) - most:,} more" if len(words) > most else "")


def unknown_key(key: str, known: Iterable[str]) -> str:
    guess = nearest(key, known)
    return f"unknown key; did you mean {guess}?" if guess else f"unknown key; use {', '.join(known)}"
