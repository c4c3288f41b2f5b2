import json
import subprocess
import sys
import warnings
from types import SimpleNamespace

import chex
import jax
import numpy as np
import pytest

import chped_jax as chped
from chped_jax.algorithms import bats, mba
from chped_jax.algorithms.run import run, run_key
from chped_jax.cli.values import parse_values
from chped_jax.files.cases.read import system_from_document
from chped_jax.model.system import Budget
from chped_jax.sweeps.plan import make_plan
from chped_jax.sweeps.registry import find_algorithm
from tests.commands import run_command


@pytest.mark.as_shipped
@pytest.mark.smoke
def test_main_job_prints_the_table_and_a_dispatch_that_passes_check(capsys):
    status, table, _ = run_command(capsys, "sweep", "chp24")
    _, text, _ = run_command(capsys, "sweep", "chp24", "--json")
    result = json.loads(text)
    assert status == 0
    assert [group["params"] for group in result["groups"]] == [{"r0": k / 10} for k in range(1, 10)]
    assert result["evaluations"] == 900 * 20 * 151
    verdict = chped.check(chped.load_case("chp24"), result["best"]["dispatch"])
    assert verdict.feasible
    assert verdict.cost == result["best"]["cost"] == min(group["min"] for group in result["groups"])
    assert f"{verdict.cost:,.4f}" in table and f"{result['groups'][4]['mean']:,.2f}" in table


def test_statistics_cover_feasible_runs_only_and_history_never_rises():
    result = chped.sweep(
        chped.load_case("chp4"), "ba", r0=[0.1, 0.9], runs=40, bats=3, iterations=5, history=True
    )
    assert 4 < result.feasible.sum() < 76
    for group, cost, feasible in zip(result.groups, result.cost, result.feasible, strict=True):
        kept = cost[feasible]
        assert group[2:] == pytest.approx((len(kept), kept.min(), kept.mean(), kept.max(), kept.std(ddof=1)))
    assert result.history.shape == (2, 40, 6)
    assert (np.diff(result.history) <= 0).all()
    np.testing.assert_allclose(
        result.history[..., -1][result.feasible], result.cost[result.feasible], rtol=1e-2
    )


def test_runs_that_rest_on_a_penalty_are_settled_and_never_beat_the_optimum():
    result = chped.sweep(
        chped.load_case("chp4"), r0=0.9, grid={"symmetric_walk": 1, "power_penalty": 1e3, "heat_penalty": 1e3}
    )
    rested_outside = result.cost < 9257.075 + 5
    assert result.feasible.all() and rested_outside.any()
    assert result.cost.min() >= 9257.075 - 1e-4


@pytest.mark.as_shipped
def test_a_run_depends_on_its_seed_and_index_alone():
    system = chped.load_case("chp24")
    whole = chped.sweep(system, r0=[0.2, 0.7], runs=45, seed=7)
    np.testing.assert_array_equal(chped.sweep(system, r0=[0.2, 0.7], runs=45, seed=7).cost, whole.cost)
    np.testing.assert_array_equal(chped.sweep(system, r0=0.7, runs=3, seed=7).cost[0], whole.cost[1, :3])
    other = chped.sweep(system, r0=[0.2, 0.7], runs=45, seed=8)
    assert not set(other.cost.ravel()) & set(whole.cost.ravel())


@pytest.mark.parametrize("name", ["mba", "mba-plus"])
@pytest.mark.as_shipped
def test_runs_on_the_last_axis_of_a_tile_are_the_runs_of_the_pure_core(x64, name):
    system, algorithm = chped.load_case("chp24"), find_algorithm(name)
    result = chped.sweep(
        system, name, r0=[0.2, 0.7], grid={"heat_demand": [1250, 1100]}, runs=40, history=True
    )

    @jax.jit
    def alone(index, r0, heat_demand):
        key, params = run_key(0, index), algorithm.Params(r0=r0)
        return run(algorithm, key, system._replace(heat_demand=heat_demand), params, Budget(20, 150))[1]

    for group, index in [(0, 0), (1, 39), (3, 7)]:  # later on, a rounding difference may turn a choice
        history = alone(index, **result.groups[group].params)
        np.testing.assert_allclose(result.history[group, index, :10], history[:10], rtol=1e-10)


def test_new_numbers_compile_nothing(monkeypatch):
    chex.clear_trace_counter()
    monkeypatch.setattr(mba, "step", chex.assert_max_traces(bats.step, n=1))
    system, size = chped.load_case("chp5"), {"bats": 5, "iterations": 7}
    costs = [chped.sweep(system, r0=0.5, **size).best.cost]
    dearer = system._replace(power_units=system.power_units._replace(linear=np.array([9.0])))
    for changed, arguments in [
        (system, {"r0": 0.5, "seed": 1}),
        (system, {"r0": [0.1, 1], "runs": 700}),
        (system._replace(power_demand=280), {"r0": 0.5}),
        (dearer, {"r0": 0.5}),
    ]:
        costs.append(chped.sweep(changed, **arguments, **size).best.cost)
    assert len(set(costs)) == 5
    with pytest.raises(AssertionError, match="traced"):
        chped.sweep(system, bats=5, iterations=8)


def power_unit(p_min, p_max):
    return {"const": 10, "linear": 2, "quadratic": 0.01, "p_min": p_min, "p_max": p_max}


CHP = {"const": 0, "p_linear": 3, "p_quadratic": 0, "h_linear": 1, "h_quadratic": 0, "cross": 0}
CHP["region"] = [[10, 0], [10, 40], [80, 60], [90, 0]]
BOILER = {"const": 0, "linear": 4, "quadratic": 0, "h_min": 0, "h_max": 50}


@pytest.mark.parametrize(
    ("units", "power", "heat", "optimum"),
    [
        ({"power_units": [power_unit(0, 100)]}, 50, 0, 135),
        ({"power_units": [power_unit(50, 50), power_unit(0, 100)]}, 100, 0, 270),
        ({"power_units": [power_unit(50, 50)], "chp_units": [CHP]}, 100, 30, 315),
        ({"chp_units": [CHP, CHP]}, 100, 70, 370),
        ({"heat_units": [BOILER, BOILER]}, 0, 70, 280),
    ],
)
def test_any_kind_of_unit_may_be_missing_or_fixed(units, power, heat, optimum):
    system = system_from_document({"format": 1, "power_demand": power, "heat_demand": heat, **units})
    result = chped.sweep(system, r0=0.5, runs=10, bats=8, iterations=30)
    assert result.feasible.all()
    np.testing.assert_allclose(result.cost, optimum)


def test_no_feasible_run_exits_1(capsys, tmp_path):
    unit = power_unit(0, 100) | {"prohibited_zones": [[40, 60]]}
    case = tmp_path / "gap.json"
    case.write_text(json.dumps({"format": 1, "power_demand": 100, "power_units": [unit, power_unit(45, 55)]}))
    status, text, message = run_command(capsys, "sweep", case, "--runs", 2, "--json")
    result = json.loads(text)
    assert (status, result["best"], result["groups"][0]["min"]) == (1, None, None)
    assert "no feasible run" in message


def test_demand_past_capacity_exits_1_with_the_shortfall(capsys):
    status, _, message = run_command(capsys, "sweep", "power13", "--power-demand", 3000)
    assert status == 1 and "40" in message


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--r0 1.5", "r0: must lie in [0, 1], not 1.5"),
        ("--r0 nan", "--r0: cannot read 'nan'"),
        ("--r0 0.9:0.1:0.1", "never gets from"),
        ("--r0 0:1:1e-9", "1,000,000,001 values"),
        ("--r0 0.5,0.5", "given twice"),
        ("--seed -1", "seed: must be a whole number from 0 to 4,294,967,295"),
        ("--seed 4294967296", "seed: must be"),
        ("--runs 0", "runs: must be"),
        ("--runs 99000000", "891,000,000 runs"),
        ("--algorithm pso", "mba, ba"),
        ("--set alpah=0.5", "did you mean alpha?"),
        ("--set toward_best=0.5", "0 (off) or 1 (on)"),
        ("--set alpha", "NAME=VALUES"),
    ],
)
def test_bad_arguments_exit_2_with_one_message(capsys, arguments, words):
    status, text, message = run_command(capsys, "sweep", "chp24", *arguments.split())
    assert (status, text, message.count("\n")) == (2, "", 1)
    assert words in message


def test_a_range_gives_the_numbers_as_typed():
    assert parse_values("", "0.1:0.9:0.1,1") == [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1]


@pytest.mark.smoke
def test_importing_changes_no_setting_and_starts_no_back_end():
    program = """
import chped_jax.checks.verdict, chped_jax.sweeps.api, chped_jax as chped, jax
from jax._src import xla_bridge
names = [getattr(chped, name) for name in chped.__all__]
assert chped.load_case("chp7").losses.B.dtype == "float64"
assert callable(chped.check) and callable(chped.sweep)
assert not jax.config.jax_enable_x64 and not xla_bridge.backends_are_initialized()
"""
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.as_shipped
def test_a_sweep_leaves_the_callers_precision_alone():
    assert chped.sweep(chped.load_case("chp24"), runs=1).best.dispatch.power.dtype == np.float64
    assert not jax.config.jax_enable_x64


@pytest.mark.parametrize(
    ("case", "given", "warns"),
    [
        ("chp24", {}, True),
        ("chp24", {"bats": 20}, True),
        ("chp24", {"iterations": 9}, False),
        ("chp4", {}, False),
    ],
)
def test_an_own_algorithm_that_gets_another_budget_than_mba_warns(case, given, warns):
    mine = SimpleNamespace(name="mine", Params=mba.Params, init=mba.init, step=mba.step)
    options = {"r0": None, "grid": None, "runs": 1, "seed": 0, "bats": None, "iterations": None} | given
    with warnings.catch_warnings(record=True, action="always") as caught:
        make_plan(chped.load_case(case), mine, dtype="float64", history=False, dispatches=False, **options)
    assert ["pass bats=20, iterations=150" in str(warning.message) for warning in caught] == [True] * warns
