"""`chped rerun`."""

from typing import Annotated

import typer

from chped_jax.cli.algorithms import named_algorithm, own_prints_aside
from chped_jax.cli.compare import comparison_as_json, print_comparison
from chped_jax.cli.hosts import start_only
from chped_jax.cli.options import Device, Json
from chped_jax.cli.output import print_dispatch, print_json, say
from chped_jax.cli.sweep import print_sweep, sweep_as_json
from chped_jax.cli.values import parse_settings


def rerun(
    folder: Annotated[
        str, typer.Argument(metavar="DIR", help="The --out of `chped sweep` or `chped compare`.")
    ],
    algorithms: Annotated[
        list[str] | None,
        typer.Option(
            "--algorithm", metavar="MODULE:NAME", help="Your own, if it ran. For a comparison, each of them."
        ),
    ] = None,
    run: Annotated[int | None, typer.Option(help="Only the run with this index.")] = None,
    r0: Annotated[str | None, typer.Option(metavar="VALUES", help="Only these pulse rates.")] = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="NAME=VALUES", help="Only these values of the grid.")
    ] = None,
    dtype: Annotated[
        str | None, typer.Option(metavar="TYPE", help="Another precision than the sweep's.")
    ] = None,
    device: Device = None,
    as_json: Json = False,
) -> None:
    """Compute a stored sweep or comparison, or one run of it, again and compare."""
    start_only(device)
    import chped_jax as chped
    from chped_jax.model.periods import cost_measure

    where = parse_settings([*(settings or []), *([] if r0 is None else [f"r0={r0}"])])
    with own_prints_aside():
        own = [named_algorithm(text) for text in algorithms or ()]
        again = chped.rerun(
            folder, run=run, where=where, algorithm=own, dtype=dtype, device=device, progress=True
        )
    result, is_comparison = again.result, isinstance(again.result, chped.Comparison)
    measures = (
        [case.cost_measure for case in result.cases] if is_comparison else [cost_measure(result.system)]
    )
    money = " or ".join(dict.fromkeys(measures))
    if as_json:
        verdict = {key: value for key, value in again._asdict().items() if key != "result"}
        print_json(verdict | (comparison_as_json(result) if is_comparison else sweep_as_json(result)))
    else:
        if is_comparison:
            print_comparison(result)
        else:
            print_sweep(result)
            if result.best is None and result.dispatches is not None and result.cost.size == 1:
                only = type(result.dispatches)(*(block[0, 0] for block in result.dispatches))
                title = f"Run {run} ended infeasible, at {result.cost.item():,.4f} {money}"
                print_dispatch(result.system, only, title)
        say()
        if again.identical is None:
            say("Nothing to compare: the folder holds none of these runs")
        elif again.identical:
            say(f"Identical, bit for bit (runs compared: {again.compared:,})")
        else:
            share = f"{again.differing:,} of {again.compared:,} runs"
            say(f"Different: {share}, by up to {again.largest_difference:.6g} {money}")
        for difference in again.differences or ["Same versions, device and precision"]:
            say(f"  {difference}")
    if again.identical is False:
        raise typer.Exit(1)
