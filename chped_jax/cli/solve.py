"""`chped solve`."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from chped_jax.cli.emission_options import EmissionLimit, EmissionPrice, with_emission_options
from chped_jax.cli.hosts import start_only
from chped_jax.cli.options import CaseArgument, Columns, Encoding, HeatDemand, Json, PowerDemand
from chped_jax.cli.output import print_dispatch, print_json, print_table, say, say_aside
from chped_jax.cli.plot import FigureFormat, Format, solution_plotter
from chped_jax.cli.profile import solve_rows
from chped_jax.cli.values import parse_choices
from chped_jax.errors import InputError

if TYPE_CHECKING:
    from chped_jax.model.system import System
    from chped_jax.solvers.solution import Solution

Gap = Annotated[
    float | None,
    typer.Option(metavar="FRACTION", help="Stop once (cost - bound) / cost is this small, such as 1e-4."),
]
TimeLimit = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="Stop with the best so far. Compiling does not count.")
]
SolverDevice = Annotated[
    str, typer.Option(metavar="KIND", help="cpu or gpu. The rounds are small, so the CPU is mostly faster.")
]


def solve(
    case: CaseArgument,
    gap: Gap = None,
    time_limit: TimeLimit = None,
    emission_price: EmissionPrice = None,
    emission_limit: EmissionLimit = None,
    demand: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Solve each row of a table with power_demand and heat_demand."),
    ] = None,
    out: Annotated[
        str | None, typer.Option(metavar="FILE", help="With --demand, write the rows as .csv, .tsv or .xlsx.")
    ] = None,
    plot: Annotated[
        str | None, typer.Option(metavar="DIR", help="Draw the dispatch, or the schedule, into this folder.")
    ] = None,
    file_format: FigureFormat = Format.PNG,
    power_demand: PowerDemand = None,
    heat_demand: HeatDemand = None,
    columns: Columns = None,
    encoding: Encoding = None,
    device: SolverDevice = "cpu",
    as_json: Json = False,
) -> None:
    """Find the cheapest dispatch, with a bound that proves it."""
    start_only(device)
    from chped_jax.files.load import read_case
    from chped_jax.solvers.api import solve_hour

    draw, choices = solution_plotter(plot, file_format), parse_choices(columns, encoding)
    amended = partial(with_emission_options, price=emission_price, limit=emission_limit)
    if demand is not None:
        if time_limit is not None:
            raise InputError("--time-limit is for one demand; with --demand, a wider --gap saves time")
        return solve_rows(
            case, demand, out, gap, power_demand, heat_demand, choices, device, as_json, draw, amended
        )
    if out is not None:
        raise InputError("--out writes the rows of --demand FILE; for one demand, use --json")
    system = amended(read_case(case, power_demand, heat_demand, choices).system)
    solution = solve_hour(system, gap, time_limit, device, is_only_call=True)
    if as_json:
        print_json(vars(solution) | {"currency": system.about.currency})
    elif solution.dispatch is not None:
        _print_solution(system, solution)
    if solution.dispatch is None:
        say_aside(f"{solution.status.capitalize()}: {solution.reason}")
        raise typer.Exit(1)
    draw(system, solution.dispatch)


def _print_solution(system: System, solution: Solution) -> None:
    from chped_jax.solvers.solution import network_tables

    money = system.about.currency
    figures = (
        ("cost", solution.cost, ",.4f", f"{money}/h"),
        ("lower bound", solution.lower_bound, ",.4f", f"{money}/h"),
        ("gap", solution.gap, ".1e", "of the cost"),
        *[("emission", solution.emission, ",.6f", "t/h")] * (solution.emission is not None),
        ("power price", solution.power_price, "z,.4f", f"{money}/MWh"),
        ("heat price", solution.heat_price, "z,.4f", f"{money}/MWh"),
    )
    rows = [
        (name, None if value is None else format(value, form), unit) for name, value, form, unit in figures
    ]
    because = f" ({solution.reason})" if solution.reason else ""
    print_table(f"{system.about.name}: {solution.status}{because}", ("figure", "value", "unit"), rows)
    if solution.dispatch is not None:
        say()
        print_dispatch(system, solution.dispatch)
    for caption, columns, forms in network_tables(solution):
        say()
        cells = (
            [format(cell, forms.get(heading, "")) for cell in column] for heading, column in columns.items()
        )
        print_table(caption, list(columns), zip(*cells, strict=True))
