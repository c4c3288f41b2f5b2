"""A plan to and from a file."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from chped_jax.checks.findings import refusal
from chped_jax.checks.plan_arrays import levels_from, valid_plan
from chped_jax.files.cases.dispatch import plan_from_document
from chped_jax.files.choices import Choices
from chped_jax.files.series.attach import time_labels
from chped_jax.files.series.sources import from_sheets
from chped_jax.files.series.timeline import Labels, counted, timelines, zone_named
from chped_jax.files.source import parse_sheets_or_document
from chped_jax.files.tables.demand_notes import split_notes
from chped_jax.files.tables.periods import read_periods
from chped_jax.files.tables.plan import heat_per_power, plan_rows, plan_titles, with_plan_keys
from chped_jax.files.tables.sheet import Report, Sheet
from chped_jax.files.tables.target import write_rows
from chped_jax.files.text import read_bytes
from chped_jax.model.names import all_unit_names, store_names
from chped_jax.model.periods import period_count
from chped_jax.model.plan import Plan, Running
from chped_jax.model.system import System, unit_slices

_MOST_BYTES = 256 * 2**20  # the JSON of the longest horizon


def save_plan(path: Path, system: System, plan: Plan, summary: Sequence[Sequence[Any]]) -> None:
    """A workbook also gets the summary."""
    write_rows(path, {"plan": plan_rows(system, plan), "summary": summary})


def load_plan(path: str, system: System, choices: Choices) -> Plan:
    """From a table, a document with a plan's keys, or the whole `--json` of `schedule` or `sweep`."""
    data, titles = read_bytes(path, _MOST_BYTES), set(plan_titles(system).values())
    content = parse_sheets_or_document(
        data, path, choices._replace(columns=()), has_names=lambda row: not titles.isdisjoint(row)
    )
    if not isinstance(content, tuple):
        return valid_plan(_from_table(content, path, system, choices), system, path)
    return plan_from_document(*content, system, path)


def _from_table(sheets: list[Sheet], path: str, system: System, choices: Choices) -> dict[str, Any]:
    headings = [*plan_titles(system).values(), *all_unit_names(system)]
    table = from_sheets([sheet for sheet in sheets if sheet.name == "plan"] or sheets, path, headings).table
    table, slots = with_plan_keys(table, system, path)
    periods, count = read_periods(*split_notes(table), Report(path), "a plan"), period_count(system)
    if len(periods.table.rows) != count:
        raise refusal(path, f"has {len(periods.table.rows):,} rows, but the case has {count:,} periods")
    order = _in_the_cases_order(time_labels(path, periods), system, choices)
    widths = system.block_sizes._asdict() | dict.fromkeys(
        ("store_flow", "store_level"), len(store_names(system))
    )
    blocks = {key: np.full((count, width), np.nan) for key, width in widths.items()}
    sizes = (at.stop - at.start for at in unit_slices(system).values())
    on = {key: np.full((count, size), np.nan) for key, size in zip(Running._fields, sizes, strict=True)}
    for name, slot in slots.items():
        if slot.is_state or slot.field in widths:
            (on if slot.is_state else blocks)[slot.field][:, slot.position] = np.take(
                periods.values[name], order
            )
        else:
            blocks[slot.field] = np.take(periods.values[name], order)
    levels, heat = blocks["store_level"], blocks["chp_heat"]
    return blocks | {
        "chp_heat": np.where(np.isnan(heat), heat_per_power(system) * blocks["chp_power"], heat),
        "on": on,
        "store_level": np.where(np.isnan(levels), levels_from(system, blocks["store_flow"]), levels),
    }


def _in_the_cases_order(labels: Labels, system: System, choices: Choices) -> np.ndarray:
    """The plan's rows. A plan for other times than the case's is refused."""
    stamps, rows = system.about.stamps, np.arange(len(labels.cells))
    is_count = counted(labels.cells) == list(rows + 1)
    if not labels.titles or tuple(map(labels.stamp, range(len(rows)))) == stamps or is_count:
        return rows
    zone = zone_named(choices.timezone)
    own = timelines(labels, zone)
    cases = (
        timelines(Labels("the case", ["time"], [[stamp] for stamp in stamps], list(rows + 1)), zone)
        if stamps
        else []
    )
    for line in own:
        for other in cases:
            kinds = {line.kind, other.kind}
            apart = line.instant - other.instant if kinds <= {"utc", "offset"} else line.clock - other.clock
            if not (apart % (24 * 3600) if "undated" in kinds else apart).any():
                return line.rows
    if own and cases:
        times = f"{labels.stamp(0)!r} to {labels.stamp(-1)!r}"
        raise refusal(labels.source, f"is for {times}, but the case is for {stamps[0]!r} to {stamps[-1]!r}")
    return own[0].rows if own else rows
