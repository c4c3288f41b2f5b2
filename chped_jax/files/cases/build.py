"""A valid case as a System of NumPy float64 arrays."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from chped_jax.files.cases.network_arrays import build_network
from chped_jax.files.cases.schema import UNIT_KINDS, Case, LossSection
from chped_jax.files.cases.unit_schema import Unit
from chped_jax.model.names import copy_names
from chped_jax.model.system import About, Array, Budget, ChpUnits, HeatUnits, Losses, PowerUnits, System

# What a System holds for a key that a case leaves out.
WHEN_ABSENT = {"p_previous": 0.0, "ramp_up": math.inf, "ramp_down": math.inf}


def build_system(case: Case) -> System:
    generators = [unit for unit in (*case.power_units, *case.chp_units) for _ in range(unit.count)]
    network = build_network(case.network, generators) if case.network else None
    return System(
        power_demand=_array(
            math.fsum(network.p_load) if network and case.power_demand is None else case.power_demand
        ),
        heat_demand=_array(case.heat_demand),
        power_units=PowerUnits(*_columns(case.power_units, PowerUnits._fields)),
        chp_units=ChpUnits(*_columns(case.chp_units, ChpUnits._fields)),
        heat_units=HeatUnits(*_columns(case.heat_units, HeatUnits._fields)),
        # With no generator there is no power to lose.
        losses=_losses_in_megawatts(case.losses) if case.losses and case.losses.B else None,
        about=_about(case),
        network=network,
    )


def _array(values: object) -> Array:
    return np.array(values, dtype=np.float64)


def _columns(units: Sequence[Unit], keys: Sequence[str]) -> list[Array]:
    rows = np.repeat(np.arange(len(units)), [unit.count for unit in units])
    return [_column(key, [getattr(unit, key) for unit in units])[rows] for key in keys]


def _column(key: str, values: list) -> Array:
    if key == "prohibited_zones":
        width = max(map(len, values), default=0)
        padded = [zones + [(0, 0)] * (width - len(zones)) for zones in values]
    elif key == "region":
        width = max(map(len, values), default=3)
        padded = [corners + corners[-1:] * (width - len(corners)) for corners in values]
    else:
        return _array([WHEN_ABSENT[key] if value is None else value for value in values])
    return _array(padded).reshape(len(values), width, 2)


def _losses_in_megawatts(losses: LossSection) -> Losses:
    base = losses.base_mva or 1.0
    return Losses(
        _array(losses.B) / base, _array(losses.B0 or [0] * len(losses.B)), _array(losses.B00 * base)
    )


def _about(case: Case) -> About:
    power, chp, heat = (_names(kind, getattr(case, kind)) for kind in UNIT_KINDS)
    tables = case.budgets.model_dump(by_alias=True, exclude_none=True) if case.budgets else {}
    budgets = tuple((algorithm, Budget(**table)) for algorithm, table in tables.items())
    return About(case.name or "", case.source or "", power, chp, heat, budgets)


def _names(kind: str, units: Sequence[Unit]) -> tuple[str, ...]:
    names: list[str] = []
    for unit in units:
        names += copy_names(kind, unit.name, unit.count, len(names))
    return tuple(names)
