"""Numbers as people type them. Where a mark could be decimal or group thousands, the table must tell."""

import math
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

from chped_jax.checks.wording import shorten
from chped_jax.files.tables.measures import Measure, parse_measure
from chped_jax.files.tables.sheet import DateCell, NumberCell, PercentCell, UncomputedCell

_DASHES = str.maketrans(dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-") | {"\u2019": "'"})
_SUPERSCRIPT = re.compile("[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_POWER_OF_TEN = re.compile(r" ?[x\u00d7*·] ?10(?:\^|\*\*|(?=-))[({]?([-+]?\d+)[)}]?")
_NUMBER = re.compile(
    r"(?P<sign>[-+]?) ?(?P<before>[$€£¥]?) ?(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?\.?)"
    r"(?:[ed](?P<exponent>[-+]?\d{1,3}))? ?(?P<after>\D.*)?",
    re.IGNORECASE | re.ASCII,
)
_PLAIN = re.compile(r"-?\d{1,30}(\.(\d\d?|\d{4,30}))?", re.ASCII)  # most cells, and never in doubt
_FORMS = {
    mark: re.compile(
        rf"(\d*|[1-9]\d{{0,2}}(?P<gap>[{other}' ])\d{{3}}((?P=gap)\d{{3}})*"
        rf"|[1-9]\d?(,\d\d)+,\d{{3}})([{mark}]\d*)?"
    )
    for mark, other in (".,", ",.")
}
_MONTH = r"(jan|feb|m[aä]r|mrz|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*\.?"
_DATE = re.compile(
    rf"\d{{1,4}}([-/.])\d\d?\1\d{{1,4}}([ T].*)?|\d\d?[-. ]+{_MONTH}([- ]\d+)?|{_MONTH}[- ]\d+", re.IGNORECASE
)
_NOTHING = {"", "-", "--", "---", "n/a", "na", "n.a.", "none", "null", "nil"}
_MARK_NAMES = {".": "point", ",": "comma"}


class CellError(ValueError):
    """Why a cell cannot be read. Whoever catches it knows the place."""


def normalise(cell: str) -> str:
    """With plain digits, spaces and minus signs."""
    if cell.isascii():
        return cell
    raised = _SUPERSCRIPT.sub(r"^\g<0>", cell)  # or 10² would become 102
    return unicodedata.normalize("NFKC", raised).translate(_DASHES)


def is_blank(cell: str) -> bool:
    return len(cell) < 5 and normalise(cell).lower() in _NOTHING


def is_number(cell: str) -> bool:
    """Whether a cell is meant as a number, even if it cannot be read as one."""
    if _PLAIN.fullmatch(cell):
        return True
    found = _parts(cell)
    return isinstance(cell, UncomputedCell) or bool(
        found and (not found["after"] or parse_measure(found["after"]))
    )


def is_date(cell: str) -> bool:
    return isinstance(cell, DateCell) or bool(_DATE.fullmatch(cell) and not is_number(cell))


def require_value(cell: str) -> None:
    """Refuse what a spreadsheet has put in place of what was typed."""
    if isinstance(cell, UncomputedCell):
        raise CellError(
            f"the formula {shorten(cell)!r} has no saved value; open the file in a spreadsheet and save it"
        )
    if cell.startswith(("#", "Err:")):
        raise CellError(f"holds the spreadsheet error {shorten(cell)!r}; type the value again")
    if cell.startswith("="):
        raise CellError(f"holds the formula {shorten(cell)!r}; type its value")
    if is_date(cell):
        raise CellError(
            f"{shorten(cell)!r} is a date, which a spreadsheet makes of an entry such as 10-20 or 1.5; "
            "format the column as text and type it again, a zone as [10, 20]"
        )


def require_no_percentage(cell: str, wanted: str) -> None:
    if isinstance(cell, PercentCell) and (share := rough_value(cell)):
        raise CellError(f"is {100 * share:g}%, but must be in {wanted}; type that, and format it as a number")


class NumberReader:
    """Reads the numbers of one file. Its decimal mark is `declared`, or the one that `cells` show."""

    def __init__(self, cells: Iterable[str], delimiter: str, declared: str = "") -> None:
        shown = set[str]()
        for cell in cells:
            if isinstance(cell, NumberCell | DateCell) or ("." in shown and _PLAIN.fullmatch(cell)):
                continue
            if not cell.isdigit() and (found := _parts(cell)):
                readings = _readings(found)
                shown |= readings.keys() if len(readings) == 1 and not _DATE.fullmatch(cell) else set()
        self._declared, self._point_is_usual = declared, not shown and delimiter != ";"
        self.mark = declared or (shown.pop() if len(shown) == 1 else "")
        self.assumption = ""  # the first reading that rests on the other cells and that merits a word
        self.in_pairs = self
        self.currencies: set[str] = set()  # of the costs that were read

    def see_pairs(self, parts: Iterable[str]) -> None:
        """Zones and regions have a mark of their own: a spreadsheet saves its locale's, but not in text."""
        self.in_pairs = own = NumberReader(parts, "")
        own.mark = own.mark or self._declared
        own._point_is_usual &= self.mark == "." or (not self.mark and self._point_is_usual)

    def read(self, cell: str) -> tuple[Decimal, Measure | None]:
        """The number with the digits that were typed, and the unit if the cell has one."""
        if self._declared != "," and _PLAIN.fullmatch(cell):
            return Decimal(cell), None
        found = None if isinstance(cell, DateCell) else _parts(cell)
        unit = found and (found["after"] or found["before"])
        measure = parse_measure(unit) if unit else None
        if not found or (unit and not measure) or not (readings := _readings(found)):
            require_value(cell)
            raise CellError(f"{shorten(cell)!r} is not a number; write one as in 1234.5")
        digits = readings["."] if isinstance(cell, NumberCell) else self._choose(cell, readings)
        return Decimal(f"{found['sign']}{digits}e{found['exponent'] or 0}"), measure

    def _choose(self, cell: str, readings: dict[str, str]) -> str:
        if self._declared and self._declared not in readings:
            raise CellError(
                f"{cell!r} does not have the decimal {_MARK_NAMES[self.mark]} that the file states"
            )
        if len(set(readings.values())) == 1:
            return next(iter(readings.values()))
        if self.mark:
            if "." not in readings[self.mark] and not self._declared and not self.assumption:
                self.assumption = (
                    f"{cell!r} is read as {readings[self.mark]}, because other numbers in the file have a "
                    f"decimal {_MARK_NAMES[self.mark]}"
                )
            return readings[self.mark]
        if self._point_is_usual and "." in readings["."]:
            return readings["."]
        raise CellError(
            f"{cell!r} is ambiguous: it may be {' or '.join(readings.values())}; write it with no thousands "
            "separator, or put the line 'decimal = comma' or 'decimal = point' above the header"
        )


def _parts(cell: str) -> re.Match[str] | None:
    if len(cell) > 100 or ":" in cell:  # time stamps come by the hundred thousand
        return None
    return _NUMBER.fullmatch(_POWER_OF_TEN.sub(r"e\1", normalise(cell)))


def _readings(found: re.Match[str]) -> dict[str, str]:
    """The plain digits under each decimal mark that fits. Thousands are never grouped before an exponent."""
    digits = found["digits"]
    return {
        mark: re.sub(rf"[^\d{mark}]", "", digits).replace(",", ".")
        for mark, other in (".,", ",.")
        if _FORMS[mark].fullmatch(digits)
        and not (other in digits and found["exponent"])
        and (mark == "." or digits.count(",") < 2)
    }


def rough_value(cell: str) -> float:
    """For judging what a row or a column is, before the file's decimal mark is known. NaN for no number."""
    found = _parts(cell) if is_number(cell) else None
    digits = next(iter(_readings(found).values()), None) if found else None
    return float(f"{found['sign']}{digits}e{found['exponent'] or 0}") if found and digits else math.nan
