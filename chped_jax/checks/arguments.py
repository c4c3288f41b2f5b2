"""Numbers that a caller passes."""

import math
import sys
from numbers import Integral, Real
from typing import Any

import numpy as np

from chped_jax.checks.limits import MAX_MAGNITUDE
from chped_jax.checks.wording import as_python, describe
from chped_jax.errors import InputError

MASKED = "has masked values, which stand for missing ones; fill them in"


def number_below(name: str, value: Any, limit: float = math.inf) -> float:
    """From 0 up to, but not including, `limit`."""
    value = as_python(value)
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < limit:
        rule = "a finite number of at least 0" if limit == math.inf else f"at least 0 and below {limit}"
        raise InputError(f"{name}: must be {rule}, not {describe(value)}")
    return float(value)


def whole_number(name: str, value: Any, low: int, high: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InputError(f"{name}: must be a whole number from {low} to {high:,}, not {value!r}")
    return int(value)


def number_fault(value: Any, least: float = -MAX_MAGNITUDE) -> str | None:
    """Why a value cannot stand in a plant or a dispatch, if it cannot."""
    number = value
    if isinstance(value, bool) or not isinstance(value, Real):
        remedy = "; write one as in 1234.5, with no quotes or unit" * isinstance(value, str)
        return f"must be a number, not {describe(value)}{remedy}"
    if not -sys.float_info.max <= number <= sys.float_info.max:
        return f"must be a finite number, not {describe(value)}"
    if not least <= number <= MAX_MAGNITUDE:
        rule = f"at least {least:g}" if number < least else f"at most {MAX_MAGNITUDE:g}"
        return f"must be {rule}, not {describe(value)}"
    return None


def has_masked_values(value: Any) -> bool:
    """Whether NumPy would silently use the numbers under a mask, if it converted this value to an array."""
    rows = value if isinstance(value, list | tuple) else [value]
    return any(isinstance(row, np.ma.MaskedArray) and np.ma.is_masked(row) for row in rows)
