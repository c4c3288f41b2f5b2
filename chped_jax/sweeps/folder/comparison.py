"""A comparison's folder: its record, a results folder for each of its sweeps, and its tables."""

import contextlib
import math
import os
from collections.abc import Callable, Iterator, Sequence
from typing import Annotated, Any

from pydantic import ConfigDict, Field, StrictBool

from chped_jax.checks.findings import refusal
from chped_jax.checks.limits import MAX_ALGORITHMS, MAX_CASES
from chped_jax.checks.wording import listing
from chped_jax.files.atomic import replacing
from chped_jax.files.cases.fields import Count, Number, Section
from chped_jax.files.tables.delimited import write_delimited
from chped_jax.sweeps.comparison.plan import ComparisonPlan
from chped_jax.sweeps.comparison.result import Comparison
from chped_jax.sweeps.comparison.summary import Reference
from chped_jax.sweeps.comparison.tables import records
from chped_jax.sweeps.folder.access import GO_ON, ResultsFolder, folder_path, locked, write_json
from chped_jax.sweeps.folder.manifest import COMPARISON, read_manifest, read_versioned, what_differs

FORMAT = 1
_OUTPUTS = "sweeps", "summary.csv", "pairs.csv", "ranks.csv", "runs.csv", "tables.md", "tables.tex"


class _StoredCase(Section):
    name: str
    evaluations: Count
    cost: Number | None
    lower_bound: Number | None
    is_proved: StrictBool


class _Stored(Section):
    model_config = ConfigDict(extra="ignore")

    format: Count
    cases: Annotated[list[_StoredCase], Field(min_length=1, max_length=MAX_CASES)]
    algorithms: Annotated[list[str], Field(min_length=1, max_length=MAX_ALGORITHMS)]

    @property
    def references(self) -> list[Reference]:
        return [Reference(case.cost, case.lower_bound, case.is_proved) for case in self.cases]


class ComparisonFolder:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = folder_path(path)
        self.record = self.path / COMPARISON

    def sweep(self, case: int, algorithm: int) -> ResultsFolder:
        """By number, so that no name of a user's becomes part of a path."""
        return ResultsFolder(self.path / "sweeps" / f"case-{case + 1}-algorithm-{algorithm + 1}")

    @contextlib.contextmanager
    def claimed(
        self, plan: ComparisonPlan, solve: Callable[[], list[Reference]]
    ) -> Iterator[list[Reference]]:
        """Hold the folder for one comparison. Gives the stored references, or else those of `solve`."""
        references = self._stored_if_same(plan) or solve()  # first, so that a refusal changes nothing
        with locked(self.path, "comparison"):
            if not self._stored_if_same(plan):
                cases = [
                    {"name": name, "evaluations": evaluations, **reference._asdict()}
                    for name, evaluations, reference in zip(
                        plan.cases, plan.evaluations, references, strict=True
                    )
                ]
                write_json(self.record, {"format": FORMAT, "cases": cases, "algorithms": plan.algorithms})
            yield references

    def read(self) -> tuple[ComparisonPlan, list[Reference]]:
        """A user's algorithms are only stand-ins here, which cannot run."""
        if not self.record.is_file():
            cause = f"holds no comparison: it has no {COMPARISON}" if self.path.exists() else "no such folder"
            raise refusal(str(self.path), cause)
        stored = read_versioned(_Stored, self.record, FORMAT)
        names, evaluations = zip(*((case.name, case.evaluations) for case in stored.cases), strict=True)
        sweeps = tuple(
            tuple(read_manifest(self.sweep(case, own).manifest).plan for own in range(len(stored.algorithms)))
            for case in range(len(names))
        )
        plan = ComparisonPlan(names, tuple(stored.algorithms), evaluations, sweeps)
        if fault := _inconsistency(plan):
            raise refusal(str(self.path), f"is not as the comparison wrote it: {fault}")
        return plan, stored.references

    def write_tables(self, result: Comparison) -> None:
        for name, text in (("tables.md", result.to_markdown()), ("tables.tex", result.to_latex())):
            with replacing(self.path / name, "w", GO_ON, encoding="utf-8") as file:
                file.write(text)
        words = [*result.sweeps, *result.friedman.ranks, *(case.currency for case in result.cases)]
        # Without the mark, Excel reads UTF-8 as a code page.
        options = {"encoding": "utf-8" if "".join(words).isascii() else "utf-8-sig", "errors": "replace"}
        for name, rows in records(result.cases, result.friedman, result.sweeps).items():
            with replacing(self.path / f"{name}.csv", "w", GO_ON, newline="", **options) as file:
                write_delimited(file, (list(map(_cell, row)) for row in rows), ",")

    def _stored_if_same(self, wanted: ComparisonPlan) -> list[Reference] | None:
        if not os.path.lexists(self.record):
            for name in ("manifest.json", *_OUTPUTS):
                if os.path.lexists(self.path / name):
                    raise refusal(str(self.path), f"holds {name} but no {COMPARISON}; name another folder")
            return None
        stored = read_versioned(_Stored, self.record, FORMAT)
        differences = [
            *_differing("cases", [case.name for case in stored.cases], wanted.cases),
            *_differing("algorithms", stored.algorithms, wanted.algorithms),
        ] or _differing("evaluations", [case.evaluations for case in stored.cases], wanted.evaluations)
        if differences := differences or next(filter(None, self._differing_sweeps(wanted)), []):
            cause = f"holds a different comparison ({'; '.join(differences)})"
            raise refusal(str(self.path), f"{cause}; repeat its command, or name another folder")
        # A case is known to be the one that was solved only by the manifest of one of its sweeps.
        is_known = (self.sweep(case, 0).manifest.exists() for case in range(len(wanted.cases)))
        return stored.references if all(is_known) else None

    def _differing_sweeps(self, wanted: ComparisonPlan) -> Iterator[list[str]]:
        for case, row in enumerate(wanted.sweeps):
            for own, plan in enumerate(row):
                if os.path.lexists(manifest := self.sweep(case, own).manifest):
                    place = f"{wanted.algorithms[own]} on {wanted.cases[case]}"
                    yield [f"{place}: {text}" for text in what_differs(read_manifest(manifest).plan, plan)]


def _differing(what: str, there: Sequence, here: Sequence) -> list[str]:
    return [f"the {what} are {listing(there)} there and {listing(here)} here"] * (list(there) != list(here))


def _inconsistency(plan: ComparisonPlan) -> str | None:
    if len(set(plan.cases)) < len(plan.cases) or len(set(plan.algorithms)) < len(plan.algorithms):
        return "a name is there twice"
    for case, budget, row in zip(plan.cases, plan.evaluations, plan.sweeps, strict=True):
        for name, own in zip(plan.algorithms, row, strict=True):
            is_as_first = own.runs == row[0].runs and "case differs" not in what_differs(own, row[0])
            if not is_as_first or own.groups > 1 or own.effort.steps_within(budget) != own.budget.iterations:
                return f"the sweep of {name} on {case} has another case, number of runs or budget"
    return None


def _cell(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    return None if isinstance(value, float) and not math.isfinite(value) else value
