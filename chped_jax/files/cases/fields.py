"""The kinds of value that documents hold, and pydantic's findings on them in a user's words."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError
from pydantic_core import ErrorDetails

from chped_jax.checks.findings import Finding, FindingsError, KeyPath, nearest, shorten
from chped_jax.checks.limits import MAX_MAGNITUDE


def whole_if_possible(value: Any) -> Any:
    """Spreadsheets and many JSON writers give 2.0 for 2."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


Number = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=-MAX_MAGNITUDE, le=MAX_MAGNITUDE)]
NonNegative = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=0, le=MAX_MAGNITUDE)]
Count = Annotated[int, Field(strict=True, ge=1), BeforeValidator(whole_if_possible)]


class Section(BaseModel):
    """A TOML table or JSON object with a fixed set of keys."""

    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True, defer_build=True)


AnySection = TypeVar("AnyTable", bound=Section)


def read_keys(
    schema: type[AnySection], document: Any, source: str, earlier: Sequence[Finding] = (), context: Any = None
) -> AnySection:
    """The document as `schema`, or one DocumentError with the `earlier` problems and all others."""
    findings = list(earlier)
    try:
        table = schema.model_validate(document, context=context)
    except ValidationError as error:
        findings += [Finding(found["loc"], _cause(schema, found)) for found in error.errors()]
    if findings:
        raise FindingsError(source, (p._replace(unit=_unit_name(document, p.path)) for p in findings))
    return table


def plain(value: Any) -> Any:
    """A NumPy or JAX array as Python numbers and lists; anything else as it is."""
    return value.tolist() if hasattr(value, "tolist") else value


def describe(value: Any) -> str:
    """A value as its author would recognise it, and never a long one."""
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    if isinstance(value, str):
        return f"the text {shorten(value)!r}"
    if isinstance(value, Mapping):
        return "a table"
    if isinstance(value, list | tuple):
        return f"a list of {len(value):,}"
    if isinstance(value, int) and value.bit_length() > 64:
        return "a number of 20 digits or more"
    return f"{value:.12g}" if isinstance(value, float) else shorten(str(value))


_REQUIREMENTS = {
    "float_type": "must be a number",
    "finite_number": "must be a finite number",
    "int_type": "must be a whole number",
    "string_type": "must be text in quotes",
    "string_too_long": "must have at most {max_length} characters",
    "bool_type": "must be true or false",
    "too_long": "must have at most {max_length:,} entries",
    "list_type": "must be a list",
    "model_type": "must be a table of keys and values",
    "greater_than_equal": "must be at least {ge:g}",
    "less_than_equal": "must be at most {le:g}",
}


def _cause(schema: type[Section], found: ErrorDetails) -> str:
    kind, value, details = found["type"], found["input"], found.get("ctx", {})
    if kind == "value_error":
        return str(details["error"])
    if kind == "missing":
        return "is missing; add this key"
    if kind == "extra_forbidden":
        known = _known_keys(schema, found["loc"][:-1])
        guess = nearest(str(found["loc"][-1]), known)
        return f"unknown key; did you mean {guess}?" if guess else f"unknown key; use {', '.join(known)}"
    if kind == "float_type" and type(value) is int:  # too large to become a float
        kind = "finite_number"
    if kind not in _REQUIREMENTS:
        return found["msg"]
    is_quoted_number = kind == "float_type" and isinstance(value, str)
    remedy = "; write one as in 1234.5, with no quotes or unit" if is_quoted_number else ""
    return f"{_REQUIREMENTS[kind].format(**details)}, not {describe(value)}{remedy}"


def _known_keys(schema: Any, path: KeyPath) -> dict[str, Any]:
    """The keys of the table at `path`, with their annotations."""
    while get_args(schema):  # list[X] and X | None both lead to X
        schema = get_args(schema)[0]
    keys = {field.alias or name: field.annotation for name, field in schema.model_fields.items()}
    steps = tuple(step for step in path if isinstance(step, str))
    return _known_keys(keys[steps[0]], steps[1:]) if steps else keys


def _unit_name(document: Any, path: KeyPath) -> str:
    try:
        name = document[path[0]][path[1]].get("name")
    except (LookupError, TypeError, AttributeError):
        return ""
    return name if isinstance(name, str) else ""
