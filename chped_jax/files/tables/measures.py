"""Units of measure in headers and cells, such as MW, kWth, GJ/h or $/MW²h."""

import re
import unicodedata
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

_PREFIXES = {"": -6, "k": -3, "m": 0, "g": 3, "t": 6}
_MWH_IN_A_MILLION = {
    "j": 1 / Decimal(3600),
    "cal": Decimal("4.1868") / 3600,
    "btu": Decimal("1055.05585262") / 3600,
}
_CURRENCIES = {
    "$": "$",
    "us$": "$",
    "usd": "$",
    "€": "EUR",
    "euro": "EUR",
    "£": "GBP",
    "₹": "INR",
    "rs": "Rs",
}
_CODES = "¥ ₩ ₽ eur gbp inr cny rmb jpy krw chf dkk sek nok isk pln czk huf ron cad aud nzd zar brl mxn"
_CURRENCIES |= {name: name.upper() for name in _CODES.split()}
_MONEY = "|".join(map(re.escape, sorted(_CURRENCIES, key=len, reverse=True)))
TONNES = dict.fromkeys(("t", "tonne", "tonnes", "metricton", "metrictons"), Decimal(1))
TONNES |= {"g": Decimal("1e-6"), "kg": Decimal("1e-3"), "kt": Decimal(1000)}
TONNES |= dict.fromkeys(("lb", "lbs"), Decimal("0.00045359237"))
TONNES |= dict.fromkeys(("shortton", "shorttons"), Decimal("0.90718474"))
OF_A_POLLUTANT = re.compile(r"\s|co[2₂](-?eq?)?|no[xₓ]|so[2₂x]", re.IGNORECASE)
_FACTOR = re.compile(
    rf"(?P<money>{_MONEY})|(?P<prefix>[kmg]?)w(?:(?P<heat>th|t)|el|e)?(?P<energy>h(?!r|our))?(?P<late>th|el)?"
    r"(?P<square>[23])?|(?P<reactive>[kmg])va(?:r)?|(?P<fuel>[kmgt]j|[kmg]cal|(?:mm|k)?btu)"
    r"|(?P<minutes>[1-9]\d{0,2})?min|(?P<day>day|24h)|(?P<hour>hour|hr|h)|rad|1"
)
_EURO_CENTS = re.compile(r"^(?:euro? ?|€ ?)?ct\.?(?= ?/ ?kwh)")
_BRACKETED = re.compile(r"(.*?\S)\s*[(\[{](.*)[)\]}][\s*†]*", re.DOTALL)
_IN_BRACKETS = re.compile(r"[(\[{](?:in )?([^()\[\]{}]*)[)\]}]")
_TRAILING = re.compile(r"\s+in\s+|[\s_,/]+")
_AMONG_WORDS = re.compile(r"(?:[kmg]w|gj)(?:th|el?)?(?:/?h)?(?![^\W_])", re.IGNORECASE)


class Measure(NamedTuple):
    currency: str  # empty for anything but a cost
    exponent: int  # of power and heat together: 1 for MW, -2 for $/MW²h
    heat_exponent: int  # the part of it that is marked as thermal
    hours: int  # the exponent of time: 1 for MWh or GJ, 0 for MW or GJ/h
    scale: Decimal  # takes a value to MW and hours
    is_reactive: bool

    @property
    def is_energy(self) -> bool:
        return (self.currency, self.exponent, self.hours) == ("", 1, 1)

    @property
    def has_other_prefix(self) -> bool:
        """As kW has. It suggests that figures without a unit are not in MW either."""
        return self.scale != 1 and self.scale.normalize().as_tuple().digits == (1,)


@lru_cache(maxsize=1024)
def parse_measure(text: str) -> Measure | None:
    """None for what is not made of watts, joules, Btu, calories, time, radians and one currency."""
    if len(text) > 40:
        return None
    text = unicodedata.normalize("NFKC", text).casefold().replace(" per ", "/")
    text, in_cents = _EURO_CENTS.subn("eur", text)
    above, _, below = re.sub(r"[\s^*·⋅._()-]", "", text).partition("/")
    currency, exponent, heat, hours, scale, is_reactive, has_size = "", 0, 0, 0, Decimal(1), False, False
    scale = scale.scaleb(-2 * in_cents)
    for sign, part in ((1, above), (-1, below.replace("/", ""))):
        position = 0
        while position < len(part):
            if not (found := _FACTOR.match(part, position)) or (found[0] == "1" and part != "1"):
                return None
            position = found.end()
            if found["money"]:
                currency = _CURRENCIES[found["money"]]
            elif found["prefix"] is not None or found["reactive"]:
                power, has_size = sign * int(found["square"] or 1), True
                exponent, hours = exponent + power, hours + power * bool(found["energy"])
                scale = scale.scaleb(power * _PREFIXES[found["reactive"] or found["prefix"]])
                heat += power if found["heat"] or found["late"] == "th" else 0
                is_reactive |= bool(found["reactive"])
            elif found["fuel"]:
                prefix, name = re.split("(j|cal|btu)", found["fuel"])[:2]
                scale *= _MWH_IN_A_MILLION[name].scaleb(_PREFIXES[prefix[:1]]) ** sign
                exponent, heat, hours, has_size = exponent + sign, heat + sign, hours + sign, True
            elif found[0].endswith("min"):
                minutes = Decimal(found["minutes"] or 1)
                hours, scale = hours + sign, scale * (minutes / 60 if sign > 0 else 60 / minutes)
            elif found["day"]:
                if sign > 0:  # as in 'MW day ahead'
                    return None
                hours, scale = hours - 1, scale / 24
            elif found["hour"]:
                hours += sign
    return Measure(currency, exponent, heat, hours, scale, is_reactive) if currency or has_size else None


def parse_emission_measure(text: str) -> Measure | None:
    """Of a mass for each hour, MWh or the like, such as lb/MW²h. Its scale takes the mass to tonnes too."""
    mass, _, below = OF_A_POLLUTANT.sub("", text.casefold().replace(" per ", "/")).partition("/")
    tonnes = TONNES.get("t" if mass in ("ton", "tons") else mass)
    measure = parse_measure(f"$/{below}") if tonnes and below and not re.search(_MONEY, below) else None
    return measure._replace(currency="", scale=measure.scale * tonnes) if measure and tonnes else None


def currency_of(label: str) -> str:
    """One spelling for each currency that has several."""
    return _CURRENCIES.get(label.casefold(), label)


def split_title(title: str) -> tuple[str, str]:
    """A header's name and unit, wherever that stands: 'Pmin (MW)', 'Pmin in MW', 'p_min_mw', 'kW load'."""
    if len(title) > 300:
        return title, ""
    bracketed = _BRACKETED.fullmatch(title)
    if bracketed and parse_measure(unit := bracketed[2].strip().removeprefix("in ")):
        return bracketed[1], unit
    for found in _IN_BRACKETS.finditer(title):
        if found.start() and parse_measure(found[1]):
            return title[: found.start()] + title[found.end() :], found[1]
    if bracketed:
        return bracketed[1], bracketed[2].strip().removeprefix("in ")
    for gap in _TRAILING.finditer(title):
        rest = title[gap.end() :]
        if gap.start() and parse_measure(rest) and not re.match(r"(?i)h[\s_]|min", rest):
            return title[: gap.start()], rest
    if (among := _AMONG_WORDS.search(title)) and among[0] != title:
        return title[: among.start()] + title[among.end() :], among[0]
    return title, ""


def currency_in(title: str, unit: str) -> str:
    """Of a heading that names one but not what it buys, as 'Price (EUR)' and 'SpotPriceDKK' do."""
    if unit:
        return _CURRENCIES.get(unit.casefold(), "")
    code = re.search(r"(?<![A-Z])[A-Z]{3}$", title)
    return _CURRENCIES.get(code[0].casefold(), "") if code else ""
