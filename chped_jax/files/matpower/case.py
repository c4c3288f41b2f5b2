"""A MATPOWER case as the tables of a case."""

import math
import os
from typing import Any

from chped_jax.checks.findings import refusal, warn_about
from chped_jax.checks.wording import shorten
from chped_jax.files.cases.fields import whole_if_possible
from chped_jax.files.matpower.matlab import read_assignments

_LEAST_COLUMNS = {"baseMVA": 1, "bus": 13, "branch": 11, "gen": 10, "gencost": 4}
_HARMLESS = {"version", "areas", "success", "et", "f"}
_HARMLESS |= {"bus_name", "gen_name", "branch_name", "gentype", "genfuel"}
_UNSUPPORTED = {
    "dcline": "DC lines",
    "busdc": "DC grids",
    "A": "user constraints",
    "N": "user costs",
    "if": "interface limits",
    "reserves": "reserves",
    "storage": "storage",
}
_REFERENCE, _ISOLATED = 3, 4

Rows = list[list[float]]


def with_matpower_tables(document: dict[str, Any], source: str, encoding: str | None) -> dict[str, Any]:
    """A case whose `network.matpower` is replaced by that file's tables. The case's own keys win."""
    section = document.get("network")
    if not isinstance(section, dict) or not isinstance(section.get("matpower"), str):
        return document
    if doubled := section.keys() & {"buses", "branches", "base_mva"}:
        raise refusal(source, f"network.{min(doubled)}: comes from the MATPOWER file; remove one of the two")
    path = os.path.join(os.path.dirname(source), os.path.expanduser(section["matpower"]))
    tables = _read_tables(path, encoding)
    network: dict[str, Any] = _network(path, tables, section.get("slack_bus")) | section | {"matpower": None}
    buses = {bus["bus"] for bus in network["buses"]}
    running = [
        index
        for index, row in enumerate(tables.get("gen", []))
        if row[7] > 0 and row[0] not in _isolated(tables)
    ]
    own = [units for kind in ("power_units", "chp_units") if isinstance(units := document.get(kind), list)]
    if not any(own):
        return document | {
            "network": network,
            "power_units": [_unit(path, tables, index) for index in running],
        }
    placed = [unit.get("bus") for units in own for unit in units if isinstance(unit, dict)]
    if dropped := sorted(
        {int(bus) for i in running if (bus := tables["gen"][i][0]) in buses and bus not in placed}
    ):
        listed = shorten(", ".join(map(str, dropped)))
        warn_about(
            path,
            f"the generator at bus {listed} is left out: the case lists its own units, and none is there",
        )
    return document | {"network": network}


def _read_tables(path: str, encoding: str | None) -> dict[str, Rows]:
    fields = read_assignments(path, {*_LEAST_COLUMNS, *_UNSUPPORTED}, encoding)
    for name, value in fields.items():
        if (what := _UNSUPPORTED.get(name.split(".")[0])) and value != []:
            raise refusal(path, f"mpc.{name}: {what} are not supported; remove them from the file")
    if unused := fields.keys() - {*_LEAST_COLUMNS, *_UNSUPPORTED, *_HARMLESS}:
        warn_about(path, f"not used: {shorten(', '.join(f'mpc.{name}' for name in sorted(unused)))}")
    for name, columns in _LEAST_COLUMNS.items():
        rows = fields.get(name, [])
        if not isinstance(rows, list) or (not rows and name in ("baseMVA", "bus")):
            raise refusal(path, f"mpc.{name} is missing, or is not made of numbers; is this a MATPOWER case?")
        if rows and len(rows[0]) < columns:
            raise refusal(path, f"mpc.{name} has {len(rows[0])} columns, and needs at least {columns}")
    return {name: fields.get(name, []) for name in _LEAST_COLUMNS}


def _isolated(tables: dict[str, Rows]) -> set[float]:
    return {row[0] for row in tables["bus"] if row[1] == _ISOLATED}


def _network(path: str, tables: dict[str, Rows], slack_bus: Any) -> dict[str, Any]:
    references = [whole_if_possible(row[0]) for row in tables["bus"] if row[1] == _REFERENCE]
    if slack_bus is None and len(references) != 1:
        found = f"{len(references)} slack buses" if references else "no slack bus"
        raise refusal(path, f"mpc.bus has {found} (type 3); it needs one, or name one with network.slack_bus")
    isolated = _isolated(tables)
    bus_columns = {"bus": 0, "p_load": 2, "q_load": 3, "g_shunt": 4, "b_shunt": 5}
    bus_columns |= {"angle": 8, "v_max": 11, "v_min": 12}
    branch_columns = {"from": 0, "to": 1, "r": 2, "x": 3, "b": 4, "ratio": 8, "shift": 9}

    def branch(row: list[float]) -> dict[str, Any]:
        keys: dict[str, Any] = {key: row[column] for key, column in branch_columns.items()}
        low, high = row[11:13] if len(row) > 12 else (0, 0)
        keys |= {"angle_min": low} if low > -360 and (low or high) else {}
        keys |= {"angle_max": high} if high < 360 and (low or high) else {}
        in_service = row[10] > 0 and not isolated & {row[0], row[1]}
        return keys | {"rating": 0 if row[5] == math.inf else row[5], "in_service": in_service}

    buses = [
        {key: row[column] for key, column in bus_columns.items()}
        for row in tables["bus"]
        if row[0] not in isolated
    ]
    return {
        "base_mva": tables["baseMVA"][0][0],
        "slack_bus": references[0] if references else None,
        "buses": buses,
        "branches": list(map(branch, tables["branch"])),
    }


def _unit(path: str, tables: dict[str, Rows], index: int) -> dict[str, Any]:
    row, costs = tables["gen"][index], tables["gencost"]

    def unsupported(what: str) -> Exception:
        return refusal(
            path, f"mpc.gen row {index + 1}: {what}; list the units in a case file that names this one"
        )

    if len(costs) != len(tables["gen"]):
        doubled = len(costs) == 2 * len(tables["gen"])
        raise unsupported(
            "reactive power costs are not supported" if doubled else "mpc.gencost needs one row a unit"
        )
    model, _, _, count, *numbers = costs[index]
    if model != 2:
        raise unsupported("piecewise linear costs are not supported")
    if count not in range(len(numbers) + 1):
        raise unsupported(f"its cost names {count:g} coefficients, but has {len(numbers)}")
    coefficients = [*reversed(numbers[: int(count)]), 0, 0, 0, 0]
    if any(coefficients[4:]):
        raise unsupported("costs above the third degree are not supported")
    if any(row[10:16]) and row[10:11] != row[11:12]:
        raise unsupported("PQ capability curves are not supported")
    if row[9] < 0 and row[8] == 0 and (row[3] or row[4]):
        raise unsupported("dispatchable loads with a fixed power factor are not supported")
    unit = {"name": f"gen {index + 1}", "bus": row[0], "p_min": row[9], "p_max": row[8]}
    unit |= {key: value for key, value in (("q_min", row[4]), ("q_max", row[3])) if not math.isinf(value)}
    return unit | dict(zip(("const", "linear", "quadratic", "cubic"), coefficients, strict=False))
