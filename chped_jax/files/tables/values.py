"""The cells of format 2's keys: names, switches, shares, times, and amounts of energy, money or emission."""

from decimal import Decimal
from typing import Any

from chped_jax.checks.components import BEST_EFFICIENCY
from chped_jax.checks.wording import shorten
from chped_jax.files.cases.fields import is_name
from chped_jax.files.cases.schema import VARYING_KEYS
from chped_jax.files.tables.columns import UNLIMITED, Column, read_number
from chped_jax.files.tables.measures import OF_A_POLLUTANT, TONNES, parse_measure
from chped_jax.files.tables.numbers import (
    CellError,
    NumberReader,
    is_number,
    require_no_percentage,
    require_value,
)
from chped_jax.files.tables.sheet import PercentCell
from chped_jax.files.tables.vocabulary import EFFICIENCIES, OTHER_MEASURES
from chped_jax.model.system import NO_LIMIT

_SWITCHES = dict.fromkeys(("yes", "y", "true", "1", "x", "on", "ja", "wahr"), True)
_SWITCHES |= dict.fromkeys(("no", "n", "false", "0", "off", "nein", "falsch"), False)
_HOURS = dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), Decimal(1))
_HOURS |= dict.fromkeys(("min", "minutes"), 1 / Decimal(60)) | dict.fromkeys(("d", "days"), Decimal(24))
_PLAIN = "", "-", "pu", "p.u.", "0-1", "0..1", "share", "fraction", "%", "1/h", "%/h"


def read_value(cell: str, key: str, column: Column, numbers: NumberReader) -> Any:
    """As a document holds it. None for a limit that is stated to be none."""
    if key in ("name", "fuel"):
        return str(cell)
    if key == "product":
        return {"electricity": "power"}.get(cell.lower(), cell.lower())
    if key == "can_stop":
        return read_switch(cell)
    if key in NO_LIMIT and cell.lower() in UNLIMITED:
        return None
    is_figure = is_number(cell) or cell[0].isdigit() or (key == "available" and cell.lower() in _SWITCHES)
    if key in VARYING_KEYS and is_name(cell) and not is_figure:
        require_value(cell)
        return str(cell)
    return read_figure(cell, key, column, numbers)


def read_switch(cell: str) -> bool:
    if (switch := _SWITCHES.get(cell.lower().removesuffix(".0"))) is None:
        raise CellError(f"{shorten(cell)!r} is neither yes nor no; write one of those, or 1 or 0")
    return switch


def read_figure(
    cell: str, key: str, column: Column, numbers: NumberReader, hours: Decimal | None = Decimal(1)
) -> float:
    """In the key's own measure."""
    if key not in OTHER_MEASURES:
        return float(read_number(cell, key, column.unit, numbers, hours))
    if not (wanted := OTHER_MEASURES[key]):
        return float(_share(cell, key, column, numbers))
    require_no_percentage(cell, wanted)
    value, own = numbers.read(cell)
    scale = _scale(wanted, column.unit, numbers) if column.unit else Decimal(1)
    if scale is None:
        raise CellError(f"{shorten(column.unit)!r} is not a known unit for {key}; give it in {wanted}")
    if own and own.currency and not own.exponent and "$" in wanted:
        numbers.currencies.add(own.currency)
    elif own and wanted == "MWh" and own.is_energy and (own.scale == scale or not column.unit):
        scale = own.scale
    elif own:
        raise CellError(f"{shorten(cell)!r} is not in {column.unit or wanted}; write the number alone")
    return float(value * scale)


def _scale(wanted: str, unit: str, numbers: NumberReader) -> Decimal | None:
    above, _, below = OF_A_POLLUTANT.sub("", unit).casefold().partition("/")
    measure = parse_measure(below if wanted == "t/MWh" else above)
    if wanted.endswith("MWh"):
        if not measure or not measure.is_energy or (below and wanted == "MWh"):
            return None
        return measure.scale if wanted == "MWh" else TONNES.get(above, Decimal(0)) / measure.scale or None
    if wanted in ("h", "t"):
        return None if below else (_HOURS if wanted == "h" else TONNES).get(above)
    if not measure or not measure.currency or measure.exponent or measure.hours:
        return None
    numbers.currencies.add(measure.currency)
    if wanted == "$":
        return Decimal(1) if below in ("", "start") else None
    return 1 / TONNES[below] if below in TONNES else None


def _share(cell: str, key: str, column: Column, numbers: NumberReader) -> Decimal:
    """Under a heading with %, a workbook's 55% is still 0.55, and only an efficiency's size tells which it
    is."""
    if column.unit.casefold().replace(" ", "") not in _PLAIN:
        raise CellError(f"{shorten(column.unit)!r} is not a known unit for {key}; give it as a plain share")
    if key == "available" and cell.lower() in _SWITCHES:
        return Decimal(read_switch(cell))
    value = read_number(cell.removesuffix("%").strip(), "", "", numbers)
    if cell.endswith("%"):
        return value / 100
    if "%" not in column.title + column.unit or not value or isinstance(cell, PercentCell):
        return value
    if value > (20 if key == "cop" else BEST_EFFICIENCY):
        return value / 100
    if key not in EFFICIENCIES:
        raise CellError(
            f"{value} may be a share or a percentage; write {value}% as text, or take % out of the heading"
        )
    return value
