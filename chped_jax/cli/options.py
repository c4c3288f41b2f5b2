"""Arguments and options that several commands share."""

from typing import Annotated

import typer

CaseArgument = Annotated[
    str,
    typer.Argument(
        metavar="CASE",
        help="A bundled name (see `chped cases`), or a TOML, JSON, CSV, TSV, xlsx or MATPOWER file.",
    ),
]
PowerDemand = Annotated[
    float | None, typer.Option("--power-demand", metavar="MW", help="Replace the case's power demand.")
]
HeatDemand = Annotated[
    float | None, typer.Option("--heat-demand", metavar="MWTH", help="Replace the case's heat demand.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of tables.")]
Device = Annotated[
    str | None, typer.Option(metavar="KIND", help="cpu, gpu or tpu. All local devices of the kind are used.")
]
FolderArgument = Annotated[
    str, typer.Argument(metavar="DIR", help="A folder that `chped sweep --out` wrote.")
]
