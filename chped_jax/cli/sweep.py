"""`chped sweep`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any

import typer

from chped_jax.cli.algorithms import named_algorithm, own_prints_aside
from chped_jax.cli.emission_options import EmissionLimit, EmissionPrice, with_emission_options
from chped_jax.cli.hosts import Coordinator, Distributed, Processes, ProcessId, join_processes, start_only
from chped_jax.cli.interrupt import on_interrupt
from chped_jax.cli.options import (
    CaseArgument,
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
from chped_jax.cli.output import print_dispatch, print_json, print_table, say, say_aside, say_wrapped
from chped_jax.cli.values import parse_choices, parse_settings, parse_values, with_series_flags
from chped_jax.errors import InfeasibleError, InputError

if TYPE_CHECKING:
    from chped_jax.sweeps.result import SweepResult

_FROM_CASE = "the case's budget"


def sweep(
    case: CaseArgument,
    algorithm: Annotated[
        str, typer.Option(metavar="NAME", help="mba, ba, mba-plus, or your own as module:name.")
    ] = "mba",
    r0: Annotated[
        str | None,
        typer.Option(metavar="VALUES", help="Pulse rates: 0.1,0.5 or a range.", show_default="0.1:0.9:0.1"),
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="NAME=VALUES",
            help="Set or sweep a demand, or a parameter of docs/algorithms.md. Repeatable.",
        ),
    ] = None,
    runs: Annotated[int, typer.Option(help="Runs at each combination of values.")] = 100,
    bats: Annotated[int | None, typer.Option(help="Bats in a population.", show_default=_FROM_CASE)] = None,
    iterations: Annotated[int | None, typer.Option(help="Steps in a run.", show_default=_FROM_CASE)] = None,
    seed: Seed = 0,
    dtype: Precision = "float64",
    device: Device = None,
    out: Annotated[
        str | None,
        typer.Option(metavar="DIR", help="Store results here as they come. The same command resumes."),
    ] = None,
    history: Annotated[
        bool, typer.Option("--history", help="Store each run's best fitness by iteration.")
    ] = False,
    dispatches: Annotated[bool, typer.Option("--dispatches", help="Store every run's dispatch.")] = False,
    distributed: Distributed = False,
    coordinator: Coordinator = None,
    processes: Processes = None,
    process_id: ProcessId = None,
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
    """Run an algorithm many times at each pulse rate."""
    start_only(device)
    import chped_jax as chped
    from chped_jax.files.load import read_case

    pulse_rates = None if r0 is None else parse_values("--r0", r0)
    grid = parse_settings(settings or [])
    if (history or dispatches) and out is None:
        raise InputError("--history and --dispatches need a folder to store them in; add --out DIR")
    sizes: dict[str, Any] = {"runs": runs, "bats": bats, "iterations": iterations}
    keep: dict[str, Any] = {"history": history, "dispatches": dispatches, "out": out}
    go_on = f"Finished runs are in {out}: run the same command again to go on"
    with (
        on_interrupt(go_on if out else "Nothing was stored; with --out DIR, a sweep can be resumed"),
        own_prints_aside(),
    ):
        choices = with_series_flags(parse_choices(columns, encoding), series, timezone, overlap)
        system = read_case(case, power_demand, heat_demand, choices).system
        system = with_emission_options(system, emission_price, emission_limit)
        prints = join_processes(distributed, coordinator, processes, process_id)
        result = chped.sweep(
            system,
            named_algorithm(algorithm),
            r0=pulse_rates,
            grid=grid,
            seed=seed,
            dtype=dtype,
            device=device,
            progress=True,
            **sizes,
            **keep,
        )
    if prints and as_json:
        print_json(sweep_as_json(result))
    elif prints:
        print_sweep(result)
        if out is not None:
            say_aside(f"Results are in {out}")
    if result.best is None:
        wanted = "The demands" + " or the emission limit" * (system.emission_limit is not None)
        raise InfeasibleError(
            f"no feasible run among {result.cost.size:,}. {wanted} may be out of the plant's reach; "
            "if not, try more --iterations or --bats"
        )


def sweep_as_json(result: SweepResult) -> dict[str, Any]:
    keys = "algorithm", "bats", "iterations", "seed", "dtype", "groups", "best", "evaluations", "seconds"
    return {key: getattr(result, key) for key in keys} | {"currency": result.system.about.currency}


def print_sweep(result: SweepResult) -> None:
    from chped_jax.display import counted
    from chped_jax.model.periods import cost_measure, horizon_label, is_a_day
    from chped_jax.sweeps.registry import ALGORITHMS

    name = result.algorithm.upper() if result.algorithm in ALGORITHMS else result.algorithm
    sizes = map(counted, (result.bats, result.iterations, result.groups[0].runs), ("bat", "iteration", "run"))
    title = f"{result.system.about.name}: {name}, {', '.join(sizes)} a row, seed {result.seed}"
    money = cost_measure(result.system)
    statistics = (f"{name} ({money})" for name in ("min", "mean", "max", "std"))
    headers = *result.groups[0].params, *statistics, "feasible"
    rows = (
        (
            *(f"{value:.12g}" for value in group.params.values()),
            *(None if x is None else f"{x:,.2f}" for x in (group.min, group.mean, group.max, group.std)),
            f"{group.feasible / group.runs:.1%}",
        )
        for group in result.groups
    )
    print_table(title, headers, rows)
    if is_a_day(result.system):
        totals = f"are totals over {horizon_label(result.system)}"
        say_wrapped(
            f"Costs cover the feasible runs, and {totals}. `chped schedule` gives a bound to compare."
        )
    else:
        say("Costs cover the feasible runs. `chped solve` gives the optimum to compare.")
    if best := result.best:
        say()
        place = "".join(f"{name} = {value:.12g}, " for name, value in best.params.items())
        title = f"Best dispatch: {best.cost:,.4f} {money} ({place}run {best.run})"
        print_dispatch(result.system, best.dispatch, title)
