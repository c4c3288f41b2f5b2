"""What a comparison found."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from chped_jax.checks.wording import listing
from chped_jax.display import Summary, Table, counted, data_frame, displayed
from chped_jax.errors import InputError
from chped_jax.runtime.programs import Seconds
from chped_jax.sweeps.comparison.markup import as_latex, as_markdown
from chped_jax.sweeps.comparison.plan import ComparisonPlan
from chped_jax.sweeps.comparison.summary import (
    CaseSummary,
    Friedman,
    Outcome,
    Reference,
    summarise_case,
    summarise_ranks,
)
from chped_jax.sweeps.comparison.tables import Sweeps, records, text_tables

_MOST_CASES_SHOWN = 6


@displayed
@dataclass(frozen=True, kw_only=True, eq=False)
class Comparison:
    """Each case has a row for each of its `algorithms`, and a test for each of its `pairs`."""

    cases: tuple[CaseSummary, ...]
    friedman: Friedman
    sweeps: Sweeps  # sweeps[case][algorithm] has every run's cost and history, and the best dispatch
    seconds: Seconds

    def to_pandas(self, table: str = "summary") -> Any:
        """One of the tables as a DataFrame.

        Args:
            table: "summary", with a row for each case and algorithm, or "pairs", "ranks" or "runs".

        Returns:
            The columns of the CSV file of that name.

        Example:
            >>> chped.compare(chped.load_case("chp4"), ["ba", "mba"], runs=8).to_pandas("runs").shape
            (16, 5)
        """
        tables = records(self.cases, self.friedman, self.sweeps)
        if table not in tables:
            raise InputError(f"table: must be one of {', '.join(tables)}, not {table!r}")
        heading, *rows = tables[table]
        return data_frame({name: [row[place] for row in rows] for place, name in enumerate(heading)})

    def to_markdown(self) -> str:
        """The tables that the command prints, in Markdown."""
        return as_markdown(text_tables(self.cases, self.friedman))

    def to_latex(self) -> str:
        """The tables that the command prints, in LaTeX. They need the packages booktabs and graphicx."""
        return as_latex(text_tables(self.cases, self.friedman))

    def _summary(self) -> Summary:
        standings = [own for case in self.cases for own in case.algorithms]
        pairs = [pair for case in self.cases for pair in case.pairs]
        ranked = sorted(self.friedman.ranks.items(), key=lambda item: item[1])
        runs, feasible = sum(own.runs for own in standings), sum(own.feasible for own in standings)
        facts = {
            "runs": f"{standings[0].runs:,} for each case and algorithm, {feasible:,} of {runs:,} feasible",
            "mean ranks": listing(f"{name} {rank:.2f}" for name, rank in ranked),
            "pairs that differ": f"{sum(bool(pair.better) for pair in pairs):,} of {len(pairs):,}, at 5%",
            "time": self.seconds.in_words(),
        }
        tables = [
            Table(
                f"{table.title}. {table.note}",
                dict(zip(table.headers, zip(*table.rows, strict=True), strict=True)),
            )
            for table in text_tables(self.cases, self.friedman)
        ]
        if len(self.cases) > _MOST_CASES_SHOWN:
            facts["tables"] = f"of the first of {counted(len(self.cases), 'case')}; to_pandas() has all"
            tables = tables[: 1 + bool(pairs)] + tables[-1:] * bool(pairs)
        return Summary(f"Comparison: {listing(self.sweeps, 4, 30)}", facts, tables)


def comparison_of(
    plan: ComparisonPlan,
    references: Sequence[Reference],
    outcomes: Sequence[Sequence[Outcome]],
    seconds: Seconds,
) -> Comparison:
    cases = tuple(
        summarise_case(case, evaluations, reference, plan.algorithms, row)
        for case, evaluations, reference, row in zip(
            plan.cases, plan.evaluations, references, outcomes, strict=True
        )
    )
    sweeps = {
        case: {name: outcome.sweep for name, outcome in zip(plan.algorithms, row, strict=True)}
        for case, row in zip(plan.cases, outcomes, strict=True)
    }
    return Comparison(cases=cases, friedman=summarise_ranks(cases), sweeps=sweeps, seconds=seconds)
