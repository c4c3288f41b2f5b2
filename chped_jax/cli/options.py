"""Arguments and options that several commands share."""

from typing import Annotated

import typer

CaseArgument = Annotated[
    str,
    typer.Argument(
        metavar="CASE",
        help="A bundled name (see `chped cases`), or a TOML, JSON, MATPOWER, CSV, xlsx, xls or ods file.",
    ),
]
PowerDemand = Annotated[
    float | None, typer.Option("--power-demand", metavar="MW", help="Replace the case's power demand.")
]
HeatDemand = Annotated[
    float | None, typer.Option("--heat-demand", metavar="MWTH", help="Replace the case's heat demand.")
]
Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar="KEY=HEADING",
        help="Take a table's column as this key, as in const=c or power_demand=Load. Repeatable.",
    ),
]
Encoding = Annotated[
    str | None, typer.Option(metavar="NAME", help="Of the text files, such as gbk.", show_default="detected")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of tables.")]
Device = Annotated[
    str | None, typer.Option(metavar="KIND", help="cpu, gpu or tpu. All local devices of the kind are used.")
]
Seed = Annotated[int, typer.Option(help="From 0 to 4294967295.")]
Precision = Annotated[str, typer.Option(metavar="TYPE", help="float64, or float32 for the search alone.")]
FolderArgument = Annotated[
    str, typer.Argument(metavar="DIR", help="A folder that `--out` of `chped sweep` or `compare` wrote.")
]
SeriesFiles = Annotated[
    list[str] | None,
    typer.Option(
        "--series",
        metavar="FILE",
        help="A table with series that the case names, a row a period. Repeatable.",
    ),
]
Timezone = Annotated[
    str | None,
    typer.Option(metavar="ZONE", help="Of time stamps that have no UTC offset, such as Europe/Berlin."),
]
Overlap = Annotated[bool, typer.Option("--overlap", help="Take only the time that all series cover.")]
