"""A dispatch from a file or from Python, matched against its plant."""

from __future__ import annotations

import statistics
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import numpy as np
from pydantic import ConfigDict, Field, ValidationInfo, field_validator

from chped_jax.checks.findings import Finding, FindingsError, refusal
from chped_jax.files.cases.fields import Number, Section, plain, read_keys
from chped_jax.files.source import parse_sheets_or_document
from chped_jax.files.tables.dispatch import DispatchReader
from chped_jax.files.tables.outputs import Output
from chped_jax.files.text import read_bytes
from chped_jax.model.dispatch import AnyDispatch, NetworkDispatch, as_dispatch
from chped_jax.model.system import Array, System

_COUNTED = dict(
    zip(
        NetworkDispatch._fields,
        ("power_units", "chp_units", "chp_units", "heat_units", "units on a network", "taps", "shunts"),
        strict=True,
    )
)


def block_sizes(system: System) -> dict[str, int]:
    """The length of each block that a dispatch of this system has."""
    return dict(zip(NetworkDispatch._fields, system.dispatch_sizes, strict=False))


class _Blocks(Section):
    model_config = ConfigDict(validate_default=True)

    power: list[Number] = Field(default_factory=list)
    chp_power: list[Number] = Field(default_factory=list)
    chp_heat: list[Number] = Field(default_factory=list)
    heat: list[Number] = Field(default_factory=list)
    voltage: list[Number] = Field(default_factory=list)
    tap: list[Number] = Field(default_factory=list)
    shunt: list[Number] = Field(default_factory=list)

    @field_validator("*")
    @classmethod
    def _one_value_a_unit(cls, outputs: list[float], info: ValidationInfo) -> list[float]:
        key = str(info.field_name)
        kind, size = _COUNTED[key], (info.context or {}).get(key, 0)
        if len(outputs) != size:
            found = f"has {len(outputs)}" if outputs else "is missing or empty"
            raise ValueError(f"needs one value for each of the case's {size} {kind}, but {found}")
        return outputs


def load_dispatch(path: str, system: System) -> AnyDispatch:
    return load_printed_dispatch(path, system)[0]


def load_printed_dispatch(path: str, system: System) -> tuple[AnyDispatch, AnyDispatch]:
    """The dispatch in a table or a document, and how far rounding may have moved each of its values."""
    table = DispatchReader(system)
    content = parse_sheets_or_document(read_bytes(path), path, table.score)
    if isinstance(content, tuple):
        dispatch = _from_document(*content, system, path)
        printed = [
            [Decimal(repr(value).removesuffix(".0")) for value in block.tolist()] for block in dispatch
        ]
    else:
        values, sizes = table.read(content, path), block_sizes(system)
        printed = [[values[Output(key, index)] for index in range(size)] for key, size in sizes.items()]
        blocks = {key: list(map(float, block)) for key, block in zip(sizes, printed, strict=True)}
        dispatch = valid_dispatch(blocks, system, path)
    # Outputs are printed alike, but each kind of control may have decimals of its own.
    outputs = _half_steps(printed[:4])
    return dispatch, as_dispatch(*outputs, *(_half_steps([block])[0] for block in printed[4:]))


def _half_steps(blocks: list[list[Decimal]]) -> list[Array]:
    """Half of each value's last decimal. Among values such as 53.8546, a plain 60 stands for 60.0000."""

    def decimals(value: Decimal) -> int:
        return max(-int(value.as_tuple().exponent), 0)

    values = [value for block in blocks for value in block]
    shown = [decimals(value) for value in values if value != value.to_integral()]
    shown = shown or [count for value in values if (count := decimals(value))]
    if not shown:  # whole numbers alone are taken as exact
        return [np.zeros(len(block)) for block in blocks]
    usual = statistics.median_high(shown)
    return [np.array([0.5 * 10.0 ** -max(decimals(value), usual) for value in block]) for block in blocks]


def _from_document(
    document: dict[str, Any], findings: list[Finding], system: System, path: str
) -> AnyDispatch:
    """From the dispatch keys, or from the whole output of a sweep or a solve."""
    route = ("best", "dispatch") if "best" in document else ("dispatch",) if "dispatch" in document else ()
    blocks: Any = document
    for key in route:
        blocks = blocks.get(key) if isinstance(blocks, dict) else None
    if blocks is None:
        raise refusal(path, f"holds no {'.'.join(route)}: the run that wrote it found no feasible dispatch")
    try:
        dispatch = valid_dispatch(blocks, system, path)
    except FindingsError as error:
        findings += [Finding(route + finding.path, finding.cause) for finding in error.findings]
    if findings:
        raise FindingsError(path, findings)
    return dispatch


def valid_dispatch(
    dispatch: AnyDispatch | Mapping[str, Any], system: System, source: str = "dispatch"
) -> AnyDispatch:
    """As NumPy float64 blocks with one finite value a unit. A mapping may leave out absent kinds."""
    blocks: Any = dispatch._asdict() if isinstance(dispatch, AnyDispatch) else dispatch
    if isinstance(blocks, Mapping):
        blocks = {key: plain(block) for key, block in blocks.items()}
    valid = read_keys(_Blocks, blocks, source, context=block_sizes(system))
    return as_dispatch(*(np.array(getattr(valid, key), dtype=np.float64) for key in block_sizes(system)))
