"""A plant of engines, boilers and tanks on a market, in PyPSA with HiGHS: a peer of `chped schedule`.

python -m experiments.schedules.with_pypsa CASE.json --gap 1e-4 [--time-limit SECONDS]
"""

from __future__ import annotations

import argparse
import json
import math
from pathlib import Path
from typing import Any

import highspy
import numpy as np
import pypsa

Table = dict[str, Any]

SERIES_KEYS = {"power_demand", "heat_demand", "emission_price", "price", "cop"}
STATE_KEYS = {"can_stop", "start_cost", "min_up_hours", "min_down_hours", "initial_hours"}
UNIT_KEYS = {"name", "count", "fuel", *STATE_KEYS}
TABLE_KEYS = {
    "chp_units": UNIT_KEYS | {"power_efficiency", "heat_efficiency", "p_min", "p_max", "p_linear"},
    "heat_units": UNIT_KEYS | {"efficiency", "cop", "h_min", "h_max", "linear"},
    "stores": {"name", "capacity", "initial", "charge_max", "discharge_max", "loss_per_hour"},
    "fuels": {"price", "emission"},
    "market": {"price", "buy_fee", "sell_fee"},
}
LABEL_KEYS = {"format", "name", "source", "currency", "series"}
TOP_KEYS = {"period_hours", "power_demand", "heat_demand", "emission_price", *LABEL_KEYS, *TABLE_KEYS}


def tables_of(case: Table) -> list[tuple[str, Table, set[str]]]:
    """Each table of the case, with its place and the keys that it may have."""
    market = case.get("market", {})
    tables = [("", case, TOP_KEYS), ("market.", market, TABLE_KEYS["market"])]
    tables += [(f"fuels.{name}.", fuel, TABLE_KEYS["fuels"]) for name, fuel in case.get("fuels", {}).items()]
    for kind in ("chp_units", "heat_units", "stores"):
        tables += [(f"{kind}[{i}].", table, TABLE_KEYS[kind]) for i, table in enumerate(case.get(kind, []))]
    return tables


def unsupported(case: Table) -> list[str]:
    found = []
    for place, table, known in tables_of(case):
        found += [place + key for key in table if key not in known]
        columns = [key for key in table if key in SERIES_KEYS and isinstance(table[key], str)]
        found += [f"{place}{key} as a column's name" for key in columns]
    if case.get("period_hours", 1) != 1:
        found.append("period_hours other than 1")
    market = case.get("market", {})
    if market.get("buy_fee", 0) + market.get("sell_fee", 0) < 0:
        found.append("market.buy_fee and market.sell_fee with a negative sum")
    return found


def build_network(case: Table) -> Any:
    series = [table[key] for _, table, _ in tables_of(case) for key in SERIES_KEYS & table.keys()]
    network = pypsa.Network()
    network.set_snapshots(range(max(np.size(values) for values in series)))
    for product in ("power", "heat"):
        network.add("Bus", product)
        network.add("Load", f"{product} demand", bus=product, p_set=case.get(f"{product}_demand", 0))
    for name, fuel in case.get("fuels", {}).items():
        price = np.add(fuel["price"], np.multiply(case.get("emission_price", 0), fuel.get("emission", 0)))
        network.add("Bus", f"fuel {name}")
        network.add("Generator", f"{name} supply", bus=f"fuel {name}", p_nom=math.inf, marginal_cost=price)
    if market := case.get("market"):
        buy_price = np.add(market["price"], market.get("buy_fee", 0))
        sell_price = np.subtract(market["price"], market.get("sell_fee", 0))
        network.add("Generator", "purchase", bus="power", p_nom=math.inf, marginal_cost=buy_price)
        network.add("Generator", "sale", bus="power", p_nom=math.inf, sign=-1, marginal_cost=-sell_price)
    for kind, link_of in (("chp_units", _engine_link), ("heat_units", _boiler_link)):
        for index, unit in enumerate(case.get(kind, [])):
            for copy in range(unit.get("count", 1)):
                network.add("Link", f"{kind} {index}.{copy}", **link_of(unit), **_commitment(unit))
    for index, store in enumerate(case.get("stores", [])):
        _add_tank(network, f"tank {index}", store)
    return network


def _engine_link(unit: Table) -> Table:
    """A link is rated and priced by what it takes in."""
    return {
        "bus0": f"fuel {unit['fuel']}",
        "bus1": "power",
        "bus2": "heat",
        "efficiency": unit["power_efficiency"],
        "efficiency2": unit["heat_efficiency"],
        "p_nom": unit["p_max"] / unit["power_efficiency"],
        "p_min_pu": unit.get("p_min", 0) / unit["p_max"],
        "marginal_cost": unit.get("p_linear", 0) * unit["power_efficiency"],
    }


def _boiler_link(unit: Table) -> Table:
    efficiency = np.asarray(unit["cop"] if "cop" in unit else unit["efficiency"])
    share_at_full_heat = efficiency.min() / efficiency
    return {
        "bus0": "power" if "cop" in unit else f"fuel {unit['fuel']}",
        "bus1": "heat",
        "efficiency": efficiency.tolist(),
        "p_nom": unit["h_max"] / efficiency.min(),
        "p_max_pu": share_at_full_heat,
        "p_min_pu": share_at_full_heat * unit.get("h_min", 0) / unit["h_max"],
        "marginal_cost": (unit.get("linear", 0) * efficiency).tolist(),
    }


def _commitment(unit: Table) -> Table:
    if not unit.get("can_stop", False):
        return {}
    min_down_time = math.ceil(unit.get("min_down_hours", 0))
    before = unit.get("initial_hours") or -max(min_down_time, 1)  # PyPSA's own default is on
    return {
        "committable": True,
        "start_up_cost": unit.get("start_cost", 0),
        "min_up_time": math.ceil(unit.get("min_up_hours", 0)),
        "min_down_time": min_down_time,
        "up_time_before": max(math.ceil(before), 0),
        "down_time_before": max(math.ceil(-before), 0),
    }


def _add_tank(network: Any, name: str, store: Table) -> None:
    capacity, initial, loss = store["capacity"], store.get("initial", 0), store.get("loss_per_hour", 0)
    lowest_share = np.zeros(len(network.snapshots))
    lowest_share[-1] = initial / capacity
    network.add("Bus", name)
    # PyPSA spares the initial level the first period's loss.
    start = initial * (1 - loss)
    network.add(
        "Store", name, bus=name, e_nom=capacity, e_initial=start, e_min_pu=lowest_share, standing_loss=loss
    )
    # With no loss on the way in or out, one link serves both directions.
    flows = {key: store.get(key, capacity) / capacity for key in ("charge_max", "discharge_max")}
    limits = {"p_max_pu": flows["charge_max"], "p_min_pu": -flows["discharge_max"]}
    network.add("Link", f"{name} pipe", bus0="heat", bus1=name, p_nom=capacity, **limits)


def solve_with_pypsa(case: Table, gap: float, time_limit: float = math.inf) -> dict[str, float | None]:
    """The best cost and bound that HiGHS reached, each None if it has none."""
    network = build_network(case)
    network.optimize(
        solver_name="highs",
        solver_options={"mip_rel_gap": gap, "time_limit": time_limit, "output_flag": False},
        io_api="direct",
        include_objective_constant=False,
    )
    highs = network.model.solver_model
    info = highs.getInfo()
    cost = (
        info.objective_function_value
        if info.primal_solution_status == highspy.kSolutionStatusFeasible
        else math.inf
    )
    bound = info.mip_dual_bound if network.links.committable.any() else cost
    return {key: x if math.isfinite(x) else None for key, x in (("cost", cost), ("lower_bound", bound))}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", type=Path)
    parser.add_argument("--gap", type=float, required=True)
    parser.add_argument("--time-limit", type=float, default=math.inf, help="seconds for HiGHS")
    arguments = parser.parse_args()
    case = json.loads(arguments.case.read_text(encoding="utf-8"))
    if found := unsupported(case):
        parser.error(f"not supported: {', '.join(found)}")
    print(json.dumps(solve_with_pypsa(case, arguments.gap, arguments.time_limit)))


if __name__ == "__main__":
    main()
