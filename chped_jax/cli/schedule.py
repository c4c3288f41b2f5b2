"""`chped schedule`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any

import typer

from chped_jax.cli.emission_options import EmissionLimit, EmissionPrice, with_emission_options
from chped_jax.cli.interrupt import INTERRUPTED_STATUS, on_interrupt, saving
from chped_jax.cli.options import (
    CaseArgument,
    Columns,
    Encoding,
    HeatDemand,
    Json,
    Overlap,
    PowerDemand,
    SeriesFiles,
    Timezone,
)
from chped_jax.cli.output import print_json, say, say_aside
from chped_jax.cli.plot import FigureFormat, Format, one_plotter
from chped_jax.cli.values import parse_choices, with_series_flags

if TYPE_CHECKING:
    from chped_jax.model.system import System
    from chped_jax.solvers.schedule.solution import PlanSolution


def schedule(
    case: CaseArgument,
    series: SeriesFiles = None,
    gap: Annotated[
        float, typer.Option(metavar="FRACTION", help="Stop once (cost - bound) / |cost| is this small.")
    ] = 1e-4,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Stop with the best plan so far, as Ctrl-C does.")
    ] = None,
    out: Annotated[
        str | None, typer.Option(metavar="FILE", help="Write the plan as .xlsx, .csv or .tsv.")
    ] = None,
    plot: Annotated[
        str | None,
        typer.Option(metavar="PATH", help="Draw the plan into this folder, or as this .png, .svg or .pdf."),
    ] = None,
    file_format: FigureFormat = Format.PNG,
    power_demand: PowerDemand = None,
    heat_demand: HeatDemand = None,
    emission_price: EmissionPrice = None,
    emission_limit: EmissionLimit = None,
    columns: Columns = None,
    encoding: Encoding = None,
    timezone: Timezone = None,
    overlap: Overlap = False,
    as_json: Json = False,
) -> None:
    """Plan a plant over a day, a week or a year, with a bound."""
    with on_interrupt("Nothing was written"):
        from chped_jax.cli.plan_summary import print_summary, summary_rows
        from chped_jax.files.load import read_case
        from chped_jax.files.plan import save_plan
        from chped_jax.files.tables.target import ROWS_SUFFIXES, writable_path
        from chped_jax.solvers.schedule import api
        from chped_jax.solvers.schedule.search import INTERRUPTED

        choices = with_series_flags(parse_choices(columns, encoding), series, timezone, overlap)
        source = read_case(case, power_demand, heat_demand, choices._replace(is_for_a_schedule=True))
        inputs = [source.path, *(series or ())]
        target, draw = (
            None if out is None else writable_path(out, ROWS_SUFFIXES, inputs),
            one_plotter("plan", plot, file_format),
        )
        system = with_emission_options(source.system, emission_price, emission_limit)
        solution = api.schedule(system, gap=gap, time_limit=time_limit, progress=True)
    plan = solution.schedule
    with saving():
        if target and plan is not None:  # first, so that nothing which fails later can lose the plan
            save_plan(target, system, plan, summary_rows(system, solution, plan))
        if as_json:
            print_json(_as_json(system, solution))
        elif plan is not None:
            print_summary(system, solution, plan)
    if plan is None:
        say_aside(f"{solution.status.capitalize()}: {solution.reason}")
        raise typer.Exit(INTERRUPTED_STATUS if str(solution.reason).endswith(INTERRUPTED) else 1)
    if target:
        (say_aside if as_json else say)(f"Wrote {out}")
    elif not as_json:
        say("--out FILE writes the plan" + ", and --plot FILE draws it" * (plot is None))
    draw(system, plan)


def _as_json(system: System, solution: PlanSolution) -> dict[str, Any]:
    from chped_jax.model.names import store_names, unit_names
    from chped_jax.model.system import UNIT_KINDS, hours_of

    names = {kind.removesuffix("_units"): unit_names(system, kind) for kind in UNIT_KINDS}
    return vars(solution) | {
        "currency": system.about.currency,
        "period_hours": hours_of(system),
        "time": system.about.stamps or None,
        "names": names | {"stores": store_names(system)},
    }
