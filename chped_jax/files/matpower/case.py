"""A MATPOWER case as the tables of a case."""

import math
import os
from collections.abc import Iterable
from typing import Any

from chped_jax.checks.findings import refusal, warn_about
from chped_jax.checks.limits import NO_LIMIT_FROM
from chped_jax.checks.wording import shorten
from chped_jax.files.cases.fields import whole_if_possible
from chped_jax.files.matpower.tables import Tables, read_tables
from chped_jax.model.topology import first_of_island

_REFERENCE, _ISOLATED = 3, 4
_PIECEWISE, _POLYNOMIAL = 1, 2
_LEAST_VOLTAGE = 1e-3  # per unit: it stands for a limit of 0


def with_matpower_tables(document: dict[str, Any], source: str, encoding: str | None) -> dict[str, Any]:
    """A case whose `network.matpower` is replaced by that file's tables. The case's own keys win."""
    section = document.get("network")
    if not isinstance(section, dict) or not isinstance(section.get("matpower"), str):
        return document
    if doubled := section.keys() & {"buses", "branches", "base_mva"}:
        raise refusal(source, f"network.{min(doubled)}: comes from the MATPOWER file; remove one of the two")
    path = os.path.join(os.path.dirname(source), os.path.expanduser(section["matpower"]))
    tables = read_tables(path, encoding)
    left_out = {row[0] for row in tables["bus"] if row[1] == _ISOLATED}
    running = {i: row for i, row in enumerate(tables["gen"]) if row[7] > 0 and row[0] not in left_out}
    own = [units for kind in ("power_units", "chp_units") if isinstance(units := document.get(kind), list)]
    if any(own):
        places = (unit.get("bus") for units in own for unit in units if isinstance(unit, dict))
        supplied = [bus for bus in places if isinstance(bus, int | float)]
        if dropped := ({row[0] for row in running.values()} & {row[0] for row in tables["bus"]}) - set(
            supplied
        ):
            cause = "is left out: the case lists its own units, and none is there"
            warn_about(path, f"the generator at bus {_listed(dropped)} {cause}")
    else:
        document = document | {"power_units": [_unit(path, tables, index) for index in running]}
        supplied = [row[0] for row in sorted(running.values(), key=lambda row: row[9] - row[8])]
    left_out |= _dead_buses(path, tables, left_out, supplied)
    slack = {} if section.get("slack_bus") is not None else {"slack_bus": _slack_bus(path, tables, supplied)}
    return document | {"network": _network(tables, left_out) | section | slack | {"matpower": None}}


def _listed(buses: Iterable[float]) -> str:
    return shorten(", ".join(str(whole_if_possible(bus)) for bus in sorted(buses)))


def _slack_bus(path: str, tables: Tables, supplied: list[float]) -> Any:
    """The first reference bus that has a unit, or else the first of `supplied`."""
    references = [row[0] for row in tables["bus"] if row[1] == _REFERENCE]
    if not references:
        raise refusal(
            path, "mpc.bus has no slack bus (type 3); it needs one, or name one with network.slack_bus"
        )
    slack = next(iter([bus for bus in references if bus in supplied] or supplied or references))
    if slack not in references:
        cause = (
            f"the reference bus {_listed(references)} has no unit, so bus {_listed([slack])} is the slack bus"
        )
        warn_about(path, cause)
    return whole_if_possible(slack)


def _dead_buses(path: str, tables: Tables, isolated: set[float], supplied: list[float]) -> set[float]:
    """Those of islands that have neither a unit nor a load."""
    buses = [row for row in tables["bus"] if row[0] not in isolated]
    place, has_unit = {row[0]: index for index, row in enumerate(buses)}, set(supplied)
    links = (row[:2] for row in tables["branch"] if row[10] > 0 and row[0] in place and row[1] in place)
    islands = first_of_island(len(buses), ((place[start], place[end]) for start, end in links))
    live = {islands[place[row[0]]] for row in buses if row[2] or row[3] or row[0] in has_unit}
    dead = {bus for bus, index in place.items() if islands[index] not in live}
    if not dead or not live:
        return set()
    warn_about(path, f"bus {_listed(dead)} is left out: no branch in service joins it to a unit or a load")
    return dead


def _network(tables: Tables, left_out: set[float]) -> dict[str, Any]:
    bus_columns = {"bus": 0, "p_load": 2, "q_load": 3, "g_shunt": 4, "b_shunt": 5, "angle": 8}
    branch_columns = {"from": 0, "to": 1, "r": 2, "x": 3, "b": 4, "ratio": 8, "shift": 9}

    def bus(row: list[float]) -> dict[str, Any]:
        limits = {
            "v_max": _finite(row[11]),
            "v_min": _LEAST_VOLTAGE if row[12] in (0, -math.inf) else row[12],
        }
        return {key: row[column] for key, column in bus_columns.items()} | limits

    def branch(row: list[float]) -> dict[str, Any]:
        keys: dict[str, Any] = {key: row[column] for key, column in branch_columns.items()}
        low, high = row[11:13] if len(row) > 12 else (0, 0)
        keys |= {"angle_min": low} if not low <= -360 and (low or high) else {}
        keys |= {"angle_max": high} if not high >= 360 and (low or high) else {}
        in_service = row[10] > 0 and not left_out & {row[0], row[1]}
        return keys | {"rating": 0 if row[5] == math.inf else row[5], "in_service": in_service}

    return {
        "base_mva": tables["baseMVA"][0][0],
        "buses": [bus(row) for row in tables["bus"] if row[0] not in left_out],
        "branches": list(map(branch, tables["branch"])),
    }


def _finite(limit: float) -> float:
    return math.copysign(NO_LIMIT_FROM, limit) if math.isinf(limit) else limit


def _unit(path: str, tables: Tables, index: int) -> dict[str, Any]:
    row, costs = tables["gen"][index], tables["gencost"]
    q_max, q_min, p_max, p_min = row[3], row[4], _finite(row[8]), _finite(row[9])

    def unsupported(what: str) -> Exception:
        return refusal(
            path, f"mpc.gen row {index + 1}: {what}; list the units in a case file that names this one"
        )

    if len(costs) != len(tables["gen"]):
        doubled = len(costs) == 2 * len(tables["gen"])
        raise unsupported(
            "reactive power costs are not supported" if doubled else "mpc.gencost needs one row a unit"
        )
    if any(row[10:16]) and row[10:11] != row[11:12]:
        raise unsupported("PQ capability curves are not supported")
    unit: dict[str, Any] = {"name": f"gen {index + 1}", "bus": row[0], "p_min": p_min, "p_max": p_max}
    is_load = -NO_LIMIT_FROM < p_min < 0 == p_max and abs(q_min + q_max) < NO_LIMIT_FROM
    if is_load and (q_min == 0) != (q_max == 0):
        unit["q_per_p"] = (q_min + q_max) / p_min
    else:
        unit |= {key: value for key, value in (("q_min", q_min), ("q_max", q_max)) if not math.isinf(value)}

    model, _, _, count, *numbers = costs[index]
    if model == _PIECEWISE:
        if count not in range(2, len(numbers) // 2 + 1):
            raise unsupported(
                f"its cost names {count:g} points, but needs two or more and has {len(numbers) // 2}"
            )
        return unit | {"cost_points": [numbers[2 * point : 2 * point + 2] for point in range(int(count))]}
    if model != _POLYNOMIAL:
        raise unsupported(f"its cost model must be 1 or 2, not {model:g}")
    if count not in range(len(numbers) + 1):
        raise unsupported(f"its cost names {count:g} coefficients, but has {len(numbers)}")
    coefficients = [*reversed(numbers[: int(count)]), 0, 0, 0, 0]
    if any(coefficients[4:]):
        raise unsupported("costs above the third degree are not supported")
    return unit | dict(zip(("const", "linear", "quadratic", "cubic"), coefficients, strict=False))
