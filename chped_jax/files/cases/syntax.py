"""A TOML or JSON file as a document: plain dicts, lists, numbers and text."""

import json
import re
import tomllib
import unicodedata
from collections import Counter
from collections.abc import Iterator
from typing import Any

from chped_jax.checks.findings import Finding, KeyPath, refusal
from chped_jax.checks.limits import MAX_FILE_BYTES
from chped_jax.checks.wording import shorten
from chped_jax.files.text import read_text

_MOST_KEY_PARTS = 10  # a case needs three
_DEEP_KEY = re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{_MOST_KEY_PARTS}}}")
# A text that is never closed ends with its line, or with the file, so that nothing is searched twice.
_TEXT_OR_COMMENT = re.compile(
    r'''"""(?:[^"\\]|\\[\s\S]|"(?!""))*+(?:"{3,5})?'''
    r"""|'''(?:[^']|'(?!''))*+(?:'{3,5})?"""
    r"""|"(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?|#.*"""
)


def read_document(path: str, limit: int | None = MAX_FILE_BYTES) -> tuple[dict[str, Any], list[Finding]]:
    """The document, and the problems that did not stop it from being read."""
    return parse_document(read_text(path, limit), path)


def parse_document(text: str, path: str) -> tuple[dict[str, Any], list[Finding]]:
    if not text.strip():
        raise refusal(path, "the file is empty")
    # No TOML document starts with a brace, so a pipe or a misnamed file is still read rightly.
    is_json = text.lstrip().startswith("{") or path.lower().endswith(".json")
    if not is_json and (line := _line_of_a_deep_key(text)):
        raise refusal(path, f"line {line}: a key has more than {_MOST_KEY_PARTS} parts between dots")
    try:
        document, findings = _parse_json(text) if is_json else (tomllib.loads(text), [])
    except json.JSONDecodeError as error:
        cause = _syntax_error("JSON", error.msg.removesuffix(" at"), text, error.lineno, error.colno)
        before, after = text[: error.pos].rstrip(), text[error.pos :]
        if before.endswith(",") and after.startswith(("}", "]")):
            cause += "; remove the comma before it"
        elif after.startswith(("//", "/*", "#")):
            cause += "; JSON has no comments, but TOML does"
    except tomllib.TOMLDecodeError as error:
        found = re.fullmatch(r"(.*) \(at line (\d+), column (\d+)\)", str(error), re.DOTALL)
        cause = f"not valid TOML: {error}"
        if found:
            cause = _syntax_error("TOML", found[1], text, int(found[2]), int(found[3]))
    except RecursionError:
        cause = "lists or tables are nested too deeply"
    except ValueError:
        cause = "holds a whole number with too many digits to read"
    else:
        if isinstance(document, dict):
            return document, findings
        cause = "must hold one object with keys, as in {...}"
    raise refusal(path, cause)


def _line_of_a_deep_key(text: str) -> int | None:
    """The memory and time that tomllib needs for a dotted key grow with the square of its length."""
    # Each text in quotes becomes one letter, with its line breaks kept after it.
    bare = _TEXT_OR_COMMENT.sub(lambda found: "x" + "\n" * found[0].count("\n"), text)
    found = _DEEP_KEY.search(bare)
    return bare.count("\n", 0, found.start()) + 1 if found else None


def _parse_json(text: str) -> tuple[Any, list[Finding]]:
    # Each table is kept beside its repeated keys, so that no later table can take over its id.
    repeats: dict[int, tuple[dict[str, Any], list[str]]] = {}

    def make_table(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        table = dict(pairs)
        if len(table) < len(pairs):
            uses = Counter(key for key, _ in pairs)
            repeats[id(table)] = table, [key for key in table if uses[key] > 1]
        return table

    def locate(value: Any, path: KeyPath) -> Iterator[Finding]:
        if id(value) in repeats:
            for key in repeats[id(value)][1]:
                yield Finding((*path, key), "is given more than once; keep one")
        if isinstance(value, dict | list):
            for step, item in value.items() if isinstance(value, dict) else enumerate(value):
                yield from locate(item, (*path, step))

    document = json.loads(text, object_pairs_hook=make_table)
    return document, list(locate(document, ())) if repeats else []


def _syntax_error(language: str, message: str, text: str, line: int, column: int) -> str:
    content = text.split("\n")[line - 1]
    excerpt = shorten(content[max(column - 50, 0) :].strip(" \t"))
    cause = f"line {line}, column {column}: not valid {language}: {message}"
    if excerpt:
        cause += f", in {excerpt!r}"
    culprit = content[column - 1 : column]
    if not culprit.isascii():  # pasted from a page: a typographic minus, quote or space looks right
        cause += f"; retype the {unicodedata.name(culprit, 'character').lower()} there in plain ASCII"
    return cause
