"""A case's document as TOML, laid out like the bundled cases: a region on one line, a matrix row by row."""

import json
from collections.abc import Iterator
from typing import Any

_ONE_ENTRY_A_LINE = "B", "buses", "branches", "taps", "shunts"


def toml_text(document: dict[str, Any]) -> str:
    return "\n".join(_lines(document, "")).lstrip() + "\n"


def _lines(table: dict[str, Any], prefix: str) -> Iterator[str]:
    nested = [key for key, value in table.items() if isinstance(value, dict) or key.endswith("_units")]
    if prefix and len(nested) < len(table) and not prefix.endswith("_units."):
        yield f"\n[{prefix[:-1]}]"
    for key, value in table.items():
        if key in _ONE_ENTRY_A_LINE and value:
            yield from (f"{key} = [", *(f"    {_inline(entry)}," for entry in value), "]")
        elif key not in nested:
            yield f"{key} = {_inline(value)}"
    for key in nested:
        if isinstance(table[key], dict):
            yield from _lines(table[key], f"{prefix}{key}.")
        else:
            for unit in table[key]:
                yield from (f"\n[[{key}]]", *_lines(unit, f"{key}."))


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_inline(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    # JSON's numbers, truth values and strings are TOML's too, but for the delete character.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
