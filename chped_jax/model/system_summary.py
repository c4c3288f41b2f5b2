"""How a System shows itself. It may be a batch, a gradient or traced, so numbers get no unit of measure."""

from typing import Any

import numpy as np

from chped_jax.display import Summary, Table, counted, figure
from chped_jax.model.names import unit_names
from chped_jax.model.system import DEMANDS, UNIT_KINDS, System
from chped_jax.model.unit_tables import title_of


def summary_of(system: System) -> Summary:
    facts = {key: _in_words(getattr(system, key)) for key in DEMANDS}
    tables = []
    for kind in UNIT_KINDS:
        units = getattr(system, kind)
        shape = getattr(_numbers(getattr(units, "const", None)), "shape", ())
        if not shape:
            facts[kind] = type(units).__name__
            continue
        facts[kind] = counted(shape[-1], "unit") + f", in a batch of {list(shape[:-1])}" * (len(shape) > 1)
        arrays = {key: _numbers(value) for key, value in units._asdict().items()}
        columns = {key: x for key, x in arrays.items() if x is not None and x.shape == shape and _is_used(x)}
        if len(shape) == 1:
            names = unit_names(system, kind)
            tables.append(Table(kind, {"unit": names, **columns}, dict.fromkeys(columns, "z,.6g")))
    further = [key for key in System._field_defaults if key != "about" and getattr(system, key) is not None]
    facts["also"] = ", ".join(further) or None
    return Summary(title_of("System", system), facts, tables)


def _numbers(value: Any) -> np.ndarray | None:
    """None for a tracer, or whatever else a tree's map has left here."""
    try:
        return None if value is None else np.asarray(value, float)
    except (TypeError, ValueError):
        return None


def _is_used(column: np.ndarray) -> bool:
    return bool(((column != 0) & ~np.isinf(column)).any())


def _in_words(value: Any) -> str | None:
    numbers = _numbers(value)
    if numbers is None or not numbers.size:
        return repr(value)
    if not numbers.ndim:
        return figure(numbers, form="z,.12g") or "nan"
    return f"{counted(numbers.size, 'value')}, from {numbers.min():z,.6g} to {numbers.max():z,.6g}"
