"""`chped front`."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from chped_jax.cli.emission_options import EmissionLimit, with_emission_options
from chped_jax.cli.hosts import start_only
from chped_jax.cli.interrupt import on_interrupt
from chped_jax.cli.options import CaseArgument, Columns, Encoding, HeatDemand, Json, PowerDemand
from chped_jax.cli.output import print_dispatch, print_json, print_table, say, say_aside
from chped_jax.cli.plot import FigureFormat, Format, one_plotter
from chped_jax.cli.solve import Gap, SolverDevice, TimeLimit
from chped_jax.cli.values import parse_choices

if TYPE_CHECKING:
    from chped_jax.solvers.front.result import Front


def front(
    case: CaseArgument,
    points: Annotated[int, typer.Option(metavar="N", help="How many, evenly spread.")] = 20,
    gap: Gap = None,
    time_limit: TimeLimit = None,
    emission_limit: EmissionLimit = None,
    out: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Write the points and their dispatches as .csv, .tsv or .xlsx."),
    ] = None,
    plot: Annotated[
        str | None,
        typer.Option(metavar="PATH", help="Draw the front into this folder, or .png, .svg or .pdf file."),
    ] = None,
    file_format: FigureFormat = Format.PNG,
    power_demand: PowerDemand = None,
    heat_demand: HeatDemand = None,
    columns: Columns = None,
    encoding: Encoding = None,
    device: SolverDevice = "cpu",
    as_json: Json = False,
) -> None:
    """Trade cost against emission, from the cheapest dispatch to the cleanest."""
    start_only(device)
    import chped_jax as chped
    from chped_jax.files.load import read_case
    from chped_jax.files.tables.target import ROWS_SUFFIXES, writable_path
    from chped_jax.solvers.front.result import FIGURES

    source = read_case(case, power_demand, heat_demand, parse_choices(columns, encoding))
    system = with_emission_options(source.system, None, emission_limit)
    target = None if out is None else writable_path(out, ROWS_SUFFIXES, [source.path])
    draw = one_plotter("front", plot, file_format)
    with on_interrupt("Nothing was written"):
        found = chped.front(system, points, gap=gap, time_limit=time_limit, device=device, progress=True)
    if target and found.points:  # first, so that nothing which fails later can lose the points
        _write(target, found)
    if as_json:
        rows = [{key: getattr(point, key) for key in (*FIGURES, "dispatch")} for point in found.points]
        rest = {key: getattr(found, key) for key in ("compromise", "reason", "seconds")}
        print_json({"points": rows, **rest, "currency": system.about.currency})
    if found.compromise is None:
        say_aside(f"No front: {found.reason}")
        raise typer.Exit(1)
    if not as_json:
        _print_front(found, found.compromise)
    if found.reason:
        say_aside(found.reason)
    draw(found)


def _print_front(found: Front, compromise: int) -> None:
    per_hour = f"{found.system.about.currency}/h"
    headers = "point", f"cost ({per_hour})", "emission (t/h)", f"lower bound ({per_hour})", "status", ""
    largest = max(abs(point.emission or 0) for point in found.points) or 1
    decimals = max(5 - math.floor(math.log10(largest)), 4)
    rows = (
        (
            place + 1,
            f"{x.cost:,.4f}",
            f"{x.emission:,.{decimals}f}",
            f"{x.lower_bound:,.4f}",
            x.status,
            "best compromise" * (place == compromise),
        )
        for place, x in enumerate(found.points)
    )
    print_table(f"{found.system.about.name}: cost against emission", headers, rows)
    if dispatch := found.points[compromise].dispatch:
        say()
        print_dispatch(found.system, dispatch, "Dispatch of the best compromise")


def _write(target: Path, found: Front) -> None:
    from chped_jax.files.tables.target import write_rows
    from chped_jax.solvers.front.result import columns_of

    columns = (
        [title, *(int(x) if isinstance(x, bool) else x for x in cells)] for title, cells in columns_of(found)
    )
    write_rows(target, {"front": zip(*columns, strict=True)})
    say_aside(f"Wrote {target}")
