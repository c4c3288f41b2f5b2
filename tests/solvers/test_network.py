import itertools
import json
import math
import re
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from pypower import api as pypower
from scipy import sparse

import chped_jax as chped
from chped_jax.runtime import programs
from chped_jax.solvers.network import cone, solver
from chped_jax.solvers.network.bound import BoundTree
from chped_jax.solvers.network.grid import grid_of
from chped_jax.solvers.network.outputs import Parts
from chped_jax.solvers.network.programme import AcProgramme
from chped_jax.solvers.network.search import PartSearch, unit_parts
from chped_jax.solvers.period.variants import demands_of
from experiments.networks.generated import random_network, trading_site
from experiments.pypower_cases import QUIET, as_matpower, case14_under, excess_in_pypower, solved
from tests.commands import run_command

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
    assert best.status == "feasible" and 0 < best.gap < 1e-4 and best.cost <= 12245.99
    assert chped.check(system, best.dispatch).feasible
    assert_keeps_every_limit_in_pypower(best.dispatch)
    for key, price in (("power_demand", best.power_price), ("heat_demand", best.heat_price)):
        down, up = (
            chped.solve(system._replace(**{key: getattr(system, key) + d})).cost for d in (-0.05, 0.05)
        )
        assert price == pytest.approx((up - down) / 0.1, abs=2e-3)


def test_a_network_that_makes_power_has_a_bound_and_a_choked_one_a_proof():
    system = chped.load_case("ieee14")
    making_power = system.network._replace(r=np.r_[-0.01, system.network.r[1:]])
    best = chped.solve(system._replace(network=making_power))
    assert best.lower_bound < best.cost < 12245 and best.gap < 0.01
    choked = chped.solve(system._replace(network=system.network._replace(rating=np.full(20, 5.0))))
    assert (choked.status, choked.dispatch) == ("infeasible", None) and "relaxation" in choked.reason
    assert chped.solve(system._replace(power_demand=500)).status == "infeasible"


def from_pypower(tmp_path, case):
    (tmp_path / "case.m").write_text(as_matpower(case))
    return chped.load_case(tmp_path / "case.m")


@pytest.mark.smoke
def test_cost_prices_and_binding_limits_are_those_of_pypower(tmp_path):
    best, theirs = (
        chped.solve(from_pypower(tmp_path, pypower.case30())),
        pypower.runopf(pypower.case30(), QUIET),
    )
    assert best.cost == pytest.approx(theirs["f"], abs=1e-3) and 0 < best.gap < 0.01
    assert best.bus_prices == pytest.approx(dict(theirs["bus"][:, [0, 13]]), abs=2e-3)
    expected = {("rating", f"branch {row[0]:g}-{row[1]:g}"): row[17:19].sum() for row in theirs["branch"]}
    expected |= {("v_max", f"bus {row[0]:g}"): row[15] for row in theirs["bus"]}
    found = {(constraint, place): price for constraint, place, _, price in best.binding_limits}
    assert found == pytest.approx({key: price for key, price in expected.items() if price > 0.01}, rel=0.01)


def test_the_command_shows_prices_and_limits(capsys):
    status, text, _ = run_command(capsys, "solve", "ieee14")
    assert status == 0 and re.search(r"14 +3\.58\d\d", text) and re.search(r"v_max +bus 1 +1\.1 +pu", text)
    shown = json.loads(run_command(capsys, "solve", "ieee14", "--json")[1])
    assert list(shown["bus_prices"]) == [str(bus) for bus in range(1, 15)]
    assert shown["binding_limits"][0].keys() == {"constraint", "unit", "limit", "price"}


@pytest.mark.parametrize("seed", [1, 2, 3, 7, 11, 25, 30, 34])
def test_a_generated_network_is_solved_and_no_relaxation_cuts_off_a_dispatch(seed, monkeypatch):
    monkeypatch.setattr(solver, "PeriodSolver", lambda *_: None)  # which would only add compiling
    system, witness = random_network(seed)
    best, known = chped.solve(system), chped.check(system, witness)
    assert known.feasible and best.cost < known.cost and excess_in_pypower(system, best.dispatch) < 1e-5
    # `solve` caps its bound at its cost, which would hide one that is too high.
    tree = BoundTree(system, grid_of(system.network), demands_of(system)[0], 0.5 * (seed % 4 == 3))
    for _ in range(20):
        if tree.can_rise():
            tree.grow(math.inf)
    assert 0.7 * best.cost < tree.bound <= best.cost


def test_the_bound_holds_wherever_the_cone_solver_stops(monkeypatch):
    system, bounds = chped.load_case("ieee14"), []
    for steps in range(16):
        monkeypatch.setattr(cone, "time", SimpleNamespace(perf_counter=itertools.count().__next__))
        tree = BoundTree(system, grid_of(system.network), demands_of(system)[0], 0.0)
        tree.grow(steps)
        bounds.append(tree.bound)
    assert len(set(bounds)) > 8 and 12237 < max(bounds) < 12245.9896


def test_a_ripple_too_fine_to_follow_is_paid_for_but_gives_no_price():
    system = chped.load_case("ieee14")
    fine = system._replace(power_units=system.power_units._replace(valve_frequency=np.array([1e3, 0, 0])))
    search = PartSearch(fine, grid_of(fine.network), unit_parts(fine), demands_of(fine)[0], math.inf)
    assert search.best.cost == chped.check(fine, search.best.dispatch).cost
    assert search.best.prices(math.inf).power_price is None


def test_the_rough_bound_is_the_optimum_without_the_network(tmp_path):
    system = from_pypower(tmp_path, pypower.case30())
    rough = BoundTree(system, grid_of(system.network), demands_of(system)[0], 0.0).without_network(math.inf)
    assert rough == pytest.approx(pypower.rundcopf(pypower.case30(), QUIET)["f"], abs=1e-3)


def test_the_programmes_derivatives_are_those_of_its_values():
    system, witness = random_network(11, buses=12)
    assert len(witness.tap) and len(witness.shunt) and system.emission_limit
    parts = Parts(np.c_[witness.power - 1, witness.power + 1], list(system.chp_units.region))
    programme = AcProgramme(system, grid_of(system.network), demands_of(system)[0], parts, False)
    rng = np.random.default_rng(0)
    x = programme.start(np.concatenate(witness[:4])).clip(*programme.limits)
    x += rng.uniform(0, 0.01, len(x))
    step, y = 1e-6 * rng.normal(size=len(x)), rng.normal(size=programme.row_limits.shape[1])

    def gradient(x):
        of_cost, entries = programme.slopes(x)
        return 0.01 * of_cost + y @ sparse.coo_array((entries, programme.jacobian_places), (len(y), len(x)))

    up, down = (0.01 * cost + y @ rows for cost, rows in map(programme.values, (x + step, x - step)))
    assert gradient(x) @ step == pytest.approx((up - down) / 2, rel=1e-6)
    hessian = sparse.coo_array((programme.hessian(x, 0.01, y), programme.hessian_places), (len(x), len(x)))
    np.testing.assert_allclose(hessian @ step, (gradient(x + step) - gradient(x - step)) / 2, 1e-5, 1e-11)


def test_a_large_network_is_solved_and_checked_but_not_swept():
    system, witness = random_network(30, buses=1_200)
    best = chped.solve(system)
    assert best.lower_bound <= best.cost < chped.check(system, witness).cost
    assert excess_in_pypower(system, best.dispatch) < 1e-5
    with pytest.raises(chped.InputError, match="sweep takes at most 1,000 buses"):
        chped.sweep(system)
    late = chped.solve(system, time_limit=1e-6)
    assert late.status == "unknown" and "time limit" in late.reason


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


@pytest.mark.parametrize("seed", [3, 7, 19, 37])
def test_trade_that_only_the_network_limits_costs_what_pypower_finds(tmp_path, seed):
    system = from_pypower(tmp_path, trading_site(seed))
    best, theirs = chped.solve(system), pypower.runopf(trading_site(seed, limit=999), QUIET)
    assert theirs["success"] and best.cost == pytest.approx(theirs["f"], rel=1e-6)
    assert excess_in_pypower(system, best.dispatch) < 1e-5


@pytest.mark.parametrize(("seed", "reactance"), [(0, 1e-8), (1, 1e-8), (3, 1e-6), (30, 1e-7)])
def test_a_closed_switch_costs_what_pypower_finds_with_a_short_line(tmp_path, seed, reactance):
    system = from_pypower(tmp_path, trading_site(seed, reactance, 300))
    with pytest.warns(chped.InputWarning, match="closed switch"):
        best = chped.solve(system)
    case = trading_site(seed, reactance, 300)
    case["branch"][:, 3] = np.maximum(case["branch"][:, 3], 1e-5)
    theirs = pypower.runopf(case, QUIET)
    assert theirs["success"] and best.cost == pytest.approx(theirs["f"], rel=1e-6)
    assert chped.check(system, best.dispatch).feasible
    assert not chped.check(system, best.dispatch._replace(power=best.dispatch.power + 0.01)).feasible
