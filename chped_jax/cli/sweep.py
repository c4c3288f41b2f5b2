"""`chped sweep`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

from chped_jax.cli.cache import use_compilation_cache
from chped_jax.cli.options import Case, HeatDemand, Json, PowerDemand
from chped_jax.cli.output import print_dispatch, print_json, print_table, say
from chped_jax.cli.values import parse_settings, parse_values
from chped_jax.errors import InfeasibleError

if TYPE_CHECKING:
    from chped_jax.sweep.result import SweepResult

_FROM_CASE = "the case's budget"


def sweep(
    case: Case,
    algorithm: Annotated[str, typer.Option(metavar="NAME", help="mba, ba or mba-plus.")] = "mba",
    r0: Annotated[
        str | None,
        typer.Option(metavar="VALUES", help="Pulse rates: 0.1,0.5 or a range.", show_default="0.1:0.9:0.1"),
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="NAME=VALUES", help="Set or sweep a parameter or a demand. Repeatable."
        ),
    ] = None,
    runs: Annotated[int, typer.Option(help="Runs at each combination of values.")] = 100,
    bats: Annotated[int | None, typer.Option(help="Bats in a population.", show_default=_FROM_CASE)] = None,
    iterations: Annotated[int | None, typer.Option(help="Steps in a run.", show_default=_FROM_CASE)] = None,
    seed: Annotated[int, typer.Option(help="From 0 to 4294967295.")] = 0,
    power_demand: PowerDemand = None,
    heat_demand: HeatDemand = None,
    as_json: Json = False,
) -> None:
    """Run a bat algorithm many times at each pulse rate."""
    import chped_jax as chped

    pulse_rates = None if r0 is None else parse_values("--r0", r0)
    grid = parse_settings(settings or [])
    system = chped.load_case(case, power_demand=power_demand, heat_demand=heat_demand)
    use_compilation_cache()
    result = chped.sweep(
        system, algorithm, r0=pulse_rates, grid=grid, runs=runs, seed=seed, bats=bats, iterations=iterations
    )
    if as_json:
        keys = "algorithm", "bats", "iterations", "seed", "groups", "best", "evaluations", "seconds"
        print_json({key: getattr(result, key) for key in keys})
    else:
        _print_result(result)
    if result.best is None:
        raise InfeasibleError(
            f"no feasible run among {result.cost.size:,}. The demands may be out of the plant's reach; "
            "if not, try more --iterations or --bats"
        )


def describe_params(params: dict[str, float]) -> str:
    return ", ".join(f"{name} = {value:.12g}" for name, value in params.items())


def _print_result(result: SweepResult) -> None:
    title = (
        f"{result.system.about.name}: {result.algorithm.upper()}, {result.bats} bats, {result.iterations} "
        f"iterations, {result.groups[0].runs:,} runs a row, seed {result.seed}"
    )
    headers = *result.groups[0].params, "min ($/h)", "mean ($/h)", "max ($/h)", "std ($/h)", "success rate"
    rows = (
        (
            *(f"{value:.12g}" for value in group.params.values()),
            *(None if x is None else f"{x:,.2f}" for x in (group.min, group.mean, group.max, group.std)),
            f"{group.feasible / group.runs:.1%}",
        )
        for group in result.groups
    )
    print_table(title, headers, rows)
    if best := result.best:
        say()
        title = f"Best dispatch: {best.cost:,.4f} $/h ({describe_params(best.params)}, run {best.run})"
        print_dispatch(result.system, best.dispatch, title)
