"""Whether a System's leaves are arrays of numbers that have the shapes in its annotations."""

from typing import Any, get_args

import numpy as np

from chped_jax.checks.findings import Finding, FindingsError, KeyPath, refusal
from chped_jax.checks.wording import as_python, describe
from chped_jax.model.system import (
    ALL_UNIT_GROUPS,
    EMISSION_OF_KIND,
    SETTINGS,
    UNIT_KINDS,
    ChpUnits,
    Emissions,
    Fuels,
    FuelUse,
    HeatUnits,
    Losses,
    Market,
    Network,
    PowerUnits,
    Stores,
    System,
)

_GROUPS: dict[str, Any] = {"power_units": PowerUnits, "chp_units": ChpUnits, "heat_units": HeatUnits}
_GROUPS |= {"losses": Losses, "network": Network, "fuels": Fuels, "stores": Stores, "market": Market}
_GROUPS |= ALL_UNIT_GROUPS
GROUPS = tuple(_GROUPS)
_OPTIONAL = *SETTINGS, "cost_points", "q_per_p"
PERIODS = "*periods"  # an axis that an array may lack


def axes_of(group: type) -> dict[str, list[str]]:
    """The names of each array's axes."""
    hints = ((key, (get_args(hint) or [hint])[0]) for key, hint in group.__annotations__.items())
    return {key: hint.dim_str.split() for key, hint in hints if hasattr(hint, "dim_str")}


def as_arrays(system: System) -> System:
    """With NumPy float64 leaves, whose values are not judged here."""
    if not isinstance(system, System):
        raise refusal("system", f"must be a System, as load_case returns, not {describe(system)}")
    findings: list[Finding] = []
    parts = _arrays_of(system, (), {"power_units": _lengths(system.power_units)["units"]}, findings)
    for key, expected in _GROUPS.items():
        group = getattr(system, key)
        if isinstance(group, expected):
            if isinstance(group, Losses) and group.B0 is None:
                group = group._replace(B0=np.zeros(len(group.B)))
            lengths = _lengths(group)
            lengths["all_units"] = sum(_lengths(getattr(system, kind))["units"] for kind in UNIT_KINDS)
            parts[key] = group._replace(**_arrays_of(group, (key,), lengths, findings))
        elif group is not None or key in UNIT_KINDS:
            findings.append(Finding((key,), f"must be a {expected.__name__}, not {describe(group)}"))
    if system.emissions is not None:
        parts["emissions"] = _emission_tables(system, findings)
    if findings:
        raise FindingsError("system", findings)
    return system._replace(**parts, extra_cost=None)


def _emission_tables(system: System, findings: list[Finding]) -> Emissions | None:
    if not isinstance(system.emissions, Emissions):
        findings.append(Finding(("emissions",), f"must be an Emissions, not {describe(system.emissions)}"))
        return None
    tables = {}
    for kind, expected in EMISSION_OF_KIND.items():
        path, table = ("emissions", kind), getattr(system.emissions, kind)
        if isinstance(table, expected):
            arrays = _arrays_of(table, path, _lengths(getattr(system, kind)), findings)
            tables[kind] = table._replace(**arrays)
        else:
            findings.append(Finding(path, f"must be a {expected.__name__}, not {describe(table)}"))
    return system.emissions._replace(**tables)


def _lengths(group: Any) -> dict[str, int]:
    """Of the axes that are known. Units go by the commonest length."""
    if isinstance(group, Network):
        try:
            wiring = group.wiring
            places = (
                wiring.bus_numbers,
                wiring.branch_to,
                wiring.unit_bus,
                wiring.tap_branch,
                wiring.shunt_bus,
            )
            return dict(
                zip(("buses", "branches", "generators", "taps", "shunts"), map(len, places), strict=True)
            )
        except (AttributeError, TypeError):
            raise refusal("system", "network.wiring: must be a Wiring, as load_case gives") from None
    if isinstance(group, Fuels):
        if not isinstance(group.use, FuelUse):
            raise refusal("system", "fuels.use: must be a FuelUse, as load_case gives")
        return {"fuels": len(group.use.names)}
    leaves = group if isinstance(group, tuple) else ()
    lengths = [len(leaf) for leaf in leaves if isinstance(leaf, list | tuple) or getattr(leaf, "shape", None)]
    return dict.fromkeys(("units", "stores"), max(lengths, key=lengths.count, default=0))


def _arrays_of(group: Any, path: KeyPath, lengths: dict[str, int], findings: list[Finding]) -> dict[str, Any]:
    arrays = {}
    for key, axes in axes_of(type(group)).items():
        if key in _OPTIONAL and getattr(group, key) is None:
            continue
        try:
            arrays[key] = _array(getattr(group, key), axes, lengths | {"2": 2})
        except ValueError as error:
            findings.append(Finding((*path, key), str(error)))
    return arrays


def _array(leaf: Any, axes: list[str], lengths: dict[str, int]) -> np.ndarray:
    try:
        array = np.asarray(leaf)
        array = array if array.dtype.kind in "iuf" else np.array(array.tolist())
    except (TypeError, ValueError):  # a tracer, or rows of different lengths
        raise ValueError("must be a rectangular array of numbers, outside jit and vmap") from None
    if array.dtype.kind not in "iuf":
        raise ValueError(f"must be made of numbers, not {describe(as_python(leaf))}")
    if axes[:1] == [PERIODS]:
        axes = ["periods", *axes[1:]] if array.ndim >= len(axes) else axes[1:]
    if not array.size and 0 < array.ndim < len(axes):  # as [[], []] is, for two units without zones
        array = array.reshape(*array.shape, *(lengths.get(axis, 0) for axis in axes[array.ndim :]))
    if array.ndim != len(axes) or array.shape != tuple(map(lengths.get, axes, array.shape)):
        wanted = f"be shaped [{', '.join(axes)}]" if axes else "be one number"
        if axes and axes[0] in lengths:
            each = f", shaped [{', '.join(axes[1:])}]," * (len(axes) > 1)
            wanted = f"have one entry{each} for each of the {lengths[axes[0]]} {axes[0]}"
        raise ValueError(f"must {wanted}, but has the shape {list(array.shape)}")
    return array.astype(np.float64)
