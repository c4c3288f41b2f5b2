"""What other tools and data sheets give in place of a case's keys: shares of a capacity, and fuel use."""

import itertools
from itertools import pairwise
from typing import Any

from chped_jax.checks.arguments import number_fault
from chped_jax.checks.wording import listing, shorten
from chped_jax.files.choices import column_flags
from chped_jax.files.tables.columns import Column, header_measure, read_number, unit_flag
from chped_jax.files.tables.numbers import CellError, NumberReader
from chped_jax.files.tables.vocabulary import DATA_SHEET_KEYS, EMISSION_MEASURES, FRACTIONS, FUEL_KEYS

_FALSE, _TRUE = {"false", "0", "no"}, {"true", "1", "yes"}
_MOST_FUEL = 20  # MWh for each MWh: an efficiency of 5%
_BEST_EFFICIENCY = 1.2  # a condensing boiler passes 1
_LEAST_MMBTU = 3.4  # for a MWh
_SAME_OUTPUT = 1e-3  # of the capacity


class DataSheet:
    """One row's cells under the `DATA_SHEET_KEYS`."""

    def __init__(self, cells: dict[Column, str], numbers: NumberReader) -> None:
        self._cells = {
            column.key: (column, cell) for column, cell in cells.items() if column.key in DATA_SHEET_KEYS
        }
        self._numbers = numbers

    def is_active(self) -> bool:
        word = self._cells["active"][1].lower() if "active" in self._cells else "true"
        if word not in _FALSE | _TRUE:
            raise CellError(f"active must be True or False, not {shorten(word)!r}")
        return word in _TRUE

    def applied_to(self, unit: dict[str, Any], kind: str) -> list[dict[str, Any]]:
        """The unit, followed by one more for each further step of a heat-rate curve."""
        if not self._cells.keys() - {"active"}:
            return [unit]
        if kind == "chp_units" or (kind == "heat_units" and not self._cells.keys() <= _FOR_BOILERS):
            raise CellError(
                f"{listing(column.title for column, _ in self._cells.values())} cannot apply to {kind}"
            )
        unit = dict(unit)
        if self._cells.keys() & {"p_min_pu", "p_max_pu"}:
            capacity = unit.get("p_max", 0)
            unit.setdefault("p_min", self._number("p_min_pu", 0) * capacity)
            unit["p_max"] = self._number("p_max_pu", 1) * capacity
        if (sign := self._number("sign", 1)) != 1:
            unit = _with_sign(unit, sign)
        return self._with_fuel(unit) if self._cells.keys() & FUEL_KEYS else [unit]

    def _with_fuel(self, unit: dict[str, Any]) -> list[dict[str, Any]]:
        price, upkeep = self._number("fuel_price", 0), self._number("vom", 0)
        unit["linear"] = unit.get("linear", 0) + upkeep
        if "fuel_price" not in self._cells and any(self._number(key, 0) for key in ("heat_rate", "hr_avg_0")):
            raise CellError("has a heat rate but no fuel price; write 0 if its fuel is free")
        if not price:
            return [unit]
        if "hr_avg_0" in self._cells:
            return self._with_curve(unit, price)
        if "heat_rate" in self._cells:
            return [unit | {"linear": unit["linear"] + price * self._fuel_use("heat_rate")}]
        if "efficiency" not in self._cells:
            raise CellError(
                f"has a fuel price but no heat rate; if it is for each MWh made, add {self._as_linear()}"
            )
        self._require_price_unit()
        efficiency = self._number("efficiency", 0)
        # Under a heading with %, a workbook's 55% is still 0.55.
        if efficiency > _BEST_EFFICIENCY and "%" in self._cells["efficiency"][0].title:
            efficiency /= 100
        if not 1 / _MOST_FUEL <= efficiency <= _BEST_EFFICIENCY:
            raise CellError(
                f"an efficiency of {efficiency:g} is not a share; write 0.42, or put (%) in the heading"
            )
        return [unit | {"linear": unit["linear"] + price / efficiency}]

    def _with_curve(self, unit: dict[str, Any], price: float) -> list[dict[str, Any]]:
        """Steps that grow dearer are used in their order, so as units of their own they cost the same."""
        count = next(step for step in itertools.count(1) if f"hr_incr_{step}" not in self._cells)
        if "p_max" not in unit or any(f"output_pct_{step}" not in self._cells for step in range(count)):
            raise CellError("needs p_max, and an Output_pct for each heat rate")
        shares = [self._number(f"output_pct_{step}", 0) for step in range(count)]
        slopes = [price * self._fuel_use(f"hr_incr_{step}") for step in range(1, count)]
        capacity, first = unit["p_max"], shares[0] * unit["p_max"]
        if count == 1:
            return [unit | {"linear": unit["linear"] + price * self._fuel_use("hr_avg_0")}]
        if shares != sorted(shares) or abs(shares[-1] - 1) > _SAME_OUTPUT:
            raise CellError(
                f"Output_pct must rise to 1, the unit's p_max, but is {listing(f'{x:g}' for x in shares)}"
            )
        if slopes != sorted(slopes):
            raise CellError(
                "its incremental heat rates fall as output rises, which steps cannot model; give a polynomial"
            )
        const = unit.get("const", 0) + first * (price * self._fuel_use("hr_avg_0") - slopes[0])
        low = unit.setdefault("p_min", first)
        ends = [
            share * capacity
            for share, pair in zip(shares[1:], pairwise(slopes), strict=False)
            if len(set(pair)) > 1
        ]
        if ends and (low > ends[0] or unit.keys() - _BESIDE_STEPS):
            raise CellError(
                "has several steps of heat rate, which cannot go with ramps, zones, an emission of its own "
                "or a p_min past the first"
            )
        ends.append(capacity)
        costs = [unit["linear"] + slope for slope in dict.fromkeys(slopes)]
        units = [unit | {"const": const, "linear": costs[0], "p_max": ends[0]}]
        for step, ((start, end), cost) in enumerate(zip(pairwise(ends), costs[1:], strict=True), 2):
            shared = {key: unit[key] for key in ("count", "bus") if key in unit}
            named = {"name": f"{unit['name']} step {step}"} if "name" in unit else {}
            units.append(shared | named | {"linear": cost, "p_max": end - start})
        return units

    def _fuel_use(self, key: str) -> float:
        """MWh of fuel for each MWh. Without a unit: the price's fuel per MWh or, past 1,000, per kWh."""
        rate, price = self._number(key, 0), header_measure("fuel_price", self._cells["fuel_price"][0].unit)
        column = self._cells[key][0]
        # Beside a price for a MWh of fuel, 7.2 or 7,200 is in joules or Btu, and nothing says which.
        is_in_doubt = not column.unit and price and not price.heat_exponent and rate > _LEAST_MMBTU
        if column.unit:
            self._require_price_unit()
        else:
            rate /= (1000 if rate > 1000 else 1) * (float(price.scale) if price else 1)
        is_low = rate < 0 or (0 < rate < 0.5 and not key.startswith("hr_incr"))
        if is_in_doubt or is_low or rate > (_MOST_FUEL if price else 4 * _MOST_FUEL):
            raise CellError(
                f"{column.title!r} is no likely heat rate; add its unit, as {unit_flag(column, 'Btu/kWh')}"
            )
        return rate

    def _require_price_unit(self) -> None:
        if not (column := self._cells["fuel_price"][0]).unit:
            raise CellError(f"the fuel price has no unit; give it, as in {unit_flag(column, '$/MMBtu')}")

    def _as_linear(self) -> str:
        return column_flags([("linear", self._cells["fuel_price"][0].title)])

    def _number(self, key: str, default: float) -> float:
        if key not in self._cells:
            return default
        column, cell = self._cells[key]
        is_percent = key in FRACTIONS and cell.endswith("%")
        try:
            number = read_number(cell[:-1].strip() if is_percent else cell, key, column.unit, self._numbers)
            value = float(number / 100 if is_percent else number)
        except CellError as error:
            raise CellError(f"{column.title}: {error}") from None
        if fault := number_fault(value):
            raise CellError(f"{column.title} {fault}")
        return value


_FOR_BOILERS = {"fuel_price", "efficiency", "heat_rate", "vom"}
_BESIDE_STEPS = {"name", "count", "bus", "q_min", "q_max", "const", "linear", "p_min", "p_max"}


def _with_sign(unit: dict[str, Any], sign: float) -> dict[str, Any]:
    """In PyPSA a generator gives its bus `sign` times the output that its limits and costs are for."""
    if not abs(sign) > 1e-9:
        raise CellError("sign must not be 0")
    if any(unit.get(key) for key in EMISSION_MEASURES):
        raise CellError(
            "a sign other than 1 cannot go with an emission; give the limits as they are at the bus"
        )
    low, high = sorted(sign * unit.get(key, 0) + 0.0 for key in ("p_min", "p_max"))
    costs = {key: unit[key] / sign**power for key, power in (("linear", 1), ("quadratic", 2)) if key in unit}
    return unit | costs | {"p_min": low, "p_max": high}
