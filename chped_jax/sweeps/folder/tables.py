"""The two CSV files of a results folder."""

import csv
import io
import itertools
import math
from collections.abc import Iterable
from pathlib import Path
from typing import IO

import numpy as np

from chped_jax.checks.findings import refusal
from chped_jax.files.text import read_text
from chped_jax.sweeps.plan import SweepPlan
from chped_jax.sweeps.registry import RESULT_COLUMNS
from chped_jax.sweeps.result import Group, SweepResult

_TRUTHS = {"true": True, "false": False}


def write_summary(file: IO, result: SweepResult) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow([*result.grid, *Group._fields[1:]])
    writer.writerows([*group.params.values(), *group[1:]] for group in result.groups)


def write_runs(file: IO, result: SweepResult) -> None:
    """Numbers are the shortest text that reads back as the same float64."""
    file.write(",".join([*result.grid, *RESULT_COLUMNS]) + "\n")
    for group, costs, verdicts in zip(result.groups, result.cost, result.feasible, strict=True):
        place = "".join(f"{value!r}," for value in group.params.values())
        file.writelines(
            f"{place}{run},{float(cost) if math.isfinite(cost) else ''},{'true' if feasible else 'false'}\n"
            for run, (cost, feasible) in enumerate(zip(costs, verdicts, strict=True))
        )


def read_runs(path: Path, plan: SweepPlan) -> tuple[np.ndarray, np.ndarray]:
    """Each job's cost and feasibility. Every row must be in its place, so a sorted copy is not misread."""
    text = read_text(str(path), limit=None)
    delimiter = max(",;\t", key=text.partition("\n")[0].count)  # a spreadsheet may have saved it again
    rows = (row for row in csv.reader(io.StringIO(text), delimiter=delimiter) if "".join(row).strip())
    places: Iterable = itertools.product(*(axis.tolist() for axis in plan.grid.values()), range(plan.runs))
    cost, feasible, job = np.empty(plan.jobs), np.empty(plan.jobs, bool), -1
    try:
        titles = [title.strip().lower() for title in next(rows)]
        columns = [titles.index(name.lower()) for name in (*plan.grid, *RESULT_COLUMNS)]
        for job, (place, row) in enumerate(zip(places, rows, strict=True)):
            *stored, figure, verdict = (
                row[column].replace(",", "." if delimiter == ";" else ",") for column in columns
            )
            if tuple(map(float, stored)) != place:
                raise ValueError
            cost[job], feasible[job] = float(figure or "nan"), _TRUTHS[verdict.strip().lower()]
    except (ValueError, LookupError, StopIteration, csv.Error):
        remedy = "delete it, and run the sweep's command to write it again"
        raise refusal(str(path), f"near line {job + 2}: is not as the sweep wrote it; {remedy}") from None
    return cost, feasible
