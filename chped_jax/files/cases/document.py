"""A System written back as a document in case format 1."""

from __future__ import annotations

from typing import Any

import numpy as np

from chped_jax.checks.findings import Finding, FindingsError, KeyPath, refusal
from chped_jax.files.cases.build import WHEN_ABSENT
from chped_jax.files.cases.fields import describe
from chped_jax.files.cases.network_arrays import network_document
from chped_jax.files.cases.schema import FORMAT
from chped_jax.model.names import unit_names
from chped_jax.model.system import Budget, ChpUnits, HeatUnits, Losses, PowerUnits, System

_GROUPS = {"power_units": PowerUnits, "chp_units": ChpUnits, "heat_units": HeatUnits}


def document_from_system(system: System) -> dict[str, Any]:
    """Plain data from which `system_from_document` builds the same System, bit for bit.

    Raises InputError if the arrays do not fit together. Their values are not judged here.
    """
    if not isinstance(system, System):
        raise refusal("system", f"must be a System, as load_case returns, not {describe(system)}")
    findings: list[Finding] = []
    demands = {
        key: _numbers(getattr(system, key), (key,), findings) for key in ("power_demand", "heat_demand")
    }
    units = {kind: _group(system, kind, group, findings) for kind, group in _GROUPS.items()}
    losses = None if system.losses is None else _group(system, "losses", Losses, findings)
    for kind, columns in units.items():
        findings += _misfits(kind, columns)
    if findings:
        raise FindingsError("system", findings)

    about = system.about
    document = {"format": FORMAT, "name": about.name, "source": about.source, **demands}
    for kind, columns in units.items():
        rows = zip(unit_names(system, kind), *columns.values(), strict=True)
        document[kind] = [_unit(dict(zip(("name", *columns), row, strict=True))) for row in rows]
    if losses:
        document["losses"] = losses
    if system.network is not None:
        try:
            document["network"], placements = network_document(system.network)
            for unit, placement in zip(
                document["power_units"] + document["chp_units"], placements, strict=True
            ):
                unit |= placement
        except (AttributeError, TypeError, ValueError):
            raise refusal(
                "system", "network: its arrays must have the lengths that its wiring gives"
            ) from None
    if about.budgets:
        document["budgets"] = {algorithm: Budget(*budget)._asdict() for algorithm, budget in about.budgets}
    return document


def _group(system: System, key: str, expected: Any, findings: list[Finding]) -> dict[str, Any]:
    group = getattr(system, key)
    if not isinstance(group, expected):
        findings.append(Finding((key,), f"must be a {expected.__name__}, not {describe(group)}"))
        return {}
    return {field: _numbers(leaf, (key, field), findings) for field, leaf in group._asdict().items()}


def _numbers(leaf: Any, path: KeyPath, findings: list[Finding]) -> Any:
    try:
        return np.asarray(leaf).tolist()
    except (TypeError, ValueError):  # a tracer, or rows of different lengths
        findings.append(Finding(path, "must be a rectangular array of numbers, outside jit and vmap"))
        return None


def _misfits(kind: str, columns: dict[str, Any]) -> list[Finding]:
    """The columns that do not have one entry a unit, going by the commonest length."""
    lengths = [len(column) for column in columns.values() if isinstance(column, list)]
    size = max(lengths, key=lengths.count, default=0)
    return [
        Finding((kind, key), f"must have one entry for each of the {size} units, not {describe(column)}")
        for key, column in columns.items()
        if not isinstance(column, list) or len(column) != size
    ]


def _unit(unit: dict[str, Any]) -> dict[str, Any]:
    """Without the stand-ins for absent keys, which JSON could not hold, and without padding."""
    if "p_previous" in unit:
        for key in ("ramp_up", "ramp_down"):
            if unit[key] == WHEN_ABSENT[key]:
                del unit[key]
        if unit["p_previous"] == WHEN_ABSENT["p_previous"] and not unit.keys() & {"ramp_up", "ramp_down"}:
            del unit["p_previous"]
    zones, corners = unit.get("prohibited_zones"), unit.get("region")
    while isinstance(zones, list) and zones[-1:] == [[0, 0]]:
        zones.pop()
    while isinstance(corners, list) and len(corners) > 1 and corners[-1] == corners[-2]:
        corners.pop()
    if zones == []:
        del unit["prohibited_zones"]
    return unit
