"""A sweep's manifest: all that is needed to compute it again."""

import hashlib
import json
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ConfigDict, NonNegativeInt, StrictBool

from chped_jax.checks.findings import refusal
from chped_jax.files.cases.document import document_from_system
from chped_jax.files.cases.fields import AnySection, Count, Number, Section, read_keys
from chped_jax.files.cases.read import system_from_document
from chped_jax.files.cases.syntax import read_document
from chped_jax.model.periods import without_labels
from chped_jax.model.system import CostTerm, ExtraCost
from chped_jax.sweeps.effort import Effort
from chped_jax.sweeps.plan import SweepPlan, make_plan
from chped_jax.sweeps.registry import ALGORITHMS, stand_in

# Format 2 adds `evaluations`, and format 3 a case with periods. A sweep is stored in the first that holds it.
FORMAT = 3
COMPARISON = "comparison.json"  # what a comparison's folder has in place of a manifest
_PLAN_ARGUMENTS = {"grid", "runs", "seed", "bats", "iterations", "dtype", "history", "dispatches"}


class _StoredTerm(Section):
    name: str
    parameters: dict[str, Number]


class _StoredEffort(Section):
    in_init: NonNegativeInt
    per_step: Count


class _Stored(Section):
    model_config = ConfigDict(extra="ignore")

    format: Count
    id: str
    case: dict[str, Any]
    algorithm: str
    parameters: dict[str, Number]
    extra_cost: _StoredTerm | None = None
    grid: dict[str, Any]
    runs: Count
    seed: int
    bats: Count
    iterations: Count
    evaluations: _StoredEffort | None = None
    dtype: str
    history: StrictBool
    dispatches: StrictBool
    runs_per_piece: Count
    versions: dict[str, str]
    device: dict[str, str]


class Manifest(NamedTuple):
    plan: SweepPlan
    id: str  # marks the pieces as this sweep's
    runs_per_piece: int
    environment: dict[str, dict[str, str]]  # where the sweep began

    def piece_jobs(self) -> list[range]:
        jobs = range(self.plan.jobs)
        return [jobs[start : start + self.runs_per_piece] for start in jobs[:: self.runs_per_piece]]

    def with_tile(self, tile: int) -> "Manifest":
        device = self.environment["device"]
        if device["platform"] == "cpu":  # where it follows from the plan
            return self
        return self._replace(environment=self.environment | {"device": device | {"runs_per_tile": str(tile)}})

    def tile_on(self, platform: str) -> int | None:
        """The one that the sweep began with, if that was on such an accelerator."""
        device = self.environment["device"]
        tile = device.get("runs_per_tile", "") if device.get("platform") == platform else ""
        return int(tile) or None if tile.isdecimal() and len(tile) < 8 else None

    def document(self) -> dict[str, Any]:
        storage = {"runs_per_piece": self.runs_per_piece, **self.environment}
        defined = definition(self.plan)
        version = 3 if self.plan.is_of_a_day else 2 if "evaluations" in defined else 1
        return {"format": version, "id": self.id, **defined, **storage}


def definition(plan: SweepPlan) -> dict[str, Any]:
    """What decides the results, and so says whether two sweeps are the same."""
    parameters = dict(plan.parameters)
    numbers = {name: parameters.pop(name) for name in plan.extra_names}
    is_usual = plan.effort == Effort(plan.budget.bats, plan.budget.bats)
    return {
        "case": document_from_system(plan.system),
        "algorithm": plan.algorithm.name,
        "parameters": parameters,
        "extra_cost": plan.extra_cost and {"name": plan.extra_cost.name, "parameters": numbers},
        "grid": {name: axis.tolist() for name, axis in plan.grid.items()},
        "runs": plan.runs,
        "seed": plan.seed,
        **plan.budget._asdict(),
        **({} if is_usual else {"evaluations": plan.effort._asdict()}),
        "dtype": plan.dtype,
        "history": plan.history,
        "dispatches": plan.dispatches,
    }


def fingerprint(plan: SweepPlan) -> str:
    return hashlib.sha256(json.dumps(definition(plan)).encode()).hexdigest()[:16]


def what_differs(stored: SweepPlan, wanted: SweepPlan) -> list[str]:
    """Names and budgets in a case are only labels and defaults, and do not count."""
    unlabelled = (replace(plan, system=without_labels(plan.system)) for plan in (stored, wanted))
    there, here = map(definition, unlabelled)
    if "evaluations" in there | here:
        there["evaluations"], here["evaluations"] = stored.effort._asdict(), wanted.effort._asdict()
    return [
        f"{key} differs"
        if isinstance(here[key], dict) or isinstance(there[key], dict)
        else f"{key} is {there[key]} there and {here[key]} here"
        for key in here
        if json.dumps(there[key]) != json.dumps(here[key])
    ]


def read_versioned(schema: type[AnySection], path: Path, newest: int) -> AnySection:
    document, findings = read_document(str(path), limit=None)
    if isinstance(version := document.get("format"), int) and version > newest:
        raise refusal(
            str(path),
            f"format {version} is newer than format {newest}, which this version reads; upgrade chped-jax",
        )
    return read_keys(schema, document, str(path), findings)


def read_manifest(path: Path, algorithm: Any = None, extra_cost: Any = None) -> Manifest:
    """Without the user's own algorithm or extra cost, a plan that has one can be read but not run."""
    if not path.parent.exists():
        raise refusal(str(path.parent), "no such folder")
    if not path.is_file() and path.with_name(COMPARISON).exists():
        remedy = "chped.load_comparison opens it, and its sweeps are in sweeps/"
        raise refusal(str(path.parent), f"holds a comparison, not a sweep; {remedy}")
    if not path.is_file():
        raise refusal(str(path.parent), "is not a results folder: it has no manifest.json")
    stored = read_versioned(_Stored, path, FORMAT)
    system = system_from_document(stored.case, f"{path}: case")
    try:
        is_given = algorithm is not None
        if not is_given:
            name = stored.algorithm
            algorithm = name if name in ALGORITHMS else stand_in(name, stored.parameters)
        numbers = stored.extra_cost.parameters if stored.extra_cost else {}
        if stored.extra_cost and extra_cost is None:
            extra_cost = ExtraCost(CostTerm(stored.extra_cost.name, None), numbers)
        arguments = stored.model_dump(include=_PLAN_ARGUMENTS)
        plan = make_plan(system, algorithm, r0=None, extra_cost=extra_cost, **arguments)
        plan = plan.with_parameters(stored.parameters | numbers)
        if stored.evaluations and not is_given:
            plan = replace(plan, effort=Effort(**stored.evaluations.model_dump()))
    except ValueError as error:
        raise refusal(str(path), str(error)) from None
    return Manifest(
        plan, stored.id, stored.runs_per_piece, {"versions": stored.versions, "device": stored.device}
    )
