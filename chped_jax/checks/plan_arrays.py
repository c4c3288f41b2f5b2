"""Whether a plan has a finite value for each period and part of its plant, and what it may leave out."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from chped_jax.checks.arguments import MASKED, has_masked_values
from chped_jax.checks.findings import Finding, FindingsError, KeyPath, refusal
from chped_jax.checks.limits import MAX_MAGNITUDE
from chped_jax.checks.wording import describe, unknown_key
from chped_jax.model.dispatch import Dispatch
from chped_jax.model.names import store_names
from chped_jax.model.periods import period_count
from chped_jax.model.plan import Plan, Running, by_kind, by_unit
from chped_jax.model.system import System, group_of, hours_of

_PRICES = "power_price", "heat_price"  # they are results, and are not judged


def valid_plan(plan: Any, system: System, source: str = "plan") -> Plan:
    """As NumPy arrays. Without `on`, a unit that can stop runs where it has an output. Levels follow from
    flows."""
    given, findings = _as_mapping(plan, source), list[Finding]()
    periods, sizes, stores = period_count(system), system.block_sizes, len(store_names(system))
    shapes = {key: (periods, size) for key, size in sizes._asdict().items()}
    every: dict[str, tuple[int, ...]] = {
        **shapes,
        **dict.fromkeys(("store_flow", "store_level"), (periods, stores)),
    }
    every |= dict.fromkeys(("market", "heat_dumped"), (periods,))
    optional = {"store_level", "heat_dumped", *["market"] * (system.market is None)}
    arrays = {
        key: _array(given.get(key), shape, (key,), findings, key in optional) for key, shape in every.items()
    }
    states = {} if given.get("on") is None else _as_mapping(given["on"], source)
    kinds = zip(Running._fields, ("power", "chp_power", "heat"), strict=True)
    on = [_array(states.get(key), shapes[block], ("on", key), findings, True, np.nan) for key, block in kinds]
    for key, block in zip(Running._fields, on, strict=True):
        if len(odd := np.argwhere((block != 0) & (block != 1) & ~np.isnan(block))):
            findings.append(Finding(("on", key, *odd[0].tolist()), "must be 1 or 0, or true or false"))
    for path, table, known in ((), given, Plan._fields), (("on",), states, Running._fields):
        findings += [
            Finding((*path, str(key)), unknown_key(str(key), known)) for key in table if key not in known
        ]
    if findings:
        raise FindingsError(source, findings)

    if given.get("store_level") is None:
        arrays["store_level"] = levels_from(system, arrays["store_flow"])
    result = Plan(**arrays, on=Running(*on), **dict.fromkeys(_PRICES, np.full(periods, np.nan)))
    stated, power, heat = by_unit(result)
    own = group_of(system, "operation")
    implied = np.where(own.can_stop, (power != 0) | (heat != 0), own.available > 0)
    return result._replace(
        on=by_kind(system, np.where(np.isnan(stated), implied, stated == 1), power, heat)[-1]
    )


def level_gain(system: System, flow: np.ndarray) -> np.ndarray:
    """MWh in a period, before the standing loss."""
    assert system.stores
    rate = np.where(flow < 0, system.stores.charge_efficiency, 1 / system.stores.discharge_efficiency)
    return -hours_of(system) * flow * rate


def levels_from(system: System, flow: np.ndarray) -> np.ndarray:
    levels = np.zeros_like(flow)
    if system.stores:
        level, kept = system.stores.initial, (1 - system.stores.loss_per_hour) ** hours_of(system)
        for period, gain in enumerate(level_gain(system, flow)):
            levels[period] = level = level * kept + gain
    return levels


def _as_mapping(value: Any, source: str) -> Mapping[str, Any]:
    given = value._asdict() if isinstance(value, Plan | Running | Dispatch) else value
    if not isinstance(given, Mapping):
        raise refusal(source, f"must be a Plan, or a table with its keys, not {describe(value)}")
    return given


def _array(
    value: Any,
    shape: tuple[int, ...],
    path: KeyPath,
    findings: list[Finding],
    is_optional: bool,
    fill: float = 0.0,
) -> np.ndarray:
    wanted = f"one value for each of the {shape[0]:,} periods"
    if len(shape) > 1:
        wanted = f"{shape[0]:,} rows, one a period, of {shape[1]:,} values each"
    try:
        array = np.asarray([] if value is None else value)
    except (TypeError, ValueError):
        array = np.asarray(None)
    if has_masked_values(value):
        findings.append(Finding(path, MASKED))
    elif array.dtype.kind not in "biuf":
        findings.append(Finding(path, f"must be numbers: {wanted}"))
    elif not array.size and (0 in shape or (value is None and is_optional)):
        pass
    elif array.shape != shape:
        found = "is missing" if value is None else f"has the shape {list(array.shape)}"
        findings.append(Finding(path, f"needs {wanted}, but {found}"))
    elif len(odd := np.argwhere(~(abs(array) <= MAX_MAGNITUDE) & ~(np.isnan(array) & np.isnan(fill)))):
        cause = f"must be a finite number within {MAX_MAGNITUDE:g}, not {array[tuple(odd[0])]}"
        findings.append(Finding((*path, *odd[0].tolist()), cause))
    else:
        return array.astype(np.float64)
    return np.full(shape, fill)
