"""Tables as Markdown and LaTeX. Whatever a name holds, it stays text."""

import re
from collections.abc import Iterable

from chped_jax.sweeps.comparison.tables import Table

# An underscore inside a word is no emphasis. "$" starts mathematics on GitHub and in notebooks.
_MARKDOWN = re.compile(r"[\\`*\[\]<>|&~$#@]|_(?![^\W_])|(?<![^\W_])_|:(?=[^\s])|(?<=www)\.")
_LATEX = {letter: f"\\{letter}" for letter in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    # At the start of a row these would be read as arguments of the line break before it.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
}


def as_markdown(tables: Iterable[Table]) -> str:
    blocks = []
    for table in tables:
        rule = [":--" if column in table.names else "--:" for column in range(len(table.headers))]
        headers, *rows = ([*map(_markdown, row)] for row in (table.headers, *table.rows))
        lines = "\n".join(f"| {' | '.join(row)} |" for row in (headers, rule, *rows))
        blocks += [f"### {_markdown(table.title)}", lines, _markdown(table.note)]
    return "\n\n".join(filter(None, blocks)) + "\n"


def as_latex(tables: Iterable[Table]) -> str:
    lines = [r"% Needs \usepackage{booktabs,graphicx}"]
    for table in tables:
        columns = "".join("l" if column in table.names else "r" for column in range(len(table.headers)))
        headers, *rows = (" & ".join(map(_latex, row)) + r" \\" for row in (table.headers, *table.rows))
        lines += [
            r"\begin{table}[htbp]",
            r"\centering",
            rf"\caption{{{_latex(f'{table.title}. {table.note}'.strip())}}}",
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",  # only ever narrower
            rf"\begin{{tabular}}{{{columns}}}",
            *(r"\toprule", headers, r"\midrule", *rows, r"\bottomrule"),
            r"\end{tabular}}",
            r"\end{table}",
        ]
    return "\n".join(lines) + "\n"


def _on_one_line(text: str) -> str:
    return "".join(c if c.isprintable() else " " if c.isspace() else "?" for c in text)


def _markdown(text: str) -> str:
    return _MARKDOWN.sub(r"\\\g<0>", _on_one_line(text))


def _latex(text: str) -> str:
    escaped = "".join(_LATEX.get(letter, letter) for letter in _on_one_line(text))
    return re.sub(r"-(?=-)", "-{}", escaped)  # two would join into a dash
