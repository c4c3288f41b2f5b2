"""The short table and verdict that the README shows."""

from __future__ import annotations

import re

from experiments.paper.markdown import blocks, in_cases, number, paragraph, table
from experiments.paper.verdicts import Study, best_cost_verdict, cases_where, readings_verdict

_BETWEEN_MARKERS = re.compile(
    r"^(<!-- headline -->(\r?\n)).*?^(?=<!-- /headline -->)", re.MULTILINE | re.DOTALL
)


def headline(study: Study) -> str:
    return blocks(headline_table(study), paragraph(best_cost_verdict(study, "mba"), readings_verdict(study)))


def headline_table(study: Study) -> str:
    headers = "Case, $/h", "Paper's MBA", "Our MBA", "mba-plus", "mba-plus, mean", "Optimum", "Bound"
    rows = []
    for measured in study:
        plus = measured.trials["mba-plus"]
        costs = measured.paper.own["mba"].cost, measured.trials["mba"].best, plus.best, plus.mean
        cells = map(number, (*costs, measured.least, measured.optimum.lower_bound))
        rows.append([f"{measured.paper.number}: `{measured.case}`", *cells])
    runs = study[0].trials["mba"].cost.size
    method = f"The searches show the best, or the mean, of {runs:,} feasible runs at the paper's budget."
    return blocks(table(headers, rows), paragraph(method, unproved(study)))


def unproved(study: Study) -> str:
    cases = cases_where(study, lambda measured: measured.optimum.status != "optimal")
    return f"The optimum of {in_cases(cases)} is the best found, not proved." if cases else ""


def with_headline(readme: str, text: str) -> str:
    """`text` in place of what stands between the two markers. Without both, nothing changes."""
    return _BETWEEN_MARKERS.sub(lambda found: found[1] + f"\n{text}\n\n".replace("\n", found[2]), readme, 1)
