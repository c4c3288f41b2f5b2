"""What programs may rely on, as plain data. `python -m tests.surface FILE` records it for a release."""

import contextlib
import dataclasses
import inspect
import io
import json
import sys
import tempfile
from pathlib import Path

import jax
import typer

import chped_jax as chped
from chped_jax.cli import main
from chped_jax.cli.app import app

ALGORITHMS = "ba", "mba", "mba_plus"
INTERNAL_FIELDS = {"space", "streams", "anchors", "network_excess"}
SMALL_SWEEP = "sweep chp4 --r0 0.9 --runs 20"
FILES = {
    "demand.csv": "time,power_demand,heat_demand\n0:00,200,115\n",
    "dispatch.json": json.dumps({"power": [1], "chp_power": [160, 40], "chp_heat": [40, 75], "heat": [0]}),
    "flows.json": json.dumps(
        {"power": [90] * 3, "chp_power": [50] * 2, "chp_heat": [50] * 2, "heat": [300]}
        | {"voltage": [1] * 5, "tap": [1] * 3, "shunt": [0]}
    ),
    "town.csv": "time,heat,price\n2026-01-12 07:00,9,60\n2026-01-12 08:00,12,140\n",
}
JSON_COMMANDS = [
    "cases",
    "cases chp7",
    "check chp4 dispatch.json",
    "check ieee14 flows.json",
    "solve chp4",
    "solve chp4 --demand demand.csv",
    f"{SMALL_SWEEP} --out results",
    "rerun results",
    "solve ieee14",
    "front eed6 --points 3",
    "schedule town --series town.csv --out plan.csv",
    "check town plan.csv --series town.csv --heat-demand 1",
    "compare chp4 --algorithm ba --algorithm mba --runs 6 --evaluations 100 --out comparison",
    "rerun comparison",
]
STORED_JSON = {
    "manifest.json": "results/manifest.json",
    "best.json": "results/best.json",
    "comparison.json": "comparison/comparison.json",
}
DATA = Path(__file__).parent / "data"


def signatures():
    """Each call's parameters as [name, kind, default]."""
    homes = {"": chped, "plots.": chped.plots} | {f"{name}.": getattr(chped, name) for name in ALGORITHMS}
    calls = {prefix + name: getattr(home, name) for prefix, home in homes.items() for name in home.__all__}
    for name, value in list(calls.items()):
        if inspect.isclass(value):
            calls |= {f"{name}.{key}": member for key, member in vars(value).items() if key[0] != "_"}
    return {
        name: [
            [p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)]
            for p in inspect.signature(call).parameters.values()
        ]
        for name, call in calls.items()
        if inspect.isfunction(call)
    }


def fields():
    """The fields of every value that a caller builds or gets, in their order."""
    system, grid = chped.load_case("chp7"), chped.load_case("ieee14")
    verdict = chped.check(grid, json.loads(FILES["flows.json"]))
    again = chped.rerun(DATA / "results-format-1", run=0)
    values = {name: value for name in chped.__all__ if inspect.isclass(value := getattr(chped, name))}
    values |= {f"System.{key}": getattr(system, key) for key in system._fields[2:7]}
    values |= {"System.network": grid.network, "System.network.wiring": grid.network.wiring}
    values |= {"Verdict.violations": verdict.violations[0], "Verdict.network": verdict.network}
    values |= {"rerun": again, "SweepResult.groups": again.result.groups[0]}
    values |= {"SweepResult.best": again.result.best, "SweepResult.seconds": again.result.seconds}
    values["power_flow"] = jax.eval_shape(lambda: chped.power_flow(grid, chped.bounds(grid)[0]))
    for name in ALGORITHMS:
        module, key = getattr(chped, name), jax.random.key(0)
        first = jax.eval_shape(module.init, key, system, module.Params())
        state, info = jax.eval_shape(module.step, key, first, system, module.Params())
        values |= {f"{name}.Params": module.Params, f"{name}.state": state, f"{name}.info": info}
    values |= _values_of_schedules() | _values_of_studies()
    return {
        name: [field.name for field in dataclasses.fields(value)]
        if dataclasses.is_dataclass(value)
        else [field for field in value._fields if field not in INTERNAL_FIELDS]
        for name, value in values.items()
        if not (inspect.isclass(value) and issubclass(value, Exception))
    }


def _values_of_schedules():
    town = chped.load_case("town", series={"heat": [9, 12], "price": [60, 140]})
    groups = "fuels", "efficiencies", "operation", "stores", "market"
    values = {f"System.{key}": getattr(town, key) for key in groups}
    values["System.fuels.use"] = town.fuels.use
    best = chped.schedule(town)
    values |= {"PlanSolution.costs": best.costs, "Plan.on": best.schedule.on}
    verdict = chped.check(town._replace(heat_demand=1), best.schedule)
    values["PlanVerdict.violations"] = verdict.violations[0]
    return values


def _values_of_studies():
    emissions = chped.load_case("eed6").emissions
    values = {f"System.emissions.{kind}": table for kind, table in emissions._asdict().items()}
    values["System.emissions"] = emissions
    holders = {
        "Comparison": chped.load_comparison(DATA / "comparison-format-1"),
        "Solution": chped.solve(chped.load_case("ieee14")),
    }
    for name, holder in holders.items():
        for field in dataclasses.fields(holder):
            value = getattr(holder, field.name)
            while type(value) in (list, tuple) and value:
                value = value[0]
            if hasattr(value, "_fields") and field.name[0] != "_":
                values[f"{name}.{field.name}"] = value
    return values


def facts():
    """Names, defaults, flags and the kinds of error, each as one line."""
    lines = [f"name {name}" for name in chped.__all__]
    for name in chped.__all__:
        members = vars(value).items() if inspect.isclass(value := getattr(chped, name)) else ()
        lines += [
            f"{name}.{key}" for key, member in members if isinstance(member, property) and key[0] != "_"
        ]
    for name in "InputError", "InfeasibleError", "InputWarning":
        lines += [f"{name} is a {base.__name__}" for base in getattr(chped, name).__mro__[1:-3]]
    for name in ALGORITHMS:
        defaults = getattr(chped, name).Params()._asdict()
        lines += [f"{name}.Params.{key} = {value}" for key, value in defaults.items()]
    root = typer.main.get_command(app)
    for name, command in {"chped": root, **root.commands}.items():
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        lines += [f"{name} argument {place}, required: {p.required}" for place, p in enumerate(arguments)]
        lines += [
            f"{name} {flag}, default: {p.default}, switch: {p.is_flag}, repeats: {p.multiple}"
            for p in command.params
            if p not in arguments
            for flag in p.opts
        ]
    return lines


def json_keys():
    """Each key's path, in what the commands print and store."""
    documents = {}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name, text in FILES.items():
            Path(name).write_text(text)
        for command in JSON_COMMANDS:
            with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.suppress(SystemExit):
                main([*command.split(), "--json"])
            documents[command] = json.loads(printed.getvalue())
        for name, path in STORED_JSON.items():
            documents[name] = json.loads(Path(path).read_text())
    return sorted({f"{name}: {path}" for name, document in documents.items() for path in _paths(document)})


def _paths(value, prefix=""):
    if isinstance(value, list):
        for item in value:
            yield from _paths(item, f"{prefix}[]")
    elif isinstance(value, dict):
        for key, item in value.items():
            yield f"{prefix}.{key}"
            yield from _paths(item, f"{prefix}.{key}")


if __name__ == "__main__":
    parts = signatures, fields, facts, json_keys
    surface = {part.__name__: part() for part in parts}
    blocks = []
    for name, part in surface.items():  # one entry a line
        entries = [json.dumps({k: v})[1:-1] for k, v in part.items()] if isinstance(part, dict) else None
        opening, closing = "{}" if entries else "[]"
        body = ",\n  ".join(entries or map(json.dumps, part))
        blocks.append(f' "{name}": {opening}\n  {body}\n {closing}')
    Path(sys.argv[1]).write_text("{\n" + ",\n".join(blocks) + "\n}\n")
