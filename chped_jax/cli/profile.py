"""`chped solve --demand`: a dispatch for each row of a table."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from chped_jax.checks.findings import refusal, warn_about
from chped_jax.cli.interrupt import on_interrupt
from chped_jax.cli.output import print_json, print_table, say, say_aside, say_wrapped
from chped_jax.files.choices import Choices

if TYPE_CHECKING:
    from chped_jax.files.load import CaseFile
    from chped_jax.files.tables.demands import DemandTable
    from chped_jax.model.system import System
    from chped_jax.solvers.profile import Schedule

_MOST_FAILURES_SHOWN = 5


def solve_rows(
    case: str,
    demand: str,
    out: str | None,
    gap: float | None,
    power_demand: float | None,
    heat_demand: float | None,
    choices: Choices,
    device: str,
    as_json: bool,
    draw: Callable[..., None],
    amended: Callable[[System], System],
) -> None:
    from chped_jax.files.load import read_case
    from chped_jax.files.tables.demands import load_demands
    from chped_jax.files.tables.target import ROWS_SUFFIXES, writable_path
    from chped_jax.model.system import DEMANDS, makes_heat
    from chped_jax.solvers.profile import solve_profile

    with on_interrupt("Nothing was written"):
        for_demands, for_case = choices.split(DEMANDS)
        source = read_case(case, power_demand, heat_demand, for_case, needs_demand=False)
        source = source._replace(system=amended(source.system))
        is_open = power_demand is None, heat_demand is None and makes_heat(source.system)
        profile = load_demands(demand, for_demands, list(itertools.compress(DEMANDS, is_open)))
        target = None if out is None else writable_path(out, ROWS_SUFFIXES, [source.path, demand])
        demands = (
            _demands(key, option, profile, source, demand)
            for key, option in zip(DEMANDS, (power_demand, heat_demand), strict=True)
        )
        schedule = solve_profile(source.system, *demands, gap=gap, device=device, progress=True)
    if target:
        _write(target, source.system, profile, schedule)
    if as_json:
        rows = list(_json_rows(profile, schedule))
        print_json({"rows": rows, "seconds": schedule.seconds, "currency": source.system.about.currency})
    else:
        _print_schedule(source.system, profile, schedule, out)
    labels = [" ".join(_shown(profile, row)) for row in profile.labels] if profile.shown else None
    draw(source.system, schedule.dispatch, schedule.power_demand, schedule.heat_demand, labels)
    failed = [row for row, cost in enumerate(schedule.cost) if math.isnan(cost)]
    for row in failed[:_MOST_FAILURES_SHOWN]:
        label = f" ({labels[row]})" if labels and labels[row].strip() else ""
        place = f"{demand}: row {profile.row_numbers[row]}{label}"
        say_aside(f"{schedule.status[row].capitalize()}: {place}: {schedule.reason[row]}")
    if len(failed) > _MOST_FAILURES_SHOWN:
        say_aside(f"and {len(failed) - _MOST_FAILURES_SHOWN:,} more rows have no dispatch")
    if failed:
        raise typer.Exit(1)


def _demands(key: str, option: float | None, profile: DemandTable, source: CaseFile, path: str) -> Any:
    """The table's column, or else the one value that holds for every row."""
    from chped_jax.model.system import makes_heat

    column, flag = getattr(profile, key), "--" + key.replace("_", "-")
    if column is not None and option is not None:
        raise refusal(path, f"has a column for {key}, and {flag} gives it too; keep one")
    if column is not None:
        return column
    if key in source.absent and key == "power_demand":
        raise refusal(
            path,
            f"has no column {key}, and the case has no such demand; add --column {key}=HEADING or {flag}",
        )
    value = float(getattr(source.system, key))
    if option is None and (value or makes_heat(source.system)):
        warn_about(path, f"has no column {key}, so every row has the case's, {value:.12g}")
    return value


def _shown(profile: DemandTable, labels: list[str]) -> list[str]:
    return [labels[index] for index in profile.shown]


def _figures(schedule: Schedule) -> Iterator[tuple]:
    from chped_jax.solvers.profile import columns_of

    return zip(*(getattr(schedule, field).tolist() for field in columns_of(schedule)), strict=True)


def _write(target: Path, system: System, profile: DemandTable, schedule: Schedule) -> None:
    import numpy as np

    from chped_jax.files.tables.target import write_rows
    from chped_jax.model.unit_tables import output_headings
    from chped_jax.solvers.profile import columns_of

    def rows() -> Iterator[list[Any]]:
        # A label such as 'cost' must not be taken for the result of that name.
        titles = [
            f"{title} (given)" if title in columns_of(schedule) else title for title in profile.label_titles
        ]
        yield [*titles, *columns_of(schedule), *output_headings(system)]
        outputs = np.concatenate(schedule.dispatch, axis=1)
        for labels, figures, values in zip(profile.labels, _figures(schedule), outputs, strict=True):
            cells = *figures, *values.tolist()
            yield [*labels, *(None if isinstance(x, float) and not math.isfinite(x) else x for x in cells)]

    write_rows(target, {"schedule": rows()})


def _json_rows(profile: DemandTable, schedule: Schedule) -> Iterator[dict[str, Any]]:
    from chped_jax.solvers.profile import columns_of

    for row, (labels, figures) in enumerate(zip(profile.labels, _figures(schedule), strict=True)):
        blocks = {key: block[row] for key, block in schedule.dispatch._asdict().items()}
        dispatch = None if math.isnan(schedule.cost[row]) else blocks
        yield {
            "labels": labels,
            **dict(zip(columns_of(schedule), figures, strict=True)),
            "dispatch": dispatch,
        }


def _print_schedule(system: System, profile: DemandTable, schedule: Schedule, out: str | None) -> None:
    def figure(value: float) -> str | None:
        return None if math.isnan(value) else f"{value:z,.4f}"

    money = system.about.currency
    if out is None:
        costs_in = f"cost ({money}/h)", f"power ({money}/MWh)", f"heat ({money}/MWh)"
        headers = "power (MW)", "heat (MWth)", "status", *costs_in
        rows = (
            (
                *_shown(profile, labels),
                f"{power:.12g}",
                f"{heat:.12g}",
                status,
                *map(figure, (cost, power_price, heat_price)),
            )
            for labels, (power, heat, status, cost, _, _, power_price, heat_price, *_) in zip(
                profile.labels, _figures(schedule), strict=True
            )
        )
        print_table("", (*_shown(profile, profile.label_titles), *headers), rows)
        say()
    counts = ", ".join(f"{count:,} {status}" for status, count in Counter(schedule.status.tolist()).items())
    costs = [cost for cost in schedule.cost.tolist() if not math.isnan(cost)]
    mean = f"; mean cost {math.fsum(costs) / len(costs):,.4f} {money}/h" if costs else ""
    say_wrapped(f"{system.about.name}: {counts}{mean}")
    say(f"Wrote {out}" if out else "--out FILE writes each row's dispatch")
