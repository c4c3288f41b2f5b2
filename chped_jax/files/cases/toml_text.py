"""A case's document as TOML, laid out like the bundled cases: a region on one line, a matrix row by row."""

import json
import re
from collections.abc import Iterator
from typing import Any

_ONE_ENTRY_A_LINE = "B", "buses", "branches", "taps", "shunts"
_LISTS_OF_TABLES = "power_units", "chp_units", "heat_units", "stores"
_VALUES_A_LINE = 12  # of a series


def toml_text(document: dict[str, Any]) -> str:
    return "\n".join(_lines(document, ())).lstrip() + "\n"


def _lines(table: dict[str, Any], path: tuple[str, ...]) -> Iterator[str]:
    is_entry = bool(path) and path[0] in _LISTS_OF_TABLES  # a unit's emission stays on one line
    nested = [
        key
        for key, value in table.items()
        if (isinstance(value, dict) and not is_entry) or (not path and key in _LISTS_OF_TABLES)
    ]
    if path and len(nested) < len(table) and not is_entry:
        yield f"\n[{'.'.join(map(_key, path))}]"
    for key, value in ((key, value) for key, value in table.items() if key not in nested):
        is_series = isinstance(value, list) and len(value) > _VALUES_A_LINE and not isinstance(value[0], list)
        if step := 1 if key in _ONE_ENTRY_A_LINE and value else _VALUES_A_LINE * is_series:
            rows = (_inline(value[start : start + step])[1:-1] for start in range(0, len(value), step))
            yield from (f"{_key(key)} = [", *(f"    {row}," for row in rows), "]")
        else:
            yield f"{_key(key)} = {_inline(value)}"
    for key in nested:
        if isinstance(table[key], dict):
            yield from _lines(table[key], (*path, key))
        else:
            for entry in table[key]:
                yield from (f"\n[[{key}]]", *_lines(entry, (key,)))


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _inline(key)


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_inline(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    # JSON's numbers, truth values and strings are TOML's too, but for the delete character.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
