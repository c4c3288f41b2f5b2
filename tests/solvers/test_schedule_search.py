"""The search for a plan: published costs, SCIP, windows, and what happens when it is stopped."""

import threading

import jax
import numpy as np
import pytest

import chped_jax as chped
from chped_jax.files.cases.read import system_from_document
from chped_jax.solvers.schedule import api, linear, search, windows
from chped_jax.solvers.schedule.highs import Solver, Stop
from chped_jax.solvers.schedule.incumbent import Incumbent
from chped_jax.solvers.schedule.pieces import look_back
from experiments.schedules.against_scip import GAP, disagreement
from experiments.schedules.plants import generated_plant
from experiments.schedules.scip import solve_with_scip
from experiments.schedules.town import town_series
from tests.plans import CHEAP, optimum, plant


def town(days):
    return chped.load_case("town", series=town_series(days))


@pytest.mark.smoke
def test_the_ten_unit_day_has_its_published_optimum():
    best = chped.schedule(chped.load_case("uc10"), gap=1e-6)
    assert best.status == "optimal" and best.cost == pytest.approx(563_937.69, abs=0.005)
    assert best.cost * (1 - 1e-6) <= best.lower_bound <= best.cost and best.seconds.compile == 0


def test_one_period_has_the_published_optimum_of_the_four_unit_system():
    assert optimum(chped.load_case("chp4")).cost == pytest.approx(9257.075, abs=1e-3)


@pytest.mark.parametrize("seed", range(30))
def test_a_generated_plant_agrees_with_scip(seed):
    case = generated_plant(seed)
    assert disagreement(chped.schedule(system_from_document(case), gap=GAP), solve_with_scip(case)) is None


def test_copies_that_are_planned_as_one_cost_what_separate_units_do():
    unit = CHEAP | {"const": 90, "quadratic": 0.05, "start_cost": 60, "min_up_hours": 3, "min_down_hours": 2}
    keys = {"power_demand": [30, 250, 90, 60, 280, 0, 20, 150], "market": {"price": 25, "sell_fee": 30}}
    together = optimum(plant(power_units=[unit | {"count": 3}], **keys))
    apart = [unit | {"name": str(copy), "const": 90 + 1e-9 * copy} for copy in range(3)]
    assert together.cost == pytest.approx(optimum(plant(power_units=apart, **keys)).cost)
    assert together.schedule.on.power.any(0).all()


@pytest.fixture
def bounds(monkeypatch):
    """Every bound that a search claims, before it is capped by the best cost."""
    claimed, raise_bound = [], Incumbent.raise_bound
    monkeypatch.setattr(Incumbent, "raise_bound", lambda best, x: (claimed.append(x), raise_bound(best, x)))
    return claimed


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 5, 6, 7])
def test_short_windows_lose_no_state_and_give_a_valid_bound(seed, bounds, monkeypatch):
    system = system_from_document(generated_plant(seed, periods=30))
    whole = chped.schedule(system, gap=1e-5)
    monkeypatch.setattr(search, "first_length", lambda programme, _: max(6, 3 * look_back(programme)))
    cut = chped.schedule(system, gap=1e-3)
    assert cut.status == whole.status
    if whole.cost is not None:
        assert max(bounds) <= whole.cost + 1e-7 * abs(whole.cost) and cut.cost >= whole.lower_bound - 1e-6


@pytest.mark.smoke
def test_a_long_horizon_gives_the_same_plan_on_any_number_of_cores(monkeypatch):
    monkeypatch.setattr(linear, "_PERIODS_A_PIECE", 100)
    system, plans = town(18), []
    for cores in 1, 3:
        monkeypatch.setattr(windows, "usable_cores", lambda cores=cores: cores)
        monkeypatch.setattr(search, "search_whole", None)  # the windows alone must do it
        best = chped.schedule(system, gap=5e-4)
        assert best.status == "optimal" and chped.check(system, best.schedule).cost == best.cost
        plans.append(best.schedule)
    jax.tree.map(np.testing.assert_array_equal, *plans)


def test_a_search_that_is_stopped_gives_its_plan_and_its_true_status(monkeypatch):
    offer = Incumbent.offer
    monkeypatch.setattr(
        Incumbent, "offer", lambda best, *a, **k: (offer(best, *a, **k), best.stop.asked.set())[0]
    )
    best = chped.schedule(system := town(18), gap=1e-9)
    assert (best.status, best.reason) == ("feasible", "stopped by Ctrl-C")
    assert best.gap == pytest.approx(1 - best.lower_bound / best.cost) and best.gap > 1e-5
    assert chped.check(system, best.schedule).feasible


def test_ctrl_c_reaches_the_search(monkeypatch):
    wait, run, calls = api.futures.wait, Solver.run, []

    def interrupted(*arguments):
        calls.append(arguments)
        if len(calls) == 1:
            raise KeyboardInterrupt
        return wait(*arguments)

    monkeypatch.setattr(api.futures, "wait", interrupted)
    monkeypatch.setattr(Solver, "run", lambda solver, stop, *a: stop.asked.wait(30) and run(solver, stop, *a))
    best = chped.schedule(chped.load_case("town"))
    assert best.status == "unknown" and best.reason.endswith("Ctrl-C")


def test_no_time_means_unknown_and_not_infeasible():
    best = chped.schedule(chped.load_case("town"), time_limit=1e-9)
    assert (best.status, best.reason) == ("unknown", "no plan was found: the time limit was reached")


def test_a_plan_that_fails_the_check_is_never_shown(monkeypatch):
    plan = search.Model.plan
    monkeypatch.setattr(search.Model, "plan", lambda *a: (made := plan(*a))._replace(power=made.power + 0.01))
    best = chped.schedule(plant(power_demand=[50, 60], power_units=[CHEAP]))
    assert (best.status, best.schedule) == ("unknown", None)


@pytest.mark.parametrize("has_a_plan", [False, True])
def test_a_step_that_overruns_the_time_limit_is_not_waited_for(monkeypatch, has_a_plan):
    release, whole = threading.Event(), search.search_whole

    def stuck(best):
        if has_a_plan:
            best.offer(best.relax().x)
        release.wait(60)
        whole(best)

    monkeypatch.setattr(search, "search_whole", stuck)
    monkeypatch.setattr(api, "_OVERTIME_SECONDS", 0)
    system = plant(power_demand=[60, 70], power_units=[CHEAP | {"const": 100}])
    try:
        best = chped.schedule(system, time_limit=1)
        assert any(thread.name.startswith("schedule") for thread in threading.enumerate())
    finally:
        release.set()
    assert (best.status, best.cost) == (("feasible", 1500) if has_a_plan else ("unknown", None))
    assert best.reason.endswith("the time limit was reached")


def test_progress_calls_no_figure_a_cost_unless_a_checked_plan_has_it():
    best = Incumbent(
        search.Model(plant(power_demand=[60e6, 70e6], power_units=[{"linear": 10, "p_max": 1e8}])), 0, Stop()
    )
    best.offer(best.relax().x)
    assert api._state(best, False).startswith("cost 1,300,000,000.00, bound 1,300,000,000.00")
    best.latest = 0.9 * best.cost, 0.8 * best.cost
    assert api._state(best, False).startswith("estimated cost 1,170,000,000.00")
