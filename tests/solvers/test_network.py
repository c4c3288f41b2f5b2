import subprocess
import sys

import numpy as np
import pytest
from pypower import api as pypower

import chped_jax as chped
from chped_jax.runtime import programs
from experiments.pypower_cases import QUIET, as_matpower, case14_under, solved

PAPER = 12532.46


def assert_keeps_every_limit_in_pypower(dispatch):
    result = solved(case14_under(dispatch))
    assert result["gen"][0, 1] == pytest.approx(dispatch.power[0], abs=1e-6)
    for values, low, high in [
        (result["bus"][:, 7], 0.95, 1.1),
        (result["gen"][:, 2], [-40, -40, 0, -6, -6], [100, 50, 40, 24, 24]),
        (dispatch.tap, 0.9, 1.1),
        (dispatch.shunt, 0, 19),
    ]:
        np.testing.assert_allclose(values, np.clip(values, low, high), atol=1e-8, rtol=0)


@pytest.mark.smoke
def test_solve_ieee14():
    system = chped.load_case("ieee14")
    best = chped.solve(system)
    assert best.status == "feasible" and best.lower_bound < best.cost <= 12246.00
    assert chped.check(system, best.dispatch).feasible
    assert_keeps_every_limit_in_pypower(best.dispatch)
    for key, price in (("power_demand", best.power_price), ("heat_demand", best.heat_price)):
        down, up = (
            chped.solve(system._replace(**{key: getattr(system, key) + d})).cost for d in (-0.05, 0.05)
        )
        assert price == pytest.approx((up - down) / 0.1, abs=2e-3)


def test_solve_says_what_it_cannot_prove():
    system = chped.load_case("ieee14")
    making_power = system.network._replace(r=np.r_[-0.01, system.network.r[1:]])
    best = chped.solve(system._replace(network=making_power))
    assert (best.status, best.lower_bound, best.gap) == ("feasible", None, None) and "negative" in best.reason
    choked = chped.solve(system._replace(network=system.network._replace(rating=np.full(20, 5.0))))
    assert (choked.status, choked.dispatch) == ("unknown", None)
    assert chped.solve(system._replace(power_demand=500)).status == "infeasible"


def test_solve_matches_pypowers_optimal_power_flow_with_binding_ratings(tmp_path):
    (tmp_path / "case30.m").write_text(as_matpower(pypower.case30()))
    system = chped.load_case(tmp_path / "case30.m")
    best = chped.solve(system)
    assert best.cost == pytest.approx(pypower.runopf(pypower.case30(), QUIET)["f"], abs=1e-3)
    assert np.isclose(chped.check(system, best.dispatch).network.loading, system.network.rating).any()


@pytest.mark.parametrize("algorithm", ["mba", "ba", "mba-plus"])
def test_sweeps_give_dispatches_that_pypower_accepts(algorithm):
    result = chped.sweep(chped.load_case("ieee14"), algorithm, r0=[0.5, 0.9], runs=16, bats=20)
    assert result.best.cost > 12245.98
    assert_keeps_every_limit_in_pypower(result.best.dispatch)
    if algorithm == "mba-plus":
        assert result.feasible.all() and result.cost.mean() < PAPER


@pytest.mark.smoke
@pytest.mark.slow
def test_a_new_process_runs_a_stored_program_that_calls_lapack():
    here = chped.sweep(chped.load_case("ieee14"), r0=0.5, runs=16, bats=20)
    program = f"""
from chped_jax import cli, mba
from chped_jax.runtime import programs
programs._CPU_OPTIONS, mba.init = {programs._CPU_OPTIONS}, None
cli.main("sweep ieee14 --r0 0.5 --runs 16 --bats 20".split())
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    assert f"{here.best.cost:,.4f}" in done.stdout
