"""A plan as a table, with a row for each period: written, and read as written or as a person types it."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from chped_jax.checks.findings import refusal
from chped_jax.checks.wording import listing
from chped_jax.files.choices import UNUSED
from chped_jax.files.tables.columns import Column, Table
from chped_jax.files.tables.measures import parse_measure
from chped_jax.files.tables.outputs import OutputNames, output_titles
from chped_jax.files.tables.sheet import squash
from chped_jax.model.names import store_names, unit_names
from chped_jax.model.periods import period_count
from chped_jax.model.plan import Plan, Running
from chped_jax.model.system import UNIT_KINDS, System, group_of, makes_heat, unit_slices

_FIRST_TITLES = "time", "period"
_OTHER_WORDS = {"on": ("on", "status", "running"), "store_flow": ("flow", ""), "store_level": ("level", "")}
_OTHER_TITLES = {
    "market": ("market", "bought", "trade", "grid"),
    "heat_dumped": ("heatdumped", "dumped", "dump"),
}


class Slot(NamedTuple):
    """One column of one of a plan's arrays."""

    field: str  # of a Plan, or of its `on`
    position: int = 0
    is_state: bool = False

    def of(self, plan: Plan) -> np.ndarray:
        block = getattr(plan.on if self.is_state else plan, self.field)
        return (block if block.ndim == 1 else block[:, self.position]).astype(int if self.is_state else float)

    @property
    def key(self) -> str:
        """For `values.py`."""
        return "on" if self.is_state else "level" if self.field == "store_level" else "flow"


def plan_titles(system: System) -> dict[Slot, str]:
    """Symbols stand in for the names if those would give two columns one title."""
    for own_names in True, False:
        named = system if own_names else system._replace(about=type(system.about)())
        titles = {Slot(*output): title for output, title in output_titles(named).items()}
        for index, name in enumerate(store_names(named)):
            rate = "MW" if system.stores and system.stores.holds_power[index] else "MWth"
            titles[Slot("store_flow", index)] = f"{name} flow ({rate})"
            titles[Slot("store_level", index)] = f"{name} level (MWh)"
        titles |= {Slot("market"): "market (MW)"} if system.market else {}
        titles |= {} if system.heat_dump_cost is None else {Slot("heat_dumped"): "heat_dumped (MWth)"}
        own = group_of(system, "operation")
        may_stop = (own.can_stop == 1) | (np.atleast_2d(own.available) == 0).any(0)
        for state, (kind, at) in zip(Running._fields, unit_slices(system).items(), strict=True):
            for index in np.flatnonzero(may_stop[at]).tolist():
                titles[Slot(state, index, True)] = f"{unit_names(named, kind)[index]} on"
        every = [*titles.values(), *_notes(system)]
        if len(set(map(_as_read, every))) == len(every):
            break
    return titles


def _as_read(title: str) -> str:
    return " ".join(title.split())


def _notes(system: System, plan: Plan | None = None) -> dict[str, Any]:
    """The columns beside the plan, which are not read back."""
    money, has_heat = system.about.currency, makes_heat(system)
    columns = {"power_demand (MW)": system.power_demand}
    columns |= {"heat_demand (MWth)": system.heat_demand} if has_heat else {}
    columns |= {f"market price ({money}/MWh)": system.market.price} if system.market else {}
    columns[f"power_price ({money}/MWh)"] = plan and plan.power_price
    return columns | ({f"heat_price ({money}/MWh)": plan and plan.heat_price} if has_heat else {})


def plan_rows(system: System, plan: Plan) -> Iterator[list[Any]]:
    periods, stamps = period_count(system), system.about.stamps
    columns = {title: slot.of(plan) for slot, title in plan_titles(system).items()} | _notes(system, plan)
    yield ["time" if stamps else "period", *columns]
    figures = (np.broadcast_to(column, periods).tolist() for column in columns.values())
    for row in zip(stamps or range(1, periods + 1), *figures, strict=True):
        yield [None if value != value else value for value in row]


def with_plan_keys(table: Table, system: System, path: str) -> tuple[Table, dict[str, Slot]]:
    """The table without our own notes, and the slot of each used column by its `series`."""
    titles = plan_titles(system)
    exact, notes = (
        {_as_read(title): slot for slot, title in titles.items()},
        set(map(_as_read, _notes(system))),
    )
    outputs, others, slots = OutputNames(system), _other_spellings(system), dict[str, Slot]()
    columns = []
    for column in table.columns:
        title = _as_read(column.title)
        if title in exact:  # brackets in a unit's own name are no unit of measure
            found = [exact[title]]
            column = column._replace(unit="" if found[0].is_state else title.rpartition("(")[2].rstrip(")"))
        elif title in notes or (title in _FIRST_TITLES and not column.position):
            found = []
        else:
            found = _find(column, outputs, others)
        if len(found) > 1 or (found and found[0] in slots.values()):
            meant = listing(repr(titles.get(slot, slot.field)) for slot in found)
            cause = (
                f"may be any of {meant}; head it so" if len(found) > 1 else f"gives {meant} again; keep one"
            )
            raise refusal(path, f"{table.place(table.header, column)}: {cause}")
        if found:
            slots[name := f"column {column.position + 1}"] = found[0]
            column = column._replace(key=found[0].key, series=name)
        columns.append(column._replace(key=UNUSED) if title in notes and not found else column)
    implied = [
        Slot("chp_heat", index) for index in np.flatnonzero(np.isfinite(heat_per_power(system))).tolist()
    ]
    needed = (slot for slot in titles if slot.key == "flow" and slot not in (Slot("heat_dumped"), *implied))
    if absent := [repr(titles[slot]) for slot in needed if slot not in slots.values()]:
        raise refusal(
            path, f"has no column {listing(absent)}; `chped schedule --out` writes a plan to start from"
        )
    return table._replace(columns=columns), slots


def heat_per_power(system: System) -> np.ndarray:
    """For each CHP unit; NaN unless it is an engine."""
    own, chp = group_of(system, "efficiencies"), unit_slices(system)["chp_units"]
    return (
        np.where(np.isfinite(own.heat_efficiency), own.heat_efficiency, np.nan)[chp]
        / own.power_efficiency[chp]
    )


def _find(column: Column, outputs: OutputNames, others: dict[str, list[Slot]]) -> list[Slot]:
    measure = parse_measure(column.unit)
    is_energy = bool(measure and measure.is_energy)
    if found := others.get(column.word):
        return [slot for slot in found if len(found) == 1 or (slot.field == "store_level") == is_energy]
    slots = [Slot(*output) for output in outputs.find(column.word)] if column.word else []
    if len(slots) > 1 and measure:
        return [slot for slot in slots if slot.field.endswith("heat") == (measure.heat_exponent > 0)]
    return slots


def _other_spellings(system: System) -> dict[str, list[Slot]]:
    names = {
        Slot(state, index, True): name
        for state, kind in zip(Running._fields, UNIT_KINDS, strict=True)
        for index, name in enumerate(unit_names(system, kind))
    }
    names |= {
        Slot(field, index): name
        for field in ("store_flow", "store_level")
        for index, name in enumerate(store_names(system))
    }
    spellings = defaultdict(list)
    for slot, name in names.items():
        for word in _OTHER_WORDS["on" if slot.is_state else slot.field]:
            for spelling in {squash(name + word), squash(word + name)}:
                spellings[spelling].append(slot)
    return {word: [Slot(field)] for field, words in _OTHER_TITLES.items() for word in words} | spellings
