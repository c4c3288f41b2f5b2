"""Small random plants in case format 2, made so that their rules bind. Most of them are feasible."""

from __future__ import annotations

import itertools
import math
import random
from typing import Any

Table = dict[str, Any]

FUEL_PRICES = {"gas": (15, 35), "coal": (6, 16), "wood": (15, 40)}
FUEL_EMISSIONS = {"gas": 0.2, "coal": 0.35}

# Corners as shares of the highest power and heat.
REGION_SHAPES = (
    [(0.4, 0), (0.33, 0.58), (0.87, 1), (1, 0)],  # convex
    [(0.3, 0), (0.7, 1), (1, 0)],  # triangle
    [(0.35, 0), (0.35, 0.15), (0.3, 0.55), (0.88, 1), (1, 0.25), (1, 0)],  # shallow notch
    [(0.2, 0), (0.65, 0.4), (0.3, 0.9), (0.9, 1), (1, 0)],  # deep notch in the side
    [(0.2, 0), (0.25, 0.9), (0.6, 0.25), (0.9, 1), (1, 0)],  # two horns
    [(0.35, 0.3), (1, 1)],  # line
    [(1, 0), (0.6, 1)],  # line on which heat costs power
)


class Draws(random.Random):
    """Random figures for one horizon."""

    def __init__(self, seed: int, periods: int | None) -> None:
        super().__init__(seed)
        self.periods = periods or self.randint(2, 10)
        self.period_hours = self.choice([0.25, 1, 1, 2])

    def chance(self, probability: float) -> bool:
        return self.random() < probability

    def number(self, low: float, high: float) -> float:
        return round(self.uniform(low, high), 2)

    def series(self, low: float, high: float) -> list[float]:
        return [self.number(low, high) for _ in range(self.periods)]

    def number_or_series(self, low: float, high: float) -> float | list[float]:
        return self.series(low, high) if self.chance(0.5) else self.number(low, high)

    def duration(self, most_periods: int) -> float:
        """Hours, which now and then end inside a period."""
        periods = self.randint(1, most_periods) - self.choice([0, 0, 0.25, 0.5])
        return periods * self.period_hours

    def some(self, probability: float, **keys: Any) -> Table:
        return {key: value for key, value in keys.items() if self.chance(probability)}


def generated_plant(seed: int, periods: int | None = None) -> Table:
    """A valid case document of 1 to 5 units, and by default 2 to 10 periods; the same for the same seed."""
    draw = Draws(seed, periods)
    case: Table = {"format": 2, "name": f"generated-{seed}"} | draw.some(0.1, currency="EUR")
    if draw.period_hours != 1 or draw.chance(0.5):
        case["period_hours"] = draw.period_hours
    units = _units(draw)
    for kind, unit in units:
        case.setdefault(kind, []).append(unit)
    makes_heat = any(kind != "power_units" for kind, _ in units)
    makes_power = any(kind != "heat_units" for kind, _ in units)

    if draw.chance(0.85 if len(units) > 2 and makes_power else 0.97):
        case["market"] = _market(draw)
    if makes_heat and draw.chance(0.8):
        case["heat_dump_cost"] = draw.choice([0, draw.number(1, 30), draw.number(1, 30)])
    products = [("heat", 0.6 * makes_heat), ("heat", 0.1 * makes_heat), ("power", 0.35)]
    if stores := [_store(draw, product) for product, probability in products if draw.chance(probability)]:
        case["stores"] = stores

    power_ranges = [_output_range(units, "power", t) for t in range(draw.periods)]
    case["power_demand"] = [_demand(draw, *limits) for limits in power_ranges]
    if makes_power and draw.chance(0.25):
        case["reserve_fraction"] = draw.choice([0, 0.1, 0.2, 0.3])
        case["power_demand"] = [round(0.85 * demand, 2) for demand in case["power_demand"]]
    if makes_heat:
        heat_ranges = [_output_range(units, "heat", t) for t in range(draw.periods)]
        case["heat_demand"] = [_demand(draw, *limits) for limits in heat_ranges]
        if draw.chance(0.2):
            constant = draw.choice(["power_demand", "heat_demand"])
            case[constant] = min(case[constant])

    if names := sorted({unit["fuel"] for _, unit in units if "fuel" in unit}):
        case["fuels"] = {name: _fuel(draw, name) for name in names}
    if FUEL_EMISSIONS.keys() & names:
        case |= draw.some(0.45, emission_price=draw.number_or_series(5, 60))
        case |= draw.some(0.45, emission_limit=_emission_limit(draw, units))
    return case


def emitting_plant(seed: int, periods: int | None = None) -> Table:
    """A generated plant most of whose units have a convex emission table. It has no emission limit."""
    case = generated_plant(seed, periods)
    draw = Draws(seed + 10**9, Draws(seed, periods).periods)
    for kind in "power_units", "chp_units", "heat_units":
        for unit in case.get(kind, []):
            unit |= draw.some(0.85, emission=_emission_table(draw, kind, unit))
    case.pop("emission_limit", None)
    return case | draw.some(0.35, emission_price=draw.number_or_series(0, 60))


def generated_day(seed: int) -> Table:
    """2 to 4 units that cannot stop, over 2 to 6 periods, with ramps and costs that are not convex."""
    draw = Draws(seed, Draws(seed + 10**9, None).randint(2, 6))
    case: Table = {"format": 2, "name": f"day-{seed}", "period_hours": draw.period_hours}
    others = draw.choice([["power_units"], ["power_units", "chp_units", "chp_units", "heat_units"]])
    makers = {"power_units": _power_unit, "chp_units": _chp_unit, "heat_units": _heat_unit}
    units = []
    for kind in ["power_units", *draw.choices(others, k=draw.randint(1, 3))]:
        while "cop" in (unit := makers[kind](draw)):
            pass
        if draw.chance(0.4):
            unit |= _availability(draw, kind) | draw.some(0.5, start_cost=draw.number(10, 99))
        if kind != "heat_units" and draw.chance(0.9):
            unit |= _ramps(draw, unit)
        units.append((kind, unit | draw.some(0.15, emission=_emission_table(draw, kind, unit))))
        case.setdefault(kind, []).append(units[-1][1])
    for product in ("power", "heat") if len(case.keys() & makers) > 1 else ("power",):
        shares = itertools.accumulate([draw.uniform(0.3, 0.8), *draw.series(-0.3, 0.3)[1:]])
        ranges = (_output_range(units, product, t) for t in range(draw.periods))
        case[f"{product}_demand"] = [
            round(least + (most - least) * min(max(share, 0.15), 1), 2)
            for share, (least, most) in zip(shares, ranges, strict=True)
        ]
    if "heat_demand" in case:
        case |= draw.some(0.5, heat_dump_cost=draw.number(0, 30))
    if names := sorted({unit["fuel"] for _, unit in units if "fuel" in unit}):
        case["fuels"] = {name: _fuel(draw, name) for name in names}
    if FUEL_EMISSIONS.keys() & names or any("emission" in unit for _, unit in units):
        case |= draw.some(0.6, emission_price=draw.number_or_series(5, 60))
    return _not_convex(draw, case)


def tripped_plant(seed: int) -> Table:
    """A generated plant whose first units were running flat out, and are soon out or derated.

    Its market has no limits, and in some a premium, so that most of these plants have a plan.
    """
    case = generated_plant(seed)
    draw = Draws(seed + 10**9, Draws(seed, None).periods)
    for kind in "power_units", "chp_units", "heat_units":
        for unit in case.get(kind, [])[:1]:
            share = 0 if kind == "chp_units" else draw.choice([0, 0, 0.1, 0.5, 0.7])
            first = draw.randrange(min(draw.periods, 4))
            unit["available"] = [share if first <= t <= first + 1 else 1 for t in range(draw.periods)]
            if share and first + 1 < draw.periods:
                unit["available"][first + 1] = share * draw.choice([1, 1, 0.6, 0])
            unit |= {"initial_hours": draw.duration(2), "min_up_hours": draw.duration(6)}
            if kind != "heat_units":
                highest = _limits(unit, "power")[1]
                ramp = round(highest * draw.uniform(0.1, 0.4) / draw.period_hours, 2)
                unit |= {"p_previous": highest, "ramp_down": ramp}
    case.pop("reserve_fraction", None)
    if "heat_demand" in case:
        case["heat_units"] = [*case.get("heat_units", []), {"linear": 90, "h_max": 200}]
    return case | {"market": {"price": draw.series(10, 120), "buy_fee": 3, "sell_fee": draw.choice([5, -20])}}


def rippled_plant(seed: int) -> Table:
    """A generated plant, with its stops, stores and market, whose costs are not convex."""
    return _not_convex(Draws(seed + 10**9, None), generated_plant(seed, Draws(seed, None).randint(2, 5)))


def _not_convex(draw: Draws, case: Table) -> Table:
    for place, unit in enumerate(case.get("power_units", [])):
        if not place or draw.chance(0.7):
            arches = draw.uniform(1, 5) / unit["p_max"]
            unit |= {"valve_amplitude": draw.number(20, 250), "valve_frequency": round(math.pi * arches, 4)}
        unit |= draw.some(0.15, quadratic=-draw.number(0.02, 0.2), cubic=draw.number(-0.5, 1) / 100)
    count = sum(unit.get("count", 1) for kind in ("power_units", "chp_units") for unit in case.get(kind, []))
    if count and draw.chance(0.4):
        matrix = [[draw.number(-1, 3) / 1e4 for _ in range(count)] for _ in range(count)]
        for place, row in enumerate(matrix):
            row[:place], row[place] = [other[place] for other in matrix[:place]], draw.number(2, 12) / 1e4
        linear = [draw.number(-1, 2) / 100 for _ in range(count)]
        case["losses"] = {"B": matrix} | draw.some(0.5, B0=linear, B00=draw.number(0, 0.3))
    return case


def _emission_table(draw: Draws, kind: str, unit: Table) -> Table:
    """Some t/h. It may fall before it rises."""
    table = draw.some(0.7, const=draw.number(0.5, 3))
    if kind == "chp_units":
        p_quadratic, h_quadratic = draw.number(0.1, 2) / 100, draw.number(0.1, 1) / 100
        cross = draw.uniform(-1.8, 1.8) * math.sqrt(p_quadratic * h_quadratic)
        table |= draw.some(0.7, p_linear=draw.number(-0.1, 0.3), h_linear=draw.number(-0.05, 0.1))
        curved = {"p_quadratic": p_quadratic, "h_quadratic": h_quadratic} | draw.some(0.6, cross=cross)
        return table | (curved if draw.chance(0.7) else {})
    quadratic = draw.number(0.2, 1.5) / 100
    table |= draw.some(0.8, linear=draw.number(-0.2, 0.3)) | draw.some(0.8, quadratic=quadratic)
    if kind == "power_units" and draw.chance(0.7):
        rate = draw.choice([1, 1, -1]) * draw.number(1, 4) / unit["p_max"]
        table |= {"exp_amplitude": draw.number(0.05, 0.5), "exp_rate": rate}
    if kind == "power_units" and "quadratic" in table and draw.chance(0.3):
        table["cubic"] = draw.uniform(-0.3, 1) * quadratic / unit["p_max"]  # convex from -1/3
    return table


def _units(draw: Draws) -> list[tuple[str, Table]]:
    makers = {"power_units": _power_unit, "chp_units": _chp_unit, "heat_units": _heat_unit}
    kinds = draw.choice([["power_units"], ["chp_units", "heat_units"], list(makers), list(makers)])
    units: list[tuple[str, Table]] = []
    room = draw.choice([1, 2, 3, 3, 4, 4, 5, 5])
    while room:
        kind = draw.choice(kinds)
        unit = makers[kind](draw) | _commitment(draw) | _availability(draw, kind)
        if kind != "heat_units" and draw.chance(0.45):
            unit |= _ramps(draw, unit)
        if room > 1 and draw.chance(0.35):
            unit["count"] = draw.randint(2, min(room, 3))
        units.append((kind, unit | draw.some(0.3, name=f"Unit{len(units) + 1}")))
        room -= unit.get("count", 1)
    return units


def _running_costs(draw: Draws, efficiency: Table, linear: Table) -> Table:
    """A fuel with small costs on top of it, or the unit's own costs alone."""
    costs = draw.some(0.5, const=draw.number(10, 200))
    if not efficiency:
        return costs | linear
    costs |= {"fuel": draw.choice(list(FUEL_PRICES)), **efficiency}
    costs |= draw.some(0.4, **{key: round(value / 8, 2) for key, value in linear.items()})
    return costs | draw.some(0.35, no_load_fuel=draw.number(0.5, 5))


def _power_unit(draw: Draws) -> Table:
    p_max = draw.number(10, 40)
    p_min = round(p_max * draw.choice([0, 0.2, 0.3, 0.4, 0.5, 0.6, -0.3]), 2)
    unit: Table = {"p_max": p_max} | ({"p_min": p_min} if p_min else {})
    if draw.chance(0.08):
        unit["p_min"] = p_max
    elif draw.chance(0.3):
        # The lowest output stays allowed. Zones may overlap each other and the upper limit.
        span = p_max - p_min
        starts = [p_min + span * draw.uniform(0.1, 0.8) for _ in range(draw.randint(1, 2))]
        unit["prohibited_zones"] = [
            [round(s, 2), round(s + span * draw.uniform(0.1, 0.4), 2)] for s in starts
        ]
    efficiency = draw.some(0.55 * (p_min >= 0), efficiency=draw.number(0.35, 0.6))
    unit |= _running_costs(draw, efficiency, {"linear": draw.number(15, 70)})
    return unit | draw.some(0.4, quadratic=draw.number(0.05, 1))


def _chp_unit(draw: Draws) -> Table:
    p_max = draw.number(10, 35)
    efficiency = {"power_efficiency": draw.number(0.3, 0.45)}
    unit: Table
    if draw.chance(0.5):
        unit = efficiency | {"heat_efficiency": draw.number(0.35, 0.55), "p_max": p_max}
        if share := draw.choice([0, 0.3, 0.5, 0.5, 0.7, 1]):
            unit["p_min"] = round(share * p_max, 2)
    else:
        h_max = draw.number(10, 35)
        region = [[round(p * p_max, 2), round(h * h_max, 2)] for p, h in draw.choice(REGION_SHAPES)]
        unit = {"region": region[:: draw.choice([1, -1])]}
        efficiency |= draw.some(0.7, power_loss=draw.number(0.1, 0.3))
    linear = {"p_linear": draw.number(20, 60), "h_linear": draw.number(2, 15)}
    unit |= _running_costs(draw, efficiency if draw.chance(0.65) else {}, linear)
    if draw.chance(0.35):
        p_quadratic, h_quadratic = draw.number(0.05, 0.8), draw.number(0.05, 0.5)
        cross = round(draw.uniform(-1.8, 1.8) * math.sqrt(p_quadratic * h_quadratic), 3)  # convex up to 2
        unit |= {"p_quadratic": p_quadratic, "h_quadratic": h_quadratic} | draw.some(0.8, cross=cross)
    return unit


def _heat_unit(draw: Draws) -> Table:
    h_max = draw.number(15, 45)
    unit = {"h_max": h_max} | draw.some(0.5, h_min=round(h_max * draw.uniform(0.1, 0.4), 2))
    if draw.chance(0.3):
        return unit | {"cop": draw.number_or_series(0.95, 4)} | draw.some(0.3, linear=draw.number(1, 5))
    efficiency = draw.some(0.65, efficiency=draw.number(0.8, 1.05))
    unit |= _running_costs(draw, efficiency, {"linear": draw.number(15, 50)})
    return unit | draw.some(0.3, quadratic=draw.number(0.05, 0.6))


def _commitment(draw: Draws) -> Table:
    can_stop = draw.chance(0.75)
    rules: Table = {"can_stop": True} if can_stop else draw.some(0.2, can_stop=False)
    rules |= draw.some(0.5 if can_stop else 0.15, min_up_hours=draw.duration(5))
    rules |= draw.some(0.5 if can_stop else 0.1, min_down_hours=draw.duration(5))
    rules |= draw.some(0.55 if can_stop else 0.3, initial_hours=draw.choice([1, 1, -1]) * draw.duration(3))
    start_cost = round(draw.number(10, draw.choice([60, 300])) * draw.period_hours, 2)
    rules |= draw.some(0.7, start_cost=start_cost)
    if draw.chance(0.3):
        rules["cold_start_cost"] = round(start_cost * draw.choice([0, 0.4, 1.5, 2, 2, 3]), 2)
        rules["cold_after_hours"] = draw.duration(3)
    return rules


def _availability(draw: Draws, kind: str) -> Table:
    if not draw.chance(0.3):
        return {}
    if kind != "chp_units" and draw.chance(0.15):
        return {"available": draw.number(0.65, 0.95)}
    shares = [1] if kind == "chp_units" else [1, 1, 1, 0.8, 0.65, 0.45]
    available = [draw.choice(shares) for _ in range(draw.periods)]
    if kind == "chp_units" or draw.chance(0.7):
        first = draw.randrange(draw.periods)
        for t in range(first, min(first + draw.randint(1, 3), draw.periods)):
            available[t] = 0
    return {"available": available}


def _ramps(draw: Draws, unit: Table) -> Table:
    lowest, highest = _limits(unit, "power")
    steps = {key: highest * draw.uniform(0.15, 0.6) for key in ("ramp_up", "ramp_down")}
    ramps = {key: round(step / draw.period_hours, 2) for key, step in steps.items()}
    if draw.chance(0.3):
        del ramps[draw.choice(list(ramps))]
    was_on = unit.get("initial_hours", -1 if unit.get("can_stop") else 1) > 0
    if not was_on:
        return ramps | draw.some(0.15, p_previous=0)
    # A unit that must run has to reach an allowed output at once. Its lowest is always one.
    in_doubt = not unit.get("can_stop") and ("prohibited_zones" in unit or "available" in unit)
    anchor = lowest if in_doubt else draw.choice([lowest, highest, draw.uniform(lowest, highest)])
    offset = draw.choice([0, 0, -0.5, 0.5]) * min(ramps.values()) * min(draw.period_hours, 1)
    return ramps | draw.some(0.7, p_previous=round(max(anchor + offset, min(lowest, 0)), 2))


def _market(draw: Draws) -> Table:
    price = draw.series(-40 if draw.chance(0.35) else 10, 120) if draw.chance(0.9) else draw.number(20, 80)
    market: Table = {"price": price}
    limits = {"buy_max": draw.number(10, 50), "sell_max": draw.number(5, 40)}
    if draw.chance(0.12):
        fee = draw.number(0, 8)
        fees = draw.sample([fee, round(-fee - draw.number(1, 15), 2)], 2)
        return market | limits | {"buy_fee": fees[0], "sell_fee": fees[1]}
    fees_given = draw.some(0.65, buy_fee=draw.number(1, 40), sell_fee=draw.number(1, 25))
    return market | fees_given | draw.some(0.35, **limits)


def _store(draw: Draws, product: str) -> Table:
    capacity = round(draw.number(10, 50) * draw.period_hours, 2)
    store: Table = {"capacity": capacity}
    store |= draw.some(1 if product == "power" else 0.3, product=product)
    store |= draw.some(0.3, name=f"Store{draw.randrange(10**6)}")
    store |= draw.some(0.7, initial=round(capacity * draw.uniform(0, 0.8), 2))
    store |= draw.some(0.35, final_min=round(capacity * draw.uniform(0, 0.5), 2))
    initial: float = store.get("initial", 0)
    final_min = store.get("final_min", initial)
    store |= draw.some(0.35, final_max=round(final_min + (capacity - final_min) * draw.choice([0, 0.2]), 2))
    store |= draw.some(0.6, charge_max=draw.number(4, 20), discharge_max=draw.number(4, 20))
    store |= draw.some(0.55, charge_efficiency=draw.number(0.7, 1), discharge_efficiency=draw.number(0.7, 1))
    return store | draw.some(0.55, loss_per_hour=draw.number(0.01, 0.08))


def _fuel(draw: Draws, name: str) -> Table:
    emission = {"emission": FUEL_EMISSIONS[name]} if name in FUEL_EMISSIONS else {}
    return {"price": draw.number_or_series(*FUEL_PRICES[name])} | emission


def _limits(unit: Table, product: str) -> tuple[float, float]:
    """The least and most power or heat of one running copy."""
    if "region" in unit:
        outputs = [power if product == "power" else heat for power, heat in unit["region"]]
        return min(outputs), max(outputs)
    lowest, highest = unit.get("p_min", 0), unit.get("p_max", 0)
    if product == "power":
        return lowest, highest
    if "heat_efficiency" in unit:
        heat_ratio = unit["heat_efficiency"] / unit["power_efficiency"]
        return lowest * heat_ratio, highest * heat_ratio
    return unit.get("h_min", 0), unit.get("h_max", 0)


def _output_range(units: list[tuple[str, Table]], product: str, t: int) -> tuple[float, float]:
    """Roughly what the plant must and can make in a period."""
    least = most = 0.0
    for _, unit in units:
        available = unit.get("available", 1)
        share = available[t] if isinstance(available, list) else available
        lowest, highest = _limits(unit, product)
        held_off = unit.get("initial_hours", 1) < 0 and "min_down_hours" in unit and t < 3
        if share and not held_off:
            least += unit.get("count", 1) * (0 if unit.get("can_stop") else max(lowest, 0))
            most += unit.get("count", 1) * share * highest * (0.7 if "ramp_up" in unit else 1)
    return least, max(least, most)


def _demand(draw: Draws, least: float, most: float) -> float:
    return round(least + (most - least) * draw.uniform(0.1, 0.75), 2)


def _emission_limit(draw: Draws, units: list[tuple[str, Table]]) -> float:
    """A share of what the plant would emit at full output."""
    hourly = 0.0
    for kind, unit in units:
        if unit.get("fuel") in FUEL_EMISSIONS:
            _, highest = _limits(unit, "heat" if kind == "heat_units" else "power")
            burnt = highest / (unit.get("efficiency") or unit["power_efficiency"])
            hourly += unit.get("count", 1) * burnt * FUEL_EMISSIONS[unit["fuel"]]
    return round(hourly * draw.periods * draw.period_hours * draw.uniform(0.35, 0.75), 2)
