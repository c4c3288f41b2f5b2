"""Whether a System's leaves are arrays of numbers that have the shapes in its annotations."""

from typing import Any

import numpy as np

from chped_jax.checks.arguments import MASKED, has_masked_values
from chped_jax.checks.findings import Finding, FindingsError, KeyPath, refusal
from chped_jax.checks.wording import as_python, describe
from chped_jax.model.axes import GROUPS, axes_for, axes_of, lengths_in, shape_fault
from chped_jax.model.system import EMISSION_OF_KIND, SETTINGS, UNIT_KINDS, Emissions, Losses, Network, System

_OPTIONAL = *SETTINGS, "cost_points", "q_per_p"


def as_arrays(system: System) -> System:
    """With NumPy float64 leaves, whose values are not judged here."""
    if not isinstance(system, System):
        raise refusal("system", f"must be a System, as load_case returns, not {describe(system)}")
    findings: list[Finding] = []
    parts = _arrays_of(system, (), {"power_units": _lengths(system.power_units)["units"]}, findings)
    for key, expected in GROUPS.items():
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
    try:
        return lengths_in(group)
    except (AttributeError, TypeError):
        place, kind = ("network.wiring", "Wiring") if isinstance(group, Network) else ("fuels.use", "FuelUse")
        raise refusal("system", f"{place}: must be a {kind}, as load_case gives") from None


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
    if has_masked_values(leaf):
        raise ValueError(MASKED)
    try:
        array = np.asarray(leaf)
        array = array if array.dtype.kind in "iuf" else np.array(array.tolist())
    except (TypeError, ValueError):  # a tracer, or rows of different lengths
        raise ValueError("must be a rectangular array of numbers, outside jit and vmap") from None
    if array.dtype.kind not in "iuf":
        raise ValueError(f"must be made of numbers, not {describe(as_python(leaf))}")
    axes = axes_for(array.ndim, axes)
    if not array.size and 0 < array.ndim < len(axes):  # as [[], []] is, for two units without zones
        array = array.reshape(*array.shape, *(lengths.get(axis, 0) for axis in axes[array.ndim :]))
    if cause := shape_fault(array.shape, axes, lengths):
        raise ValueError(cause)
    return array.astype(np.float64)
