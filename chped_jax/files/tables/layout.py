"""A case's document as rows of cells: one sheet a kind for a workbook, or all in one for a text file."""

import copy
import itertools
import re
from typing import Any

from chped_jax.files.cases.schema import (
    FORMAT,
    STAMPS,
    ramps_without_a_start,
    uses_plant_keys,
    varying_values,
)
from chped_jax.files.tables.emission import as_columns
from chped_jax.files.tables.measures import parse_measure, split_title
from chped_jax.files.tables.settings import TEXT_SETTINGS
from chped_jax.files.tables.sheet import squash
from chped_jax.files.tables.vocabulary import (
    EMISSION_MEASURES,
    MEASURED_IN,
    OTHER_MEASURES,
    PAIR_KEYS,
    PLANT_COLUMNS,
    SECTION_COLUMNS,
    UNIT_COLUMNS,
)
from chped_jax.model.names import copy_names, default_name
from chped_jax.model.system import DEMANDS, SETTINGS, UNIT_KINDS

Rows = list[list[Any]]
# A plant's workbook has these columns even where they are empty.
_OF_EVERY_UNIT = "count fuel available can_stop start_cost min_up_hours min_down_hours initial_hours"
_TO_FILL_IN = {
    "power_units": f"{_OF_EVERY_UNIT} linear efficiency p_min p_max ramp_up ramp_down",
    "chp_units": (
        f"{_OF_EVERY_UNIT} p_linear power_efficiency heat_efficiency p_min p_max region power_loss "
        "ramp_up ramp_down"
    ),
    "heat_units": f"{_OF_EVERY_UNIT} linear efficiency cop h_min h_max",
}


def as_sheets(document: dict[str, Any]) -> dict[str, Rows]:
    document, currency = _with_names(_with_lists_as_series(document)), document.get("currency", "$")
    # An emission alone calls for no sheets of a schedule.
    is_plant = uses_plant_keys(
        document | {kind: list(map(as_columns, document[kind])) for kind in UNIT_KINDS}
    )
    sheets = {
        kind: _unit_rows(document[kind], currency, _TO_FILL_IN[kind] if is_plant else "")
        for kind in UNIT_KINDS
        if document.get(kind) or is_plant
    }
    sheets |= _sections(document, currency, is_plant)
    if demands := [key for key in DEMANDS if key in document]:
        sheets["demand"] = [
            [f"{key} ({MEASURED_IN[key]})" for key in demands],
            [document[k] for k in demands],
        ]
    if "losses" in document:
        sheets["losses"] = _loss_rows(document)
    sheets |= {"case": settings} if (settings := _settings(document, currency)) else {}
    return sheets | _series(document, currency)


def as_rows(document: dict[str, Any]) -> Rows:
    """Settings start with #, so that other programs can skip them as comments."""
    document = _with_names(_with_lists_as_series(document))
    settings = [[key, document[key]] for key in DEMANDS if key in document] + _settings(document, None)
    units = [
        unit | {"kind": kind.removesuffix("_units")} for kind in UNIT_KINDS for unit in document.get(kind, [])
    ]
    rows = [[f"# {key}", value] for key, value in settings]
    rows += _unit_rows(units, None, "") if units else []
    sections = _sections(document, None, False) | (
        {"losses": _loss_rows(document)} if "losses" in document else {}
    )
    for name, section in (sections | _series(document, None)).items():
        rows += [[], [f"[{name}]"], *section]
    return rows


def _with_lists_as_series(document: dict[str, Any]) -> dict[str, Any]:
    """A cell cannot hold a list, but can name a column."""
    document = copy.deepcopy(document)
    taken = {squash(value) for _, value in varying_values(document) if isinstance(value, str)}
    for (*owner, key), values in list(varying_values(document)):
        if not isinstance(values, str):
            table: Any = document
            for step in owner:
                table = table[step]
            label = (
                table.get("name") if owner and isinstance(owner[-1], int) else "".join(map(str, owner[-1:]))
            )
            stem = re.sub(r"^[\W\d]+|[^\w ]", "", f"{label or ''} {key}")
            names = (stem if number == 1 else f"{stem} {number}" for number in itertools.count(1))
            table[key] = name = next(name for name in names if squash(name) not in taken)
            taken.add(squash(name))
            document.setdefault("series", {})[name] = values
    return document


def _sections(document: dict[str, Any], currency: str | None, is_whole: bool) -> dict[str, Rows]:
    """If it `is_whole`, with every sheet and column, to be filled in."""
    entries = {
        "fuels": [{"name": name} | fuel for name, fuel in document.get("fuels", {}).items()],
        "stores": document.get("stores", []),
        "market": [document["market"]] if "market" in document else [],
    }
    sections = {}
    for name, rows in entries.items():
        keys = [
            key
            for key in dict.fromkeys(SECTION_COLUMNS[name].values())
            if is_whole or any(key in row for row in rows)
        ]
        if keys:
            sections[name] = [
                [_title(key, currency) for key in keys],
                *([row.get(key) for key in keys] for row in rows),
            ]
    return sections


def _series(document: dict[str, Any], currency: str | None) -> dict[str, Rows]:
    if not (columns := document.get("series")):
        return {}
    if columns.keys().isdisjoint(STAMPS):
        columns = {"period": range(1, len(next(iter(columns.values()))) + 1)} | columns
    keys = {name: str(path[-1]) for path, name in varying_values(document)}
    titles = [
        name + _title(keys[name], currency).removeprefix(keys[name])
        if name in keys and not split_title(name)[1]
        else name
        for name in columns
    ]
    return {"series": [titles, *map(list, zip(*columns.values(), strict=True))]}


def _title(key: str, currency: str | None, measure: str = "") -> str:
    """With a currency, it has the unit of measure."""
    measure = measure or MEASURED_IN.get(key) or OTHER_MEASURES.get(key, "")
    if currency is None or not measure or ("$" in measure and not parse_measure(currency)):
        return key
    return f"{key} ({'MW, MWth' if key == 'region' else measure.replace('$', currency)})"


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


def _settings(document: dict[str, Any], currency: str | None) -> Rows:
    rows: Rows = [["format", FORMAT]] if uses_plant_keys(document) or ramps_without_a_start(document) else []
    rows += [[key, document[key]] for key in TEXT_SETTINGS if document.get(key)]
    rows += [[_title(key, currency), document[key]] for key in SETTINGS if key in document]
    budgets = document.get("budgets", {})
    return rows + [[f"budgets.{name}.{key}", size] for name in budgets for key, size in budgets[name].items()]


def _unit_rows(units: list[dict[str, Any]], currency: str | None, also: str) -> Rows:
    """With a column for each key that is given, and `also` for those."""
    units = list(map(as_columns, units))
    given = {"name", *also.split()}.union(*units)
    if not given & {"linear", "p_linear"}:  # a table without it is refused, as it may be misspelt
        given.add("p_linear" if "region" in given else "linear")
    plain, newer = (list(dict.fromkeys(columns.values())) for columns in (UNIT_COLUMNS, PLANT_COLUMNS))
    first, running = plain.index("const"), newer.index("available")
    ordered = *plain[:first], *newer[:running], *plain[first:], *EMISSION_MEASURES, *newer[running:]
    keys = [key for key in ordered if key in given]
    is_boilers = "h_max" in given and "p_max" not in given

    def cell(key: str, value: Any) -> Any:
        if key == "can_stop" and value is not None:
            return "yes" if value else "no"
        # In brackets, no spreadsheet takes a zone for a date.
        return (", ".join(map(str, value or ())) or None) if key in PAIR_KEYS else value

    measures = {key: MEASURED_IN.get(f"h_{key}", "") * is_boilers for key in keys}
    for key, measure in EMISSION_MEASURES.items():
        measures[key] = measure.replace("MWh", "MWth h").replace("MW²", "MWth²") if is_boilers else measure
    measures |= dict.fromkeys(("ramp_up", "ramp_down"), "MW/h" if also else "")
    titles = [_title(key, currency, measures[key]) for key in keys]
    return [titles, *([cell(key, unit.get(key)) for key in keys] for unit in units)]


def _loss_rows(document: dict[str, Any]) -> Rows:
    losses, names = document["losses"], list[str]()
    for kind in UNIT_KINDS[:2]:
        first = len(names)
        for unit in document.get(kind, []):
            names += copy_names(kind, unit.get("name"), unit.get("count", 1), len(names) - first)
    rows = [["B", *names], *([name, *row] for name, row in zip(names, losses["B"], strict=True))]
    rows += [["B0", *losses["B0"]]] if losses.get("B0") else []
    return rows + [[key, losses[key]] for key in ("B00", "base_mva") if key in losses]
