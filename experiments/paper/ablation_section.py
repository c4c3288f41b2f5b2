"""The ablation's part of the page."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from experiments.paper import ablation, verdicts
from experiments.paper.ablation import AS_PRINTED, BA, MBA, MODIFICATIONS, READINGS, WIDE_WALK
from experiments.paper.markdown import above, blocks, interval, listed, number, paragraph, table
from experiments.paper.measure import Measured
from experiments.paper.paired import CONFIDENCE, paired_difference
from experiments.paper.verdicts import Study

_USUAL_SUCCESS = 0.95


def ablation_section(study: Study) -> str:
    seeds = study[0].ablation.factorials[AS_PRINTED].shape[-1]
    rates = listed(f"{rate:g}" for rate in ablation.FACTORIAL_RATES)
    return blocks(
        "## Which modification does the work",
        paragraph(
            "The paper switches on all three modifications at once, and halves the population as it does so.",
            f"Here all eight combinations have MBA's budget and the same {seeds} seeds, at r0 = {rates}.",
            "A figure is a mean difference in $/h between runs that share a seed, so below 0 is better.",
            f"It has Student's {CONFIDENCE:.0%} interval over seeds, and is bold if that excludes 0.",
            "A pair counts only if both runs succeed, so a success rate below",
            f"{_USUAL_SUCCESS:.0%} is shown in brackets. An effect is the mean over the other two switches.",
        ),
        "![The effect of each modification](figures/ablation.png)",
        *_factorial(study, AS_PRINTED, "As printed"),
        *_factorial(study, WIDE_WALK, "With a wide walk (both directions, scaled by the range), in BA too"),
        *_readings(study),
    )


def _by_case(study: Study, corner: str, rows: Mapping[str, Callable[[Measured], str]]) -> str:
    headers = corner, *(f"Case {measured.paper.number}" for measured in study)
    return table(headers, [[label, *map(cell, study)] for label, cell in rows.items()])


def _against(costs: np.ndarray, baseline: np.ndarray) -> str:
    """The baseline itself shows its mean."""
    succeeded = np.isfinite(costs)
    if np.shares_memory(costs, baseline):
        text = number(costs[succeeded].mean() if succeeded.any() else None, ",.0f")
    else:
        text = interval(paired_difference(costs, baseline))
    return text + f" ({succeeded.mean():.0%})" * int(succeeded.mean() < _USUAL_SUCCESS)


def _factorial(study: Study, reading: str, title: str) -> list[str]:
    def combination(switches: tuple[int, ...], measured: Measured) -> str:
        costs = measured.ablation.factorials[reading]
        return _against(costs[switches], costs[BA])

    def effect(index: int, measured: Measured) -> str:
        return interval(measured.ablation.main_effect(reading, index))

    rows = {}
    ends: dict[tuple[int, ...], str] = {BA: "None (BA): mean cost", MBA: "All three (MBA)"}
    for switches in sorted(itertools.product((1, 0), repeat=len(MODIFICATIONS)), key=sum):
        label = " + ".join(itertools.compress(MODIFICATIONS.values(), switches)).capitalize()
        rows[ends.get(switches, label)] = partial(combination, switches)
    rows |= {
        f"Effect of the {name}": partial(effect, index) for index, name in enumerate(MODIFICATIONS.values())
    }
    answers = verdicts.is_mba_better(study, reading), verdicts.which_modification(study, reading)
    return [
        f"### {title}",
        paragraph("Is MBA better than BA?", *answers),
        _by_case(study, "Against BA", rows),
    ]


def _readings(study: Study) -> list[str]:
    def mean(name: str, measured: Measured) -> str:
        return _against(measured.ablation.readings[name], measured.ablation.readings[AS_PRINTED])

    def best(name: str, measured: Measured) -> str:
        cost = verdicts.best_of_reading(measured, name)
        return f"{number(cost, ',.0f')} ({above(cost, measured.paper.own['mba'].cost)})"

    def with_settings(name: str) -> str:
        settings = " ".join(f"`{key}={value:.12g}`" for key, value in READINGS[name].items())
        return f"{name.capitalize()}: {settings or 'mean cost'}"

    rates, seeds = study[0].ablation.readings[AS_PRINTED].shape
    return [
        "## Other readings of the text",
        paragraph(
            "Where the paper is silent or contradicts itself, the other reading is a",
            f"[parameter](algorithms.md#parameters). Each row is MBA over the {rates} pulse rates and",
            f"{seeds} seeds. The printed walk only ever raises a variable, by up to 1: little for an",
            "output in MW, and more than the whole range of a voltage or a tap. In a plant without identical",
            "units, tying only changes the random numbers.",
        ),
        _by_case(study, "Against the printed MBA", {with_settings(n): partial(mean, n) for n in READINGS}),
        paragraph(
            "The best of the same runs, in $/h and against the paper's best.",
            f"Picking among {len(READINGS)} readings favours the paper.",
        ),
        _by_case(study, "Best run", {name.capitalize(): partial(best, name) for name in READINGS}),
    ]
