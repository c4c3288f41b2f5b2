"""Units of measure in headers and cells, such as MW, kWth or $/MW²h."""

import re
import unicodedata
from typing import NamedTuple

_PREFIXES = {"": -6, "k": -3, "m": 0, "g": 3}
_CURRENCIES = {"$": "$", "us$": "$", "usd": "$", "€": "€", "eur": "€", "euro": "€", "£": "£", "gbp": "£"}
_OTHER_CURRENCIES = "¥ ₹ ₩ ₽ rs inr cny rmb jpy chf dkk sek nok pln czk cad aud"
_CURRENCIES |= {name: name for name in _OTHER_CURRENCIES.split()}
_MONEY = "|".join(map(re.escape, sorted(_CURRENCIES, key=len, reverse=True)))
_FACTOR = re.compile(
    rf"(?P<money>{_MONEY})|(?P<prefix>[kmg]?)w(?:(?P<heat>th|t)|el|e)?(?P<energy>h(?!r|our))?"
    r"(?P<late>th|el)?(?P<square>[23])?|(?P<reactive>[kmg])va(?:r)?|hour|hr|h|rad|1"
)
_BRACKETED = re.compile(r"(.*?\S)\s*[(\[{](.*)[)\]}][\s*†]*", re.DOTALL)
_TRAILING = re.compile(r"\s+in\s+|[\s_,/]+")


class Measure(NamedTuple):
    currency: str  # empty for anything but a cost
    exponent: int  # of power and heat together: 1 for MW, -2 for $/MW²h
    heat_exponent: int  # the part of it that is marked as thermal
    shift: int  # the power of ten that takes a value to MW terms


def parse_measure(text: str) -> Measure | None:
    """None for what is not made of watts, hours, radians and one currency. Rates are always by the hour."""
    text = unicodedata.normalize("NFKC", text).casefold().replace(" per ", "/")
    above, _, below = re.sub(r"[\s^*·⋅._()-]", "", text).partition("/")
    currency, exponent, heat, shift = "", 0, 0, 0
    for sign, part in ((1, above), (-1, below.replace("/", ""))):
        position = 0
        while position < len(part):
            if not (found := _FACTOR.match(part, position)) or (found[0] == "1" and part != "1"):
                return None
            position = found.end()
            if found["money"]:
                currency = _CURRENCIES[found["money"]]
            elif found["prefix"] is not None or found["reactive"]:
                power = sign * int(found["square"] or 1)
                exponent, shift = (
                    exponent + power,
                    shift + power * _PREFIXES[found["reactive"] or found["prefix"]],
                )
                heat += power if found["heat"] or found["late"] == "th" else 0
    return Measure(currency, exponent, heat, shift) if currency or exponent else None


def split_title(title: str) -> tuple[str, str]:
    """A header's name and unit: 'Pmin (MW)', 'Pmin [MW]', 'Pmin in MW', 'Pmin/MW' or 'p_min_mw'."""
    if len(title) > 300:
        return title, ""
    if found := _BRACKETED.fullmatch(title):
        return found[1], found[2].strip().removeprefix("in ")
    for gap in _TRAILING.finditer(title):
        if (
            gap.start()
            and parse_measure(title[gap.end() :])
            and not re.match(r"(?i)h[\s_]", title[gap.end() :])
        ):
            return title[: gap.start()], title[gap.end() :]
    return title, ""
