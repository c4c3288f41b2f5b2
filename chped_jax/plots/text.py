"""Users' names in figures: shown as typed, short enough to fit, and in a font that has their letters."""

import functools
import unicodedata
from collections.abc import Iterable, Sequence

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text
from rich.cells import cell_len


def fitted(name: str, width: int = 24) -> str:
    """One line of at most `width` cells. The middle goes, since twins tend to differ at the end."""
    line = "".join(" " if c.isspace() else "?" if _is_unprintable(c) else c for c in name)
    if cell_len(line) <= width and len(line) <= 3 * width:
        return line
    head, tail = line[:width], line[-width:]
    while cell_len(tail) > width // 3:
        tail = tail[1:]
    while cell_len(head + tail) >= width:
        head = head[:-1]
    return f"{head}…{tail}"


def some_of(names: Sequence[str], width: int) -> str:
    """The names if they fit, and otherwise the first and how many follow."""
    if len(names) == 1 or cell_len(", ".join(names)) <= width:
        return fitted(", ".join(names), width)
    rest = f" and {len(names) - 1:,} more"
    return fitted(names[0], width - len(rest)) + rest


def keep_literal(texts: Iterable[Text]) -> None:
    """No name is read as mathematics or TeX, and each may fall back on any installed font."""
    for text in texts:
        if "$" in text.get_text():  # not all texts: a log axis writes its powers of ten as mathematics
            text.set_parse_math(False)
        text.set_usetex(False)
        lacking = _lacking(text)
        if extra := sorted({family for letter in lacking if (family := _family_with(letter))}):
            text.set_fontfamily([*text.get_fontfamily(), *extra])


def letters_without_font(figure: Figure) -> str:
    letters = {letter for text in figure.findobj(Text) for letter in _lacking(text)}
    return "".join(sorted(letter for letter in letters if not _family_with(letter)))


def _is_unprintable(letter: str) -> bool:
    return unicodedata.category(letter) in ("Cc", "Cs", "Cn")  # an SVG file cannot hold them


def _lacking(text: Text) -> set[str]:
    """The letters that the text's first font does not have."""
    if text.get_text().isascii():
        return set()
    font = font_manager.get_font(font_manager.findfont(text.get_fontproperties()))
    return {letter for letter in text.get_text() if letter != "\n" and not font.get_char_index(ord(letter))}


@functools.cache
def _family_with(letter: str) -> str | None:
    for entry in sorted(font_manager.fontManager.ttflist, key=lambda entry: entry.name):
        if entry.style != "normal" or entry.weight not in (400, "normal") or "Last Resort" in entry.name:
            continue
        try:
            if font_manager.get_font(entry.fname).get_char_index(ord(letter)):
                return entry.name
        except (OSError, RuntimeError):  # removed since matplotlib listed it, or unreadable
            continue
    return None
