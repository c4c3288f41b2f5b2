"""docs/paper.md, from the measurements."""

from __future__ import annotations

from experiments.paper.ablation_section import ablation_section
from experiments.paper.case_section import case_section, shortfalls
from experiments.paper.equations import equation_table
from experiments.paper.headline import headline_table
from experiments.paper.markdown import blocks, in_cases, paragraph, table
from experiments.paper.measure import Effort
from experiments.paper.misprints import misprints
from experiments.paper.protocol import ATTEMPTS_PER_SUCCESS, SEED
from experiments.paper.quoted import PAPERS_GIGAHERTZ
from experiments.paper.verdicts import CLOSE, Study, cases_where, summary

COMMAND = "python -m experiments.paper"


def page(study: Study, effort: Effort) -> str:
    return blocks(
        f"<!-- `{COMMAND}` writes this page. Change experiments/paper, not this file. -->",
        "# The paper, reproduced",
        "**A quick run, with too few seeds to conclude from.**" * (effort.name == "quick"),
        paragraph(
            "The study of [Dinh, Nguyen, Quynh and Van Dai (2018)](https://doi.org/10.3390/en11113113), run",
            "again with our [BA and MBA](algorithms.md), beside [mba-plus](mba-plus.md) and the optimum from",
            "[`solve`](solve.md). A figure marked as quoted, or as the paper's, is not measured here.",
        ),
        headline_table(study),
        "![Each method's runs against the optimum](figures/headline.png)",
        "## What reproduces",
        f"A best cost counts as reproduced if ours is at most {CLOSE:.0%} above it.",
        summary(study),
        *_method(study, effort),
        *map(case_section, study),
        ablation_section(study),
        "## Misprints and gaps",
        table(["Where", "Printed", "We use", "Evidence"], misprints(), text_columns=4),
        "## Equations",
        equation_table(),
        paragraph(
            "Equations 13 to 16 describe one shape of region; ours is any simple polygon.",
            f"This is our version of Figure 1, with the optimum of case {study[0].paper.number}:",
        ),
        "![CHP regions](figures/regions.png)\n",
    )


def _method(study: Study, effort: Effort) -> list[str]:
    short = cases_where(study, shortfalls)
    minutes = sum(measured.seconds for measured in study) / 60
    outcome = f"That limit was met in {in_cases(short)}." if short else "Every r0 got its successes."
    points = [
        "Bats and iterations are those of the paper's Table 1; mba-plus has MBA's. FEmax is their product.",
        f"At each r0 from 0.1 to 0.9, runs go on in order from seed {SEED} until {effort.successes} have "
        f"succeeded, or {ATTEMPTS_PER_SUCCESS * effort.successes:,} have been made. {outcome} Costs cover "
        "the successes at all r0, and the success rate is their share of the runs made.",
        "A run succeeds if it [passes `check`](algorithms.md#when-a-run-counts-as-feasible), after a last "
        "repair that the paper lacks. The paper gives neither its penalties nor its tolerance, so the "
        "success rates compare only loosely.",
        "Our time for a run is that of a batch over all cores, without compiling, divided by its runs. The "
        f"quoted times are from other machines; scaled ones are at {PAPERS_GIGAHERTZ:g} GHz (equation 42).",
        "Each case's figure follows the paper's choice: a method's best run, and all runs at that run's r0.",
    ]
    return [
        "## Method",
        f"```sh\n{COMMAND}                      # in a clone: this page, its figures, the README's table\n"
        f"{COMMAND} --quick --out DIR    # case 1 with few runs\n```",
        paragraph(f"Measuring took {minutes:.1f} minutes, compiling included, on: {study[0].machine}."),
        "\n".join(paragraph(point, bullet=True) for point in points),
    ]
