"""A case's keys as a System of NumPy float64 arrays, which is not yet checked."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from chped_jax.checks.units import padded_regions, padded_zones
from chped_jax.files.cases.components import array_of, build_components, region_of, stamps_of
from chped_jax.files.cases.network_arrays import build_network
from chped_jax.files.cases.schema import Case, LossSection, Unit
from chped_jax.model.names import copy_names, default_name
from chped_jax.model.system import (
    NO_LIMIT,
    UNIT_KINDS,
    About,
    Budget,
    ChpUnits,
    HeatUnits,
    Losses,
    PowerUnits,
    System,
)


def build_system(case: Case) -> System:
    generators = [unit for unit in (*case.power_units, *case.chp_units) for _ in range(unit.count)]
    network = build_network(case.network, generators) if case.network else None
    power_demand = math.fsum(network.p_load) if network and case.power_demand is None else case.power_demand
    return System(
        power_demand=array_of(case, power_demand),
        heat_demand=array_of(case, case.heat_demand),
        power_units=PowerUnits(*_columns(case.power_units, PowerUnits._fields)),
        chp_units=ChpUnits(*_columns(case.chp_units, ChpUnits._fields)),
        heat_units=HeatUnits(*_columns(case.heat_units, HeatUnits._fields)),
        losses=_losses_in_megawatts(case.losses, len(generators)) if case.losses else None,
        about=_about(case),
        network=network,
        cost_points=_cost_points(case),
        **build_components(case),
    )


def _cost_points(case: Case) -> np.ndarray | None:
    by_unit = [unit.cost_points or [] for unit in case.power_units]
    return padded_regions(by_unit)[entries_of(case.power_units)] if any(by_unit) else None


def entries_of(units: Sequence[Unit]) -> np.ndarray:
    """For each unit of the System, the entry of the case that it is a copy of."""
    return np.repeat(np.arange(len(units)), [unit.count for unit in units])


def _columns(units: Sequence[Unit], keys: Sequence[str]) -> list[np.ndarray]:
    rows = entries_of(units)
    return [_column(key, units)[rows] for key in keys]


def _column(key: str, units: Sequence[Any]) -> np.ndarray:
    if key == "region":
        return padded_regions(list(map(region_of, units)))
    values = [getattr(unit, key) for unit in units]
    if key == "prohibited_zones":
        return padded_zones(values)
    if key == "p_previous":
        absent = [0.0 if unit.ramp_up is None and unit.ramp_down is None else math.inf for unit in units]
    else:
        absent = [NO_LIMIT.get(key, math.nan)] * len(units)
    return np.where([value is None for value in values], absent, values).astype(np.float64)


def _losses_in_megawatts(losses: LossSection, generators: int) -> Losses:
    base, linear = losses.base_mva or 1.0, [0] * generators if losses.B0 is None else losses.B0
    matrix = np.array(losses.B, np.float64) if losses.B else np.empty((0, 0))
    return Losses(matrix / base, np.array(linear, np.float64), np.array(losses.B00 * base))


def _about(case: Case) -> About:
    power, chp, heat = (_names(kind, getattr(case, kind)) for kind in UNIT_KINDS)
    tables = case.budgets.model_dump(by_alias=True, exclude_none=True) if case.budgets else {}
    budgets = tuple((algorithm, Budget(**table)) for algorithm, table in tables.items())
    stores = tuple(store.name or default_name("stores", index) for index, store in enumerate(case.stores))
    return About(
        case.name or "", case.source or "", power, chp, heat, budgets, case.currency, stores, stamps_of(case)
    )


def _names(kind: str, units: Sequence[Unit]) -> tuple[str, ...]:
    names: list[str] = []
    for unit in units:
        names += copy_names(kind, unit.name, unit.count, len(names))
    return tuple(names)
