"""The literal assignments of a MATLAB function file. Nothing is executed, and anything else is refused."""

import re
from typing import Any

from chped_jax.checks.findings import refusal
from chped_jax.checks.wording import shorten
from chped_jax.files.text import read_text

_TEXT = r"""'[^'\n]*'|"[^"\n]*\""""
_BLOCK_COMMENT_EDGE = re.compile(r"\s*[%#]([{}])\s*")
_TEXT_OR_COMMENT = re.compile(rf"({_TEXT})|[%#].*|(\.\.\.).*")
_NUMBER = re.compile(
    r"[-+]?(\d+(\.\d*)?([ed][-+]?\d+)?|\.\d+([ed][-+]?\d+)?|inf|nan)", re.IGNORECASE | re.ASCII
)
_STATEMENT = re.compile(
    rf"""function\b[^\n]*|(?:end|endfunction|return)\b
    |(?:\w+\.(?P<field>[\w.]+)|(?P<variable>baseMVA|bus|gen|branch|areas|gencost))[ \t]*=[ \t]*
     (?:\[(?P<matrix>[^\[\]]*+)\]|\{{(?:{_TEXT}|[^{{}}'"])*+\}}|(?P<text>{_TEXT})|(?P<number>{_NUMBER.pattern}))""",
    re.VERBOSE | re.IGNORECASE,
)
_SEPARATORS, _END = re.compile(r"[\s;,]*"), re.compile(r"[ \t]*([;,\n]|\Z)")
_CONTINUED = "\v"  # a line break after "...", kept so that lines can still be counted


def read_assignments(path: str, wanted: set[str], encoding: str | None = None) -> dict[str, Any]:
    """Each field's value: a list of rows for a number or a `wanted` matrix, text, or else None."""
    code = _without_comments(read_text(path, encoding=encoding))
    fields: dict[str, Any] = {}
    position = 0

    def line_at(position: int) -> int:
        return 1 + code.count("\n", 0, position) + code.count(_CONTINUED, 0, position)

    while (position := _SEPARATORS.match(code, position).end()) < len(code):  # type: ignore[union-attr]
        found = _STATEMENT.match(code, position)
        if not found or not _END.match(code, found.end()):
            statement = shorten(code[position:].split("\n", 1)[0].strip(), 60)
            raise refusal(
                path,
                f"line {line_at(position)}: the code {statement!r} is not supported: the file is parsed, "
                "never run, so code that computes or rescales the tables cannot apply. In MATPOWER, "
                "savecase('plain.m', loadcase(...)) writes the resulting numbers",
            )
        if name := found["field"] or found["variable"]:
            numbers = found["number"] or found["matrix"]
            fields[name] = found["text"] and found["text"][1:-1]
            if numbers is not None and name in wanted:
                fields[name] = _rows(path, name, numbers, line_at(position))
        position = found.end()
    return fields


def _without_comments(text: str) -> str:
    lines, depth = [], 0
    for line in text.replace("\N{MINUS SIGN}", "-").split("\n"):
        edge = _BLOCK_COMMENT_EDGE.fullmatch(line)
        depth = max(depth + (0 if not edge else 1 if edge[1] == "{" else -1), 0)
        line = "" if depth else _TEXT_OR_COMMENT.sub(lambda found: found[1] or found[2] or "", line)
        lines.append(line[:-3] + _CONTINUED if line.endswith("...") else line + "\n")
    return "".join(lines)


def _rows(path: str, name: str, text: str, first_line: int) -> list[list[float]]:
    rows: list[list[float]] = []
    for line, content in enumerate(text.split("\n"), first_line):
        for words in filter(None, (row.replace(",", " ").split() for row in content.split(";"))):
            if wrong := next((word for word in words if not _NUMBER.fullmatch(word)), None):
                raise refusal(path, f"line {line}: {name}: {shorten(wrong)!r} is not a plain number")
            if rows and len(words) != len(rows[0]):
                raise refusal(
                    path, f"line {line}: {name}: has {len(words)} columns, not {len(rows[0])} as above"
                )
            rows.append([float(word.lower().replace("d", "e")) for word in words])
    return rows
