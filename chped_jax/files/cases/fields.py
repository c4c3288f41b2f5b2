"""The kinds of value that documents hold, and pydantic's findings on them in a user's words."""

import re
from collections.abc import Sequence
from typing import Annotated, Any, TypeVar, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, ValidationError
from pydantic_core import ErrorDetails

from chped_jax.checks.arguments import number_fault
from chped_jax.checks.findings import Finding, FindingsError, KeyPath
from chped_jax.checks.limits import MAX_MAGNITUDE
from chped_jax.checks.wording import as_python, describe, unknown_key


def whole_if_possible(value: Any) -> Any:
    """Spreadsheets and many JSON writers give 2.0 for 2."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Positive = Annotated[Number, Field(ge=1e-3, le=MAX_MAGNITUDE)]  # for keys that a System does not keep
Count = Annotated[int, Field(strict=True, ge=1), BeforeValidator(whole_if_possible)]


def is_name(value: Any) -> bool:
    """Of a series' column, and not a number in quotes."""
    return isinstance(value, str) and bool(value.strip()) and not _MEANT_AS_NUMBER.fullmatch(value)


def _number_list_or_name(value: Any) -> Any:
    value = as_python(value)
    if is_name(value):
        return value
    is_list = isinstance(value, list | tuple)
    for index, item in enumerate(value if is_list else [value]):
        if not (type(item) is float and abs(item) <= MAX_MAGNITUDE) and (cause := number_fault(item)):
            raise ValueError(f"entry [{index}] {cause}" if is_list else cause)
    return list(map(float, value)) if is_list else float(value)


_MEANT_AS_NUMBER = re.compile(r"\s*[-+]?[\d.,][\d.,e ]*([kMG]W\w*|%)?\s*")
Varying = Annotated[Any, PlainValidator(_number_list_or_name)]  # a name is that of a series' column
Switch = Annotated[bool, Field(strict=True)]


class Section(BaseModel):
    """A TOML table or JSON object with a fixed set of keys."""

    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True, defer_build=True)


AnySection = TypeVar("AnySection", bound=Section)


def read_keys(
    schema: type[AnySection], document: Any, source: str, earlier: Sequence[Finding] = ()
) -> AnySection:
    """The document as `schema`, or one FindingsError with the `earlier` findings and all others."""
    findings = list(earlier)
    try:
        section = schema.model_validate(document)
    except ValidationError as error:
        findings += [Finding(found["loc"], _cause(schema, found)) for found in error.errors()]
    if findings:
        raise FindingsError(source, findings)
    return section


_REQUIREMENTS = {
    "int_type": "must be a whole number",
    "string_type": "must be text in quotes",
    "bool_type": "must be true or false",
    "too_long": "must have at most {max_length:,} entries",
    "list_type": "must be a list",
    "dict_type": "must be a table of keys and values",
    "literal_error": "must be {expected}",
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
    if found["loc"][2:3] == ("emission",) and str(found["loc"][0]).endswith("_units"):
        if kind == "extra_forbidden" and found["loc"][-1] in ("exp_amplitude", "exp_rate"):
            return "is for power units only; remove it"
        if kind == "model_type":
            keys = ", ".join(_known_keys(schema, found["loc"]))
            return f"must be a table of coefficients in t/h ({keys}), not {describe(value)}"
    if kind == "extra_forbidden":
        return unknown_key(str(found["loc"][-1]), _known_keys(schema, found["loc"][:-1]))
    if kind in ("float_type", "finite_number"):
        return str(number_fault(value))
    if kind not in _REQUIREMENTS:
        return found["msg"]
    return f"{_REQUIREMENTS[kind].format(**details)}, not {describe(value)}"


def _known_keys(schema: Any, path: KeyPath) -> dict[str, Any]:
    """The keys of the table at `path`, with their annotations."""
    while get_args(schema):  # list[X] and X | None both lead to X
        if get_origin(schema) is dict:  # its keys are the user's own
            return _known_keys(get_args(schema)[1], path[1:])
        schema = get_args(schema)[0]
    keys = {field.alias or name: field.annotation for name, field in schema.model_fields.items()}
    steps = tuple(step for step in path if isinstance(step, str))
    return _known_keys(keys[steps[0]], steps[1:]) if steps else keys
