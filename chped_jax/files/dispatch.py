"""A dispatch from a file, with the precision to which it was printed."""

import statistics
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from chped_jax.checks.dispatch import valid_dispatch
from chped_jax.files.cases.dispatch import dispatch_from_document, recorded_demands
from chped_jax.files.choices import NO_CHOICES, Choices
from chped_jax.files.source import parse_sheets_or_document
from chped_jax.files.tables.dispatch import DispatchReader
from chped_jax.files.tables.outputs import Output
from chped_jax.files.text import read_bytes
from chped_jax.model.dispatch import AnyDispatch, as_dispatch, controls_of, outputs_of, sizes_by_block
from chped_jax.model.system import System


class PrintedDispatch(NamedTuple):
    dispatch: AnyDispatch
    rounding: AnyDispatch  # how far rounding may have moved each value
    demands: dict[str, float]  # those that the file says it was found for


def load_printed_dispatch(path: str, system: System, choices: Choices = NO_CHOICES) -> PrintedDispatch:
    """Read the dispatch in a table or a document."""
    table, demands = DispatchReader(system), {}
    content = parse_sheets_or_document(read_bytes(path), path, choices, table.has_names)
    if isinstance(content, tuple):
        dispatch = dispatch_from_document(*content, system, path)
        demands = recorded_demands(content[0], path)
        printed = [
            [Decimal(repr(value).removesuffix(".0")) for value in block.tolist()] for block in dispatch
        ]
    else:
        values, sizes = table.read(content, path, choices), sizes_by_block(system)
        printed = [[values[Output(key, index)] for index in range(size)] for key, size in sizes.items()]
        blocks = {key: list(map(float, block)) for key, block in zip(sizes, printed, strict=True)}
        dispatch = valid_dispatch(blocks, system, path)
    # Outputs are printed alike, but each kind of control may have decimals of its own.
    shown = as_dispatch(*printed)
    controls = (_half_steps([block])[0] for block in controls_of(shown).values())
    return PrintedDispatch(dispatch, as_dispatch(*_half_steps(list(outputs_of(shown))), *controls), demands)


def _half_steps(blocks: list[list[Decimal]]) -> list[np.ndarray]:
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
