"""`chped compare`."""

from __future__ import annotations

import contextlib
import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from chped_jax.cli.algorithms import algorithm_with_settings, own_prints_aside
from chped_jax.cli.emission_options import EmissionLimit, EmissionPrice, with_emission_options
from chped_jax.cli.hosts import start_only
from chped_jax.cli.interrupt import on_interrupt
from chped_jax.cli.options import (
    Columns,
    Device,
    Encoding,
    HeatDemand,
    Json,
    Overlap,
    PowerDemand,
    Precision,
    Seed,
    SeriesFiles,
    Timezone,
)
from chped_jax.cli.output import print_json, print_table, say, say_aside, say_wrapped
from chped_jax.cli.plot import FigureFormat, Format, comparison_figures
from chped_jax.cli.values import parse_choices, with_series_flags
from chped_jax.errors import InfeasibleError, InputError

if TYPE_CHECKING:
    from chped_jax.sweeps.comparison.result import Comparison


def compare(
    cases: Annotated[
        list[str], typer.Argument(metavar="CASE...", help="Bundled names (see `chped cases`), or files.")
    ],
    algorithms: Annotated[
        list[str] | None,
        typer.Option(
            "--algorithm",
            metavar="NAME",
            help="mba, ba, mba-plus, or your own as module:name. Settings may follow, as in "
            "mba,r0=0.5,bats=40,seed=1,name=Mine. Repeatable.",
            show_default="ba, mba and mba-plus",
        ),
    ] = None,
    runs: Annotated[int, typer.Option(help="Runs of each algorithm on each case.")] = 30,
    evaluations: Annotated[
        int | None, typer.Option(help="The most for one run.", show_default="the case's budget for mba")
    ] = None,
    bats: Annotated[
        int | None, typer.Option(help="The size of every population.", show_default="the case's budgets")
    ] = None,
    seed: Seed = 0,
    dtype: Precision = "float64",
    device: Device = None,
    out: Annotated[
        str | None,
        typer.Option(
            metavar="DIR",
            help="Store the runs, and CSV, Markdown and LaTeX tables. The same command resumes.",
        ),
    ] = None,
    plot: Annotated[
        str | None, typer.Option(metavar="DIR", help="Draw convergence and spread into this folder.")
    ] = None,
    file_format: FigureFormat = Format.PNG,
    power_demand: PowerDemand = None,
    heat_demand: HeatDemand = None,
    emission_price: EmissionPrice = None,
    emission_limit: EmissionLimit = None,
    columns: Columns = None,
    encoding: Encoding = None,
    series: SeriesFiles = None,
    timezone: Timezone = None,
    overlap: Overlap = False,
    as_json: Json = False,
) -> None:
    """Run algorithms side by side at equal effort, and test which are better."""
    start_only(device)
    import chped_jax as chped
    from chped_jax.files.load import read_case

    figures = {} if plot is None else _figure_paths(plot, file_format)
    options: dict[str, Any] = {"runs": runs, "evaluations": evaluations, "bats": bats, "seed": seed}
    go_on = f"Finished runs are in {out}: run the same command again to go on"
    advice = go_on if out else "Nothing was stored; with --out DIR, a comparison can be resumed"
    with on_interrupt(advice), own_prints_aside():
        choices = with_series_flags(parse_choices(columns, encoding), series, timezone, overlap)
        systems = [read_case(case, power_demand, heat_demand, choices).system for case in cases]
        systems = [with_emission_options(system, emission_price, emission_limit) for system in systems]
        if algorithms:
            options["algorithms"] = list(map(algorithm_with_settings, algorithms))
        result = chped.compare(systems, dtype=dtype, device=device, out=out, progress=True, **options)
    if as_json:
        print_json(comparison_as_json(result))
    else:
        print_comparison(result)
        if out is not None:
            say_aside(f"Results are in {out}")
    _draw(result, figures)
    if not any(own.feasible for case in result.cases for own in case.algorithms):
        raise InfeasibleError("no run of any algorithm is feasible; try more --evaluations")


def comparison_as_json(result: Comparison) -> dict[str, Any]:
    return {key: getattr(result, key) for key in ("cases", "friedman", "seconds")}


def print_comparison(result: Comparison) -> None:
    from chped_jax.sweeps.comparison.tables import text_tables

    for index, table in enumerate(text_tables(result.cases, result.friedman)):
        if index:
            say()
        print_table(table.title, table.headers, table.rows)
        if table.note:
            say_wrapped(table.note)


def _figure_paths(target: str, file_format: Format) -> dict[str, Path]:
    """In a folder, or beside a file's name. A bad place is refused now, and nothing is made yet."""
    if not target:
        raise InputError("the folder for the figures has an empty name; use . for the current one")
    place, names = Path(os.path.expanduser(target)), ("convergence", "spread")
    paths = {name: place / f"{name}.{file_format}" for name in names}
    if place.suffix[1:].lower() in tuple(Format) and not os.path.isdir(place):
        paths = {name: place.with_stem(f"{place.stem}-{name}") for name in names}
    nearest = next(folder for folder in paths["spread"].absolute().parents if os.path.lexists(folder))
    if not (os.path.isdir(nearest) and os.access(nearest, os.W_OK)):
        raise InputError(f"{target}: cannot hold figures: {nearest} is not a folder that you can write in")
    return paths


def _draw(result: Comparison, paths: dict[str, Path]) -> None:
    if not paths:
        return
    from chped_jax.plots.saving import save_figure

    for name, figure in comparison_figures(result):
        with contextlib.suppress(OSError):  # saving then says why
            paths[name].parent.mkdir(parents=True, exist_ok=True)
        save_figure(figure, paths[name])
        say_aside(f"Wrote {paths[name]}")
