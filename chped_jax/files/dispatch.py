"""A dispatch from a file or from Python, matched against its plant."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import ConfigDict, Field, ValidationInfo, field_validator

from chped_jax.files.fields import Number, Table, plain, validate
from chped_jax.files.problems import DocumentError, Problem, refusal
from chped_jax.files.syntax import read_document
from chped_jax.model.system import AnyDispatch, NetworkDispatch, System, as_dispatch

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


class _Blocks(Table):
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
    """From a TOML or JSON file with the dispatch keys, or with the whole output of a sweep or a solve."""
    document, problems = read_document(path)
    route = ("best", "dispatch") if "best" in document else ("dispatch",) if "dispatch" in document else ()
    blocks: Any = document
    for key in route:
        blocks = blocks.get(key) if isinstance(blocks, dict) else None
    if blocks is None:
        raise refusal(path, f"holds no {'.'.join(route)}: the run that wrote it found no feasible dispatch")
    try:
        dispatch = validate_dispatch(blocks, system, path)
    except DocumentError as error:
        problems += [Problem(route + problem.path, problem.cause) for problem in error.problems]
    if problems:
        raise DocumentError(path, problems)
    return dispatch


def validate_dispatch(
    dispatch: AnyDispatch | Mapping[str, Any], system: System, source: str = "dispatch"
) -> AnyDispatch:
    """As NumPy float64 blocks with one finite value a unit. A mapping may leave out absent kinds."""
    blocks: Any = dispatch._asdict() if isinstance(dispatch, AnyDispatch) else dispatch
    if isinstance(blocks, Mapping):
        blocks = {key: plain(block) for key, block in blocks.items()}
    valid = validate(_Blocks, blocks, source, context=block_sizes(system))
    return as_dispatch(*(np.array(getattr(valid, key), dtype=np.float64) for key in block_sizes(system)))
