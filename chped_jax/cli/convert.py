"""`chped convert`: a case in another format."""

from typing import Annotated

import typer

from chped_jax.checks.findings import warn_about
from chped_jax.cli.options import CaseArgument, Columns, Encoding, HeatDemand, PowerDemand
from chped_jax.cli.output import say
from chped_jax.cli.values import parse_choices


def convert(
    case: CaseArgument,
    target: Annotated[
        str, typer.Argument(metavar="TARGET", help="The file to write: .toml, .json, .csv, .tsv or .xlsx.")
    ],
    power_demand: PowerDemand = None,
    heat_demand: HeatDemand = None,
    columns: Columns = None,
    encoding: Encoding = None,
) -> None:
    """Write a case in another format, without loss."""
    from chped_jax.files.load import read_case
    from chped_jax.files.save import save_as_written

    source = read_case(
        case,
        power_demand,
        heat_demand,
        parse_choices(columns, encoding),
        needs_demand=False,
        needs_series=False,
    )
    save_as_written(source, target, [source.path])
    if "power_demand" in source.absent:
        warn_about(target, f"has no power demand, as {case} has none; --power-demand MW gives it one")
    say(f"Wrote {target}")
