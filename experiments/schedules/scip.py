"""A format 2 case as a plain mixed-integer programme for SCIP: an independent judge of `schedule`.

It takes a valid document with its series written out as lists. Clarity comes before tightness.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import pyscipopt
from pyscipopt import quicksum

Table = dict[str, Any]
Point = tuple[float, float]  # power, heat

UNIT_KINDS = ("power_units", "chp_units", "heat_units")
ANY_TRADE = 1e3  # MW: more than any generated plant can buy or sell
ROUNDING = 1e-9  # hours written as decimals miss whole periods by less than this


class Horizon(NamedTuple):
    periods: int
    hours: float  # of one period


class Totals(NamedTuple):
    """The terms of one period's sums, in MW, money an hour and tonnes an hour."""

    made: list[Any]  # each unit's power, in the order of the loss's B
    power: list[Any]
    heat: list[Any]
    available_power: list[Any]
    cost: list[Any]
    emission: list[Any]


def solve_with_scip(case: Table, seconds: float = 1e20) -> float | None:
    """The proved least cost over the horizon, or None if there is no plan."""
    model = formulate(case)
    model.setParam("limits/time", seconds)
    model.optimize()
    if model.getStatus() == "infeasible":
        return None
    if model.getStatus() == "timelimit":
        raise TimeoutError
    if model.getStatus() not in ("optimal", "gaplimit"):
        raise RuntimeError(f"SCIP proved nothing: {model.getStatus()}")
    return float(model.getObjVal())


def formulate(case: Table) -> Any:
    units = [(kind, unit) for kind in UNIT_KINDS for unit in case.get(kind, [])]
    if "network" in case:
        raise ValueError("a network is not modelled")

    model = pyscipopt.Model()
    model.hideOutput()
    model.setParams({"numerics/feastol": 1e-8, "limits/gap": 1e-8})
    # Left to itself, SCIP can spend a minute on cuts for a small plant that branching settles at once.
    model.setParams({"separating/maxroundsroot": 5, "presolving/maxrestarts": 0})
    # SCIP 10's dual reductions call some feasible plants infeasible, and its symmetries can cut off optima.
    model.setParams({"misc/allowstrongdualreds": False, "misc/allowweakdualreds": False})
    model.setParam("misc/usesymmetry", 0)
    horizon = Horizon(_count_periods(case), case.get("period_hours", 1))
    totals = [Totals([], [], [], [], [], []) for _ in range(horizon.periods)]

    start_costs = []
    for kind, unit in units:
        for _ in range(unit.get("count", 1)):
            start_costs += _add_unit(model, kind, unit, case.get("fuels", {}), horizon, totals)
    for store in case.get("stores", []):
        _add_store(model, store, horizon, totals)
    for t, total in enumerate(totals):
        if "market" in case:
            _add_trade(model, case["market"], t, total)
        if "heat_dump_cost" in case:
            dumped = model.addVar()
            total.heat.append(-dumped)
            total.cost.append(case["heat_dump_cost"] * dumped)
        if "losses" in case:
            total.power.append(-_loss(case["losses"], total.made))
        total.cost.append(_at(case, "emission_price", t) * quicksum(total.emission))
        model.addCons(quicksum(total.power) == _at(case, "power_demand", t))
        model.addCons(quicksum(total.heat) == _at(case, "heat_demand", t))
        if "reserve_fraction" in case:
            needed = (1 + case["reserve_fraction"]) * _at(case, "power_demand", t)
            model.addCons(quicksum(total.available_power) >= needed)
    if "emission_limit" in case:
        emission = horizon.hours * quicksum(term for total in totals for term in total.emission)
        model.addCons(emission <= case["emission_limit"])
    running_cost = horizon.hours * quicksum(term for total in totals for term in total.cost)
    model.setObjective(running_cost + quicksum(start_costs))
    return model


def _at(table: Table, key: str, t: int, default: float = 0) -> float:
    value = table.get(key, default)
    return value[t] if isinstance(value, list) else value


def _count_periods(case: Table) -> int:
    units = [unit for kind in UNIT_KINDS for unit in case.get(kind, [])]
    tables = [case, case.get("market", {}), *case.get("fuels", {}).values(), *units]
    keys = ("power_demand", "heat_demand", "emission_price", "price", "available", "cop")
    lengths = {len(table[key]) for table in tables for key in keys if isinstance(table.get(key), list)}
    (periods,) = lengths or {1}
    return periods


def _add_unit(
    model: Any, kind: str, unit: Table, fuels: Table, horizon: Horizon, totals: list[Totals]
) -> list[Any]:
    """Adds one copy of a unit to the totals, and returns the costs of its starts."""
    pieces = _convex_pieces(kind, unit)
    corner_powers = [power for piece in pieces for power, _ in piece]
    on = [model.addVar(vtype="B") for _ in totals]
    powers = []
    for t, total in enumerate(totals):
        power, heat = _point_in_pieces(model, pieces, on[t])
        powers.append(power)
        total.made.append(power)
        total.power.append(power)
        total.heat.append(heat)
        total.cost.append(_curve(model, kind, unit, on[t], power, heat))
        total.emission.append(_curve(model, kind, unit.get("emission", {}), on[t], power, heat))

        available = _at(unit, "available", t, default=1)
        if available == 0:
            model.addCons(on[t] == 0)
        elif not unit.get("can_stop", False):
            model.addCons(on[t] == 1)
        if kind == "power_units":
            model.addCons(power <= available * unit["p_max"] * on[t])
            total.available_power.append(available * unit["p_max"] * on[t])
        elif kind == "heat_units":
            model.addCons(heat <= available * unit["h_max"] * on[t])
        else:
            total.available_power.append(max(corner_powers) * on[t])

        if "cop" in unit:
            total.power.append(-heat / _at(unit, "cop", t))
        if "fuel" in unit:
            if kind == "chp_units":
                burnt = (power + unit.get("power_loss", 0) * heat) / unit["power_efficiency"]
            else:
                burnt = (power if kind == "power_units" else heat) / unit["efficiency"]
            burnt = burnt + unit.get("no_load_fuel", 0) * on[t]
            total.cost.append(_at(fuels[unit["fuel"]], "price", t) * burnt)
            total.emission.append(fuels[unit["fuel"]].get("emission", 0) * burnt)

    initial_hours = unit.get("initial_hours", -math.inf if unit.get("can_stop", False) else math.inf)
    on_before = [int(initial_hours > 0), *on[:-1]]
    starts = [_all_of(model, [now, 1 - before]) for before, now in zip(on_before, on, strict=True)]
    stops = [_all_of(model, [1 - now, before]) for before, now in zip(on_before, on, strict=True)]
    allowed = [_allowed_spans(kind, unit, pieces, t) for t in range(len(on))]
    first_outage = next((t for t, spans in enumerate(allowed) if not spans), len(on))
    _hold(model, on, starts, unit.get("min_up_hours", 0), initial_hours, horizon, first_outage)
    off = [1 - now for now in on]
    _hold(model, off, stops, unit.get("min_down_hours", 0), -initial_hours, horizon, len(on))
    tripped = list(_periods_too_soon(unit, allowed, min(corner_powers), horizon)) if initial_hours > 0 else []

    # No difference of two outputs exceeds this, so adding it switches a limit off.
    slack = 2 * max(abs(power) for power in [*corner_powers, unit.get("p_previous", 0)])
    for t, (before, now) in enumerate(pairwise([unit.get("p_previous"), *powers])):
        unless_running = slack * (2 - on_before[t] - on[t])
        if "ramp_up" in unit:
            ramp = unit["ramp_up"] * horizon.hours
            model.addCons(now <= max(min(corner_powers), ramp) + slack * (1 - starts[t]))
            if before is not None:
                model.addCons(now - before <= ramp + unless_running)
        if "ramp_down" in unit and before is not None and t not in tripped:
            ramp = unit["ramp_down"] * horizon.hours
            model.addCons(before - slack * (1 - stops[t]) <= max(min(corner_powers), ramp))
            model.addCons(before - now <= ramp + unless_running)

    return [_start_cost(model, unit, starts[t], on[:t], initial_hours, horizon) for t in range(len(on))]


def _allowed_spans(kind: str, unit: Table, pieces: list[list[Point]], t: int) -> list[tuple[float, float]]:
    """The ranges of power, or of a boiler's heat, in which the unit may run in a period."""
    available, axis = _at(unit, "available", t, default=1), int(kind == "heat_units")
    spans = [(min(c[axis] for c in piece), max(c[axis] for c in piece)) for piece in pieces]
    most = math.inf if kind == "chp_units" else available * unit["h_max" if axis else "p_max"]
    return [(low, min(high, most)) for low, high in spans if available and low <= most + ROUNDING]


def _periods_too_soon(
    unit: Table, allowed: list[list[tuple[float, float]]], lowest: float, horizon: Horizon
) -> Iterator[int]:
    """The outages and deratings that the unit cannot ramp down to from its previous output."""
    if "ramp_down" not in unit or "p_previous" not in unit:
        return
    power, ramp = unit["p_previous"], unit["ramp_down"] * horizon.hours
    for t, spans in enumerate(allowed):
        if not spans:
            if power > max(lowest, ramp) + ROUNDING:
                yield t
            return
        reached = [max(low, power - ramp) for low, high in spans if power - ramp <= high + ROUNDING]
        power = min(reached, default=power - ramp)
        if not reached and (available := _at(unit, "available", t, default=1)) < 1:
            yield t
            power = available * unit["p_max"]


def _convex_pieces(kind: str, unit: Table) -> list[list[Point]]:
    """The corners of convex sets whose union is where the unit may run."""
    if kind == "heat_units":
        return [[(0, unit.get("h_min", 0)), (0, unit["h_max"])]]
    if "region" in unit:
        corners = list(dict.fromkeys((power, heat) for power, heat in unit["region"]))
        return [corners] if len(corners) == 2 else _trapezoids(corners)
    spans = [(unit.get("p_min", 0), unit["p_max"])]
    for zone_from, zone_to in unit.get("prohibited_zones", []):
        below = [(low, min(high, zone_from)) for low, high in spans if low <= zone_from]
        above = [(max(low, zone_to), high) for low, high in spans if high >= zone_to]
        spans = below + above
    heat_ratio = unit["heat_efficiency"] / unit["power_efficiency"] if kind == "chp_units" else 0
    return [[(power, heat_ratio * power) for power in span] for span in spans]


def _trapezoids(polygon: list[Point]) -> list[list[Point]]:
    """Cuts at every corner's heat. Between two cuts, the edges lead in and out of the polygon in turn."""
    pieces = []
    for bottom, top in pairwise(sorted({heat for _, heat in polygon})):
        sides = [
            [(p1 + (p2 - p1) * (heat - h1) / (h2 - h1), heat) for heat in (bottom, top)]
            for (p1, h1), (p2, h2) in pairwise([*polygon, polygon[0]])
            if min(h1, h2) <= bottom and top <= max(h1, h2)
        ]
        sides.sort(key=lambda side: side[0][0] + side[1][0])
        pieces += [left + right for left, right in zip(sides[::2], sides[1::2], strict=True)]
    return pieces


def _point_in_pieces(model: Any, pieces: list[list[Point]], on: Any) -> tuple[Any, Any]:
    """Power and heat: a weighted mean of one piece's corners if the unit is on, and zero otherwise."""
    chosen = [model.addVar(vtype="B") for _ in pieces]
    model.addCons(quicksum(chosen) == on)
    weighted: list[tuple[Any, Point]] = []
    for piece, is_chosen in zip(pieces, chosen, strict=True):
        weights = [model.addVar(ub=1) for _ in piece]
        model.addCons(quicksum(weights) == is_chosen)
        weighted += zip(weights, piece, strict=True)
    power, heat = model.addVar(lb=None), model.addVar(lb=None)
    model.addCons(power == quicksum(weight * corner[0] for weight, corner in weighted))
    model.addCons(heat == quicksum(weight * corner[1] for weight, corner in weighted))
    return power, heat


def _curve(model: Any, kind: str, unit: Table, on: Any, power: Any, heat: Any) -> Any:
    """A unit's own cost or, from its table, its own emission. Less of either is never worse."""
    if kind == "chp_units":
        linear = unit.get("p_linear", 0) * power + unit.get("h_linear", 0) * heat
        products = {"p_quadratic": power * power, "h_quadratic": heat * heat, "cross": power * heat}
    else:
        output = power if kind == "power_units" else heat
        linear = unit.get("linear", 0) * output
        products = {"quadratic": output * output, "cubic": output * output * output}
    cost = unit.get("const", 0) * on + linear
    terms = [unit[key] * product for key, product in products.items() if unit.get(key)]
    if amplitude := unit.get("exp_amplitude"):  # a unit that is off has no power, and exp(0) is 1
        terms.append(amplitude * (pyscipopt.exp(unit.get("exp_rate", 0) * power) - 1))
        cost = cost + amplitude * on
    if unit.get("valve_amplitude") and unit.get("valve_frequency"):
        cost = cost + abs(unit["valve_amplitude"]) * _ripple(model, unit, on, power)
    if terms:
        curved = model.addVar(lb=None)  # SCIP's objective must be linear
        model.addCons(curved >= sum(terms))
        cost = cost + curved
    return cost


def _ripple(model: Any, unit: Table, on: Any, power: Any) -> Any:
    """An integer picks the arch, on which the sine is concave."""
    frequency, p_min = abs(unit["valve_frequency"]), unit.get("p_min", 0)
    arch = model.addVar(vtype="I", ub=math.floor((unit["p_max"] - p_min) * frequency / math.pi))
    angle, ripple = model.addVar(ub=math.pi), model.addVar(ub=1)
    model.addCons(frequency * (power - p_min * on) == math.pi * arch + angle)
    model.addCons(ripple >= pyscipopt.sin(angle))
    return ripple


def _loss(losses: Table, powers: list[Any]) -> Any:
    rows = zip(losses["B"], losses.get("B0", [0] * len(losses["B"])), powers, strict=False)
    return losses.get("B00", 0) + quicksum(
        power * (linear + quicksum(b * other for b, other in zip(row, powers, strict=False)))
        for row, linear, power in rows
    )


def _all_of(model: Any, conditions: list[Any]) -> Any:
    """A binary that is 1 exactly when all conditions are."""
    result = model.addVar(vtype="B")
    for condition in conditions:
        model.addCons(result <= condition)
    model.addCons(result >= quicksum(conditions) - len(conditions) + 1)
    return result


def _hold(
    model: Any,
    state: list[Any],
    entered: list[Any],
    minimum: float,
    hours_before: float,
    horizon: Horizon,
    cut_short_at: int,
) -> None:
    """A state lasts `minimum` hours. `hours_before` is positive if the unit was in it before the horizon."""
    for t in range(horizon.periods):
        if hours_before > 0 and t < cut_short_at and hours_before + t * horizon.hours < minimum - ROUNDING:
            model.addCons(state[t] == 1)
        for earlier in range(t):
            if (t - earlier) * horizon.hours < minimum - ROUNDING:
                model.addCons(state[t] >= entered[earlier])


def _start_cost(
    model: Any, unit: Table, start: Any, on_earlier: list[Any], initial_hours: float, horizon: Horizon
) -> Any:
    hot_cost = unit.get("start_cost", 0)
    threshold = unit.get("cold_after_hours", math.inf) + ROUNDING
    hours_off_at_most = len(on_earlier) * horizon.hours + max(-initial_hours, 0)
    if hours_off_at_most <= threshold:
        return hot_cost * start
    # Having run in any of these periods keeps the start hot.
    recent = [on for gap, on in enumerate(reversed(on_earlier)) if gap * horizon.hours <= threshold]
    cold_start = _all_of(model, [start, *(1 - on for on in recent)])
    return hot_cost * (start - cold_start) + unit["cold_start_cost"] * cold_start


def _either_or(model: Any, first_max: float, second_max: float) -> tuple[Any, Any]:
    """Two flows of which at most one is above zero."""
    first, second, is_first = model.addVar(), model.addVar(), model.addVar(vtype="B")
    model.addCons(first <= first_max * is_first)
    model.addCons(second <= second_max * (1 - is_first))
    return first, second


def _add_store(model: Any, store: Table, horizon: Horizon, totals: list[Totals]) -> None:
    capacity, level = store["capacity"], store.get("initial", 0)
    efficiency_in, efficiency_out = store.get("charge_efficiency", 1), store.get("discharge_efficiency", 1)
    kept = (1 - store.get("loss_per_hour", 0)) ** horizon.hours
    # Without a limit, one period can still do no more than fill or empty the store.
    charge_max = store.get("charge_max", capacity / efficiency_in / horizon.hours)
    discharge_max = store.get("discharge_max", capacity * efficiency_out / horizon.hours)
    for total in totals:
        charge, discharge = _either_or(model, charge_max, discharge_max)
        last_level, level = level, model.addVar(ub=capacity)
        gain = horizon.hours * (charge * efficiency_in - discharge / efficiency_out)
        model.addCons(level == last_level * kept + gain)
        (total.power if store.get("product") == "power" else total.heat).append(discharge - charge)
    model.addCons(level >= store.get("final_min", store.get("initial", 0)))
    model.addCons(level <= store.get("final_max", capacity))


def _add_trade(model: Any, market: Table, t: int, total: Totals) -> None:
    price, buy_fee, sell_fee = _at(market, "price", t), market.get("buy_fee", 0), market.get("sell_fee", 0)
    if buy_fee + sell_fee < 0:
        bought, sold = _either_or(model, market.get("buy_max", ANY_TRADE), market.get("sell_max", ANY_TRADE))
    else:  # buying and selling at once gains nothing, so it need not be forbidden
        bought, sold = model.addVar(ub=market.get("buy_max")), model.addVar(ub=market.get("sell_max"))
    total.power.append(bought - sold)
    total.cost.append((price + buy_fee) * bought - (price - sell_fee) * sold)
