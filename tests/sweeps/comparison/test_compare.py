"""The call and the command: equal effort, the figures, and what is refused."""

import functools
import json
import warnings

import numpy as np
import pytest
from scipy import stats

import chped_jax as chped
from chped_jax.solvers.solution import Solution
from chped_jax.sweeps.comparison import references
from chped_jax.sweeps.comparison.plan import plan_comparison
from tests.commands import run_command
from tests.sweeps.comparison.conftest import SIZE, plants
from tests.sweeps.own_algorithms import climb, variant

FLAGS = "--bats", 10, "--evaluations", 60


def plan_of(cases, algorithms, **changes):
    options = {"runs": 5, "evaluations": None, "bats": None, "seed": 0, "dtype": "float64"} | changes
    return plan_comparison(cases, algorithms, **options)


def test_the_runs_are_those_of_sweeps_and_the_figures_count_the_infeasible(stored):
    result, system = stored[0], plants()["usual"]
    case, size = result.cases[0], {"runs": 20, "seed": 4, "bats": 10}
    sweeps = [
        chped.sweep(system, "ba", r0=0.9, iterations=5, **size),
        chped.sweep(system, "mba", r0=0.2, iterations=5, **size),
        chped.sweep(system, climb, iterations=8, **size),
    ]
    assert case.optimum == case.best_known == pytest.approx(9257.075, abs=1e-3)
    assert [(own.name, own.evaluations) for own in case.algorithms] == [
        ("ba", 60),
        ("mba r0=0.2", 60),
        ("climb", 58),
    ]
    assert 0 < case.algorithms[0].feasible < 20
    costs = np.array([np.where(sweep.feasible[0], sweep.cost[0], 1e30) for sweep in sweeps])
    for own, runs, places in zip(case.algorithms, costs, stats.rankdata(costs.round(5), axis=0), strict=True):
        kept, median = runs[runs < 1e30], np.median(runs)
        expected = len(kept), kept.min(), median if median < 1e29 else None, kept.mean(), kept.std(ddof=1)
        assert (own.feasible, own.min, own.median, own.mean, own.std) == pytest.approx(expected)
        assert own.gap == pytest.approx(kept.mean() / case.optimum - 1)
        assert (own.within, own.rank) == ((runs <= 1.001 * case.optimum).mean(), places.mean())
    least = min(case.pairs, key=lambda pair: pair.p_unadjusted)
    assert least.p_value == pytest.approx(min(3 * least.p_unadjusted, 1))
    assert case.pairs[1].wins == (costs[0] < costs[2] - 1e-4).sum()


def test_an_algorithm_against_itself_under_other_seeds_differs_about_5_percent_of_the_time(monkeypatch):
    system, trials = chped.load_case("chp4"), 200
    best = chped.solve(system)
    monkeypatch.setattr(references, "solve", lambda _: best)
    compare = functools.partial(chped.compare, system, runs=24, **SIZE)
    pairs = [
        compare([("mba", {"seed": 2 * trial}), ("mba", {"seed": 2 * trial + 1})]).cases[0].pairs[0]
        for trial in range(trials)
    ]
    low, high = stats.binom.interval(0.99, trials, 0.05)
    assert low <= sum(pair.better is not None for pair in pairs) <= high


def test_a_real_difference_is_found_and_its_side_named():
    wide, narrow = (climb, {"spread": 0.1}), (climb, {"spread": 0})
    result = chped.compare(chped.load_case("chp4"), {"still": narrow, "moving": wide}, **SIZE)
    (pair,) = result.cases[0].pairs
    assert pair.better == "moving" and pair.wins < pair.losses and pair.p_value < 1e-3
    assert result.friedman == ({"still": 2, "moving": 1}, None, None)


def test_an_optimum_that_is_not_proved_is_not_called_one(monkeypatch):
    monkeypatch.setattr(
        references, "solve", lambda _: Solution(status="feasible", cost=1e6, lower_bound=9000.0)
    )
    result = chped.compare(chped.load_case("chp4"), "mba", **SIZE)
    (case,) = result.cases
    assert (case.optimum, case.best_known, case.lower_bound) == (None, case.algorithms[0].min, 9000)
    assert case.algorithms[0].min_gap == 0 and case.algorithms[0].within >= 1 / 30
    assert "No optimum is proved" in result.to_markdown() and "Wilcoxon" not in result.to_markdown()


def test_populations_of_other_sizes_get_equal_evaluations():
    doubling = variant(evaluations_per_step=lambda system, bats: 2 * bats, evaluations_in_init=0)
    plan = plan_of([chped.load_case("chp24"), chped.load_case("chp48")], ["ba", "mba", "mba-plus", doubling])
    assert [[sweep.budget.bats for sweep in row] for row in plan.sweeps] == [
        [40, 20, 20, 20],
        [60, 30, 30, 30],
    ]
    assert [{sweep.evaluations for sweep in row} for row in plan.sweeps] == [{3000}, {6000}]
    assert {sweep.groups for row in plan.sweeps for sweep in row} == {1}


def test_what_is_given_twice_is_told_apart_and_said():
    system, twins = chped.load_case("chp4"), [variant(name="X"), variant(name="X", evaluations_per_step=3000)]
    with warnings.catch_warnings(record=True, action="always") as caught:
        plan = plan_of([system, system], ["mba", "mba", "mba", *twins], seed=7)
    assert plan.cases == ("chp4", "chp4 (2)")
    assert plan.algorithms == ("mba", "mba seed=8", "mba seed=9", "X", "X (2)")
    assert [sweep.seed for sweep in plan.sweeps[0]] == [7, 8, 9, 7, 7]
    said = " ".join(str(warning.message) for warning in caught)
    assert all(words in said for words in ("same plant as chp4", "under seed 9", "only 3,020 of the 4,000"))


def test_the_command_prints_the_agreed_json_and_the_same_in_tables(capsys, tmp_path):
    command = "compare", "chp4", "--algorithm", "ba", "--algorithm", "mba,r0=0.2,seed=3,name=slow", *FLAGS
    status, out, _ = run_command(capsys, *command, "--json")
    (case,) = json.loads(out)["cases"]
    assert status == 0 and (case["case"], round(case["optimum"])) == ("chp4", 9257)
    assert {"name", "evaluations", "runs", "feasible", "min", "median", "mean", "std"} <= case["algorithms"][
        0
    ].keys()
    assert [(pair["a"], pair["b"]) for pair in case["pairs"]] == [("ba", "slow")]
    assert [own["seed"] for own in case["algorithms"]] == [0, 3]
    status, out, _ = run_command(capsys, *command, "--plot", tmp_path / "new", "--format", "svg")
    assert status == 0 and "Infeasible runs rank last" in out and "success" not in out
    assert f"{case['algorithms'][1]['mean']:,.2f}" in out and f"{case['pairs'][0]['p_value']:.3g}" in out
    assert sorted(path.name for path in (tmp_path / "new").iterdir()) == ["convergence.svg", "spread.svg"]


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("chp4 --evaluations 79", 2, "ba on chp4 takes from 80 to"),
        ("chp4 --evaluations 99999999999", 2, "not 99,999,999,999"),
        ("chp4 --runs 0", 2, "runs: must be"),
        ("chp4 --runs 10000000", 2, "histories hold"),
        ("chp4 --algorithm mba,ba", 2, "repeat --algorithm"),
        ("chp4 --algorithm mba,r1=0.5", 2, "r1: is not one of its settings"),
        ("chp4 --algorithm mba,heat_demand=3", 2, "heat_demand: is not one of its settings"),
        ("chp4 --algorithm mba,r0=2", 2, "r0: must lie in [0, 1]"),
        ("chp4 --algorithm mba,r0=0:1:0.5", 2, "takes one value"),
        ("chp4 --algorithm mba,bats=2.5", 2, "bats: must be a whole number"),
        ("chp4 --algorithm mba,seed=-1", 2, "seed: must be a whole number"),
        (f"chp4 --plot {__file__}/figures", 2, "cannot hold figures"),
        ("chp4 town", 2, "`chped schedule` can"),
        ("chp24 chp4 --power-demand 2000", 1, "chp4: "),
    ],
)
def test_a_bad_request_is_refused_before_anything_runs(
    arguments, status, words, capsys, tmp_path, monkeypatch
):
    monkeypatch.setattr("chped_jax.runtime.programs._compile", None)
    found, out, err = run_command(capsys, "compare", *arguments.split(), "--out", tmp_path / "new")
    assert (found, out) == (status, "") and words in err and not (tmp_path / "new").exists()


def test_cases_are_systems():
    with pytest.raises(chped.InputError, match=r"chped\.load_case"):
        chped.compare(["chp4"])
