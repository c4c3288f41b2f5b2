"""`chped cases`: the bundled systems."""

import os
import tomllib
from pathlib import Path
from typing import Annotated, Any

import typer

from chped_jax.checks.findings import refusal
from chped_jax.cli.options import Json
from chped_jax.cli.output import print_json, print_table, say
from chped_jax.errors import InputError
from chped_jax.files.cases.bundled import bundled_cases, suggest_bundled

_HEADERS = ("name", "power units", "CHP units", "boilers", "power (MW)", "heat (MWth)", "periods", "source")


def cases(
    name: Annotated[str | None, typer.Argument(metavar="NAME", help="The case to print.")] = None,
    out: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Write the case as a template: .toml, .json, .csv, .tsv or .xlsx."),
    ] = None,
    as_json: Json = False,
) -> None:
    """List the bundled cases, or print one to start from."""
    files = bundled_cases()
    if out is not None and (name is None or as_json):
        raise InputError("--out takes a case's name and no --json, as in: chped cases chp4 --out plant.xlsx")
    if name is None:
        summaries = [_summary(file) for file in files.values()]
        if as_json:
            print_json({"cases": summaries})
        else:
            print_table(
                "Bundled cases, with their highest demands",
                _HEADERS,
                [list(summary.values()) for summary in summaries],
            )
    elif name not in files:
        raise refusal(name, f"no such bundled case; {suggest_bundled(name)}")
    elif out is not None:
        _write_template(files[name], out)
    elif as_json:
        print_json(tomllib.loads(files[name].read_text("utf-8")))
    else:
        say(files[name].read_text("utf-8").rstrip())


def _write_template(file: Path, out: str) -> None:
    from chped_jax.files.atomic import replacing
    from chped_jax.files.load import read_case
    from chped_jax.files.save import save_as_written
    from chped_jax.files.tables.target import writable_path

    if os.path.isfile(os.path.expanduser(out)):  # it may be the template, since edited
        raise refusal(out, "exists already; name a new file, or delete this one")
    if out.lower().endswith(".toml"):  # a copy keeps the comments
        with replacing(writable_path(out, [".toml"])) as copy:
            copy.write(file.read_bytes())
    else:
        save_as_written(read_case(file), out)
    say(f"Wrote {out}")


def _summary(file: Path) -> dict[str, Any]:
    # Read as plain TOML: building each System would import JAX for a listing.
    case = tomllib.loads(file.read_text("utf-8"))
    kinds = ("power_units", "chp_units", "heat_units")
    demands = {}
    for key in "power_demand", "heat_demand":
        demand = case["series"][case[key]] if isinstance(case.get(key), str) else case.get(key, 0)
        demands[key] = demand if isinstance(demand, list) else [demand]
    return {
        "name": file.stem,
        **{kind: sum(unit.get("count", 1) for unit in case.get(kind, [])) for kind in kinds},
        **{key: max(demand) for key, demand in demands.items()},
        "periods": max(map(len, demands.values())),
        "source": case["source"],
    }
