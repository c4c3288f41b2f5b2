"""A cell that lists pairs of numbers: prohibited zones, or the corners of a region."""

import re

from chped_jax.checks.wording import shorten
from chped_jax.files.tables.numbers import CellError, is_number, normalise, require_value

Pairs = list[tuple[str, str]]

_LONGEST = 20_000
_INNERMOST = re.compile(r"[\[({]([^\[\](){}]*)[\])}]")
_BETWEEN_BRACKETS = re.compile(r"(?:[\s,;|&\u222a\[\](){}]|and|->|→)*")
_BETWEEN_PAIRS = r"[;|&\n]|\band\b", r",\s", ",", r"\s+"
_FIGURES = {
    False: r"[-+]?(?:\d+(?:\.\d+)?|\.\d+)(?:[eE][-+]?\d+)?",
    True: r"[-+]?\d+(?:[.,]\d+){0,2}(?:[eE][-+]?\d+)?",
}
_WITHIN_PAIR = {False: r"\s*[;,]\s*|\s+", True: r"\s*;\s*|\s*,\s+|\s+"}
_WITHIN_RANGE = r"\s*(?:-{1,2}|to|\.{2,3}|~)\s*"


def read_pairs(cell: str, is_range: bool, mark: str) -> Pairs:
    """Each pair's numbers as text. In a range, a hyphen between two numbers is never a minus."""
    readings = [] if mark == "," and re.fullmatch(r"\d+,\d+", cell) else pair_readings(cell, is_range)
    if len(readings) == 1 or (readings and mark):
        return readings[-1 if mark == "," else 0]
    form = "[180, 220]; [240, 260]" if is_range else "[P, H] corners, such as [44, 0], [40, 75], [125.8, 0]"
    if readings:
        raise CellError(f"in {shorten(cell)!r}, a comma may be a decimal mark or a separator; write {form}")
    require_value(cell)
    if is_number(cell):
        made = ", which a spreadsheet may have made of a range as a date or a difference" if is_range else ""
        raise CellError(f"{shorten(cell)!r} is a single number{made}; write {form}")
    raise CellError(f"{shorten(cell)!r} is not a list of pairs of numbers; write {form}")


def pair_readings(cell: str, is_range: bool) -> list[Pairs]:
    """With commas between digits as separators and then as parts of numbers, where that makes sense."""
    if len(cell) > _LONGEST:
        return []
    text = re.sub(r"[^\S\n]+", " ", normalise(cell)).removesuffix("MW")
    first, second = (_split(text, is_range, in_numbers) for in_numbers in (False, True))
    return [pairs for pairs in (first, None if second == first else second) if pairs is not None]


def _split(text: str, is_range: bool, comma_in_numbers: bool) -> Pairs | None:
    figure = f"({_FIGURES[comma_in_numbers]})"
    forms = [f"{figure}(?:{_WITHIN_PAIR[comma_in_numbers]}){figure}"]
    if is_range:  # '180 -220' is a range, but '-20 -10' is two numbers
        forms.insert(0, rf"(?!-\S+ -\d){figure}{_WITHIN_RANGE}{figure}")

    def as_pairs(groups: list[str]) -> Pairs | None:
        pairs = []
        for group in filter(None, map(str.strip, groups)):
            if not (found := next(filter(None, (re.fullmatch(form, group) for form in forms)), None)):
                return None
            pairs.append((found[1], found[2]))
        return pairs

    if groups := _INNERMOST.findall(text):
        if not _BETWEEN_BRACKETS.fullmatch(_INNERMOST.sub("", text)):
            return None
        if len(groups) > 1:
            return as_pairs(groups)
        text = groups[0]  # one pair, or a matrix as MATLAB writes it
    separators = [gap for gap in _BETWEEN_PAIRS if gap != "," or not comma_in_numbers]
    candidates = [[text], *(re.split(gap, text) for gap in separators)]
    return next((pairs for pairs in map(as_pairs, candidates) if pairs is not None), None)
