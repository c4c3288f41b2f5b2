"""Numbers, tables and paragraphs as Markdown. What does not exist shows as a dash."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterable, Sequence

from experiments.paper.paired import Difference


def number(value: float | None, form: str = ",.2f") -> str:
    return "-" if value is None or not math.isfinite(value) else format(value, "z" * (form[0] != "+") + form)


def above(value: float, reference: float, decimals: int = 1) -> str:
    return number(value / reference - 1, f"+z.{decimals}%")


def interval(difference: Difference) -> str:
    """Bold if it excludes 0."""
    if math.isnan(difference.margin):
        return "-"
    text = f"{difference.mean:+z,.0f} ± {difference.margin:,.0f}"
    return f"**{text}**" if difference.sign else text


def listed(items: Iterable[str]) -> str:
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last


def in_cases(numbers: Sequence[int]) -> str:
    return f"case{'s' * (len(numbers) > 1)} {listed(map(str, numbers))}" if numbers else "no case"


def table(headers: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> str:
    """The columns after the first `text_columns` hold figures, and align right."""
    rule = ["---" if column < text_columns else "--:" for column in range(len(headers))]
    return "\n".join(f"| {' | '.join(row)} |" for row in (headers, rule, *rows))


def paragraph(*sentences: str, bullet: bool = False) -> str:
    first, rest = ("- ", "  ") if bullet else ("", "")
    text = " ".join(filter(None, sentences))
    return textwrap.fill(
        text,
        110,
        initial_indent=first,
        subsequent_indent=rest,
        break_long_words=False,
        break_on_hyphens=False,
    )


def blocks(*parts: str) -> str:
    return "\n\n".join(filter(None, parts))
