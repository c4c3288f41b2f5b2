"""A case's document as rows of cells: one sheet a kind for a workbook, or all in one for a text file."""

from typing import Any

from chped_jax.files.tables.measures import parse_measure
from chped_jax.files.tables.settings import TEXT_SETTINGS
from chped_jax.files.tables.vocabulary import MEASURED_IN, PAIR_KEYS, UNIT_COLUMNS
from chped_jax.model.names import copy_names, default_name
from chped_jax.model.system import DEMANDS, UNIT_KINDS

Rows = list[list[Any]]


def as_sheets(document: dict[str, Any]) -> dict[str, Rows]:
    document = _with_names(document)
    sheets = {
        kind: _unit_rows(document[kind], document.get("currency", "$"))
        for kind in UNIT_KINDS
        if document.get(kind)
    }
    if demands := [key for key in DEMANDS if key in document]:
        sheets["demand"] = [
            [f"{key} ({MEASURED_IN[key]})" for key in demands],
            [document[k] for k in demands],
        ]
    if "losses" in document:
        sheets["losses"] = _loss_rows(document)
    return sheets | ({"case": settings} if (settings := _settings(document)) else {})


def as_rows(document: dict[str, Any]) -> Rows:
    """Settings start with #, so that other programs can skip them as comments."""
    document = _with_names(document)
    settings = [[key, document[key]] for key in DEMANDS if key in document] + _settings(document)
    units = [
        unit | {"kind": kind.removesuffix("_units")} for kind in UNIT_KINDS for unit in document.get(kind, [])
    ]
    rows = [[f"# {key}", value] for key, value in settings] + _unit_rows(units, None)
    return [*rows, [], ["[losses]"], *_loss_rows(document)] if "losses" in document else rows


def _with_names(document: dict[str, Any]) -> dict[str, Any]:
    """Default names go by position. Written out, they stay with their units when rows are sorted."""
    named: dict[str, Any] = {}
    for kind in UNIT_KINDS:
        named[kind], before = [], 0
        for unit in document.get(kind, []):
            count = unit.get("count", 1)
            named[kind].append({"name": default_name(kind, before)} | unit if count == 1 else unit)
            before += count
    return document | named


def _settings(document: dict[str, Any]) -> Rows:
    rows = [[key, document[key]] for key in TEXT_SETTINGS if document.get(key)]
    budgets = document.get("budgets", {})
    return rows + [[f"budgets.{name}.{key}", size] for name in budgets for key, size in budgets[name].items()]


def _unit_rows(units: list[dict[str, Any]], currency: str | None) -> Rows:
    """With a currency, the headings have their units of measure."""
    given = {"name"}.union(*units)
    if not given & {"linear", "p_linear"}:  # a table without it is refused, as it may be misspelt
        given.add("p_linear" if "region" in given else "linear")
    keys = [key for key in dict.fromkeys(UNIT_COLUMNS.values()) if key in given]
    is_boilers = "h_max" in given and "p_max" not in given

    def title(key: str) -> str:
        if currency is None or key not in MEASURED_IN:
            return key
        measure = MEASURED_IN.get(f"h_{key}" if is_boilers else key, MEASURED_IN[key])
        if "$" in measure and not parse_measure(measure := measure.replace("$", currency)):
            return key
        return f"{key} ({'MW, MWth' if key == 'region' else measure})"

    def cell(key: str, value: Any) -> Any:
        # In brackets, no spreadsheet takes a zone for a date.
        return (", ".join(map(str, value or ())) or None) if key in PAIR_KEYS else value

    return [list(map(title, keys)), *([cell(key, unit.get(key)) for key in keys] for unit in units)]


def _loss_rows(document: dict[str, Any]) -> Rows:
    losses, names = document["losses"], list[str]()
    for kind in UNIT_KINDS[:2]:
        first = len(names)
        for unit in document.get(kind, []):
            names += copy_names(kind, unit.get("name"), unit.get("count", 1), len(names) - first)
    rows = [["B", *names], *([name, *row] for name, row in zip(names, losses["B"], strict=True))]
    rows += [["B0", *losses["B0"]]] if losses.get("B0") else []
    return rows + [[key, losses[key]] for key in ("B00", "base_mva") if key in losses]
