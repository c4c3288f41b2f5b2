"""How results show themselves: a repr of a few lines, short tables in a notebook, and DataFrames.

A result gives a `Summary`, and `@displayed` makes both displays from it. All text in one is taken for a
user's, so none can become markup, mathematics or a terminal's control code.
"""

from __future__ import annotations

import html
import math
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

if TYPE_CHECKING:
    import numpy as np

_MOST_ROWS, _MOST_COLUMNS, _MOST_NUMBERS = 25, 14, 40
_FIRST_SHOWN, _LAST_SHOWN = 8, 4  # of more than those
_LONGEST_CELL, _LONGEST_FACT = 60, 400
Class = TypeVar("Class", bound=type)


class Table(NamedTuple):
    """Columns of one length, by heading. Only the cells that are shown are formatted."""

    caption: str
    columns: Mapping[str, Sequence | np.ndarray]
    formats: Mapping[str, str] = {}  # by heading, where `figure`'s own will not do


class Summary(NamedTuple):
    """The repr is the title and the facts, one a line. A notebook also gets the tables."""

    title: str
    facts: Mapping[str, str | None]  # one that is None is left out
    tables: Sequence[Table] = ()  # and so is one without rows


def displayed(result: Class) -> Class:
    """For a NamedTuple or a dataclass with a method `_summary()`. It goes above `@dataclass`."""
    return _with_methods(
        result,
        __repr__=lambda self: as_text(self._summary()),
        _repr_html_=lambda self: as_html(self._summary()),
    )


def abridged(arrays: Class) -> Class:
    """For a NamedTuple of arrays, which may be batched or traced: its repr cuts the long ones."""

    def brief(value: Any) -> str:
        if getattr(value, "ndim", 0) > 1 and value.size > _MOST_NUMBERS:
            return f"<{value.dtype}{list(value.shape)}>"
        return " ".join(repr(value).split())

    def text(self: Any) -> str:
        import numpy as np  # not before, since `chped --help` loads this module

        with np.printoptions(threshold=_MOST_NUMBERS, edgeitems=3):
            fields = [f"{name}={brief(value)}" for name, value in self._asdict().items()]
        return f"{type(self).__name__}({', '.join(fields)})"

    return _with_methods(arrays, __repr__=text)


def _with_methods(owner: Class, **methods: Callable) -> Class:
    """A NamedTuple can inherit none."""
    for name, method in methods.items():
        setattr(owner, name, method)
    return owner


def figure(value: Any, unit: str = "", form: str | None = None) -> str | None:
    """A value with its unit of measure, or None for one that does not exist: None or NaN."""
    value = value.item() if hasattr(value, "item") else value
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return None
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        value = format(value, form or ("z,.4f" if value == 0 or 1e-3 <= abs(value) < 1e15 else ".3g"))
    elif isinstance(value, int):
        value = format(value, form or ",")
    return f"{value} {unit}" if unit else str(value)


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def data_frame(columns: Mapping[str, Any] | Sequence[tuple[str, Any]]) -> Any:
    """What every `to_pandas` returns, and all that needs pandas. As pairs, columns may share a heading."""
    try:
        import pandas
    except ImportError:
        raise ImportError("to_pandas needs pandas; run pip install pandas") from None
    headings, values = zip(*(columns.items() if isinstance(columns, Mapping) else columns), strict=True)
    return pandas.DataFrame(dict(enumerate(values))).set_axis(list(headings), axis="columns")


def printable(line: str) -> str:
    """With control characters spelled out, so that a name cannot move the cursor or forge a row."""
    if line.isprintable():
        return line
    return "".join(c if c.isprintable() or unicodedata.category(c) == "Zs" else ascii(c)[1:-1] for c in line)


def as_text(summary: Summary) -> str:
    facts = {_cut(name): _cut(text, _LONGEST_FACT) for name, text in _known_facts(summary)}
    width = max(map(len, facts), default=0)
    lines = (f"  {name:{width}}  {text}" for name, text in facts.items())
    return "\n".join([_cut(summary.title, _LONGEST_FACT), *lines])


def as_html(summary: Summary) -> str:
    facts = "".join(
        f"<tr>{_cell('th', name)}{_cell('td', text, length=_LONGEST_FACT)}</tr>"
        for name, text in _known_facts(summary)
    )
    parts = [f"<p><b>{_escaped(summary.title, _LONGEST_FACT)}</b></p>", f"<table>{facts}</table>"]
    parts += map(_html_table, summary.tables)
    # The classes are those that MathJax 2 and 3 pass over.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _known_facts(summary: Summary) -> list[tuple[str, str]]:
    return [(name, text) for name, text in summary.facts.items() if text is not None]


def _html_table(table: Table) -> str:
    headings = list(table.columns)
    count = len(table.columns[headings[0]]) if headings else 0
    if not count:
        return ""
    rows, places = _shown(count, _MOST_ROWS), _shown(len(headings), _MOST_COLUMNS)

    def cells(place: int | None) -> list[str]:
        if place is None:
            return [_cell("th", "…")] + [_cell("td", "…")] * len(rows)
        column, form = table.columns[headings[place]], table.formats.get(headings[place])
        side = "left" if any(isinstance(column[row], str) for row in rows if row is not None) else "right"
        texts = ("…" if row is None else figure(column[row], form=form) or "-" for row in rows)
        return [_cell("th", headings[place], side), *(_cell("td", text, side) for text in texts)]

    head, *body = (f"<tr>{''.join(line)}</tr>" for line in zip(*map(cells, places), strict=True))
    cuts = [
        f"{len(shown) - 1} of {whole:,} {what}"
        for shown, whole, what in ((rows, count, "rows"), (places, len(headings), "columns"))
        if None in shown
    ]
    caption = _escaped(table.caption, _LONGEST_FACT) + (f" ({' and '.join(cuts)} shown)" if cuts else "")
    return f"<p>{caption}</p><table><thead>{head}</thead><tbody>{''.join(body)}</tbody></table>"


def _shown(count: int, most: int) -> list[int | None]:
    """All places, or the first and the last with None between them."""
    if count <= most:
        return list(range(count))
    return [*range(_FIRST_SHOWN), None, *range(count - _LAST_SHOWN, count)]


def _cell(tag: str, text: str, side: str = "left", length: int = _LONGEST_CELL) -> str:
    return f'<{tag} style="text-align:{side}">{_escaped(text, length)}</{tag}>'


def _escaped(text: str, length: int) -> str:
    # Some front ends drop our classes, but none pairs delimiters that are in different elements.
    return re.sub(r"[$\\]", r"<span>\g<0></span>", html.escape(_cut(text, length)))


def _cut(text: str, length: int = _LONGEST_CELL) -> str:
    """The middle goes, since twins tend to differ at the end."""
    text, tail = printable(text), length // 4
    return text if len(text) <= length else f"{text[: length - tail - 3]}...{text[-tail:]}"


def money_format(amount: float | None) -> str:
    """The format for a sum of money. A small one, as in a plant priced in millions, keeps six digits."""
    return "z.6g" if amount and 1e-12 < abs(amount) < 1 else "z,.2f"
