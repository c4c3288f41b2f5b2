"""Whether a dispatch has one finite value for each output and control of its plant."""

from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from chped_jax.checks.arguments import number_fault
from chped_jax.checks.findings import Finding, FindingsError, refusal
from chped_jax.checks.wording import as_python, describe, unknown_key
from chped_jax.model.dispatch import AnyDispatch, as_dispatch, sizes_by_block, split_blocks, variable_count
from chped_jax.model.names import OWNERS
from chped_jax.model.periods import day_shape
from chped_jax.model.system import System


def valid_dispatch(
    dispatch: AnyDispatch | Mapping[str, Any], system: System, source: str = "dispatch"
) -> AnyDispatch:
    """As NumPy float64 blocks. A mapping may leave out the kinds that the plant lacks."""
    given: Any = dispatch._asdict() if isinstance(dispatch, AnyDispatch) else dispatch
    if not isinstance(given, Mapping):
        raise refusal(source, f"must be a table of keys and values, not {describe(given)}")
    sizes, findings = sizes_by_block(system), list[Finding]()
    blocks = {key: as_python(given.get(key, [])) for key in OWNERS}
    for key, block in blocks.items():
        if isinstance(block, str | bytes | Mapping) or not isinstance(block, Iterable):
            findings.append(Finding((key,), f"must be a list, not {describe(block)}"))
            continue
        blocks[key] = values = [float(x) if isinstance(x, Decimal) else as_python(x) for x in block]
        faults = [
            Finding((key, i), cause) for i, value in enumerate(values) if (cause := number_fault(value))
        ]
        if not faults and len(values) != sizes.get(key, 0):
            found = f"has {len(values)}" if values else "is missing or empty"
            cause = f"needs one value for each of the case's {sizes.get(key, 0)} {OWNERS[key]}, but {found}"
            faults.append(Finding((key,), cause))
        findings += faults
    findings += [Finding((str(key),), unknown_key(str(key), blocks)) for key in given if key not in blocks]
    if findings:
        raise FindingsError(source, findings)
    return as_dispatch(*(np.array(blocks[key], np.float64) for key in sizes))


def is_flat(position: Any) -> bool:
    """Whether it is an array or a plain list, and so has no named blocks."""
    return hasattr(position, "__array__") or type(position) in (list, tuple)


def from_flat_position(position: Any, system: System) -> AnyDispatch:
    """Cut one flat position into its blocks. The caller judges their values."""
    values, size = as_python(position), variable_count(system)
    if not isinstance(values, list | tuple) or len(values) != size or any(map(np.ndim, values)):
        cause = f"a flat position must be one row of {size:,} numbers for this plant, not {describe(values)}"
        raise refusal("dispatch", cause)
    return split_blocks(system, np.array(list(map(as_python, values))).reshape(*day_shape(system), -1))
