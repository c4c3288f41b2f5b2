"""An answer does not depend on the currency or the plant's size, and a false proof is not believed."""

import math

import pytest

import chped_jax as chped
from chped_jax.files.cases.document import document_from_system
from chped_jax.files.cases.read import system_from_document
from chped_jax.model.axes import GROUPS, axes_of
from chped_jax.solvers.schedule import scaling
from chped_jax.solvers.schedule.highs import Outcome, Solver
from chped_jax.solvers.schedule.model import Model
from experiments import other_scales
from experiments.other_scales import Factors, scaled
from experiments.schedules.against_scip import GAP, disagreement
from experiments.schedules.plants import emitting_plant, generated_day, generated_plant, rippled_plant
from experiments.schedules.scip import solve_with_scip
from tests.plans import BACKUP, CHEAP, optimum, plant

NOTCHED = [[2200, 0], [2200, 800], [2000, 3700], [5500, 6800], [6300, 1600], [6300, 0]]


@pytest.mark.parametrize("seed", range(12))
def test_a_scaled_schedule_has_the_scaled_cost(seed):
    assert other_scales.schedule_outcome(seed) == "agree"


@pytest.mark.parametrize("seed", [1, 2, 3, 108])  # the last is so large that a small miss is cheap
def test_a_scaled_hour_has_the_scaled_cost(seed):
    assert other_scales.solve_outcome(seed) == "agree"


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 3, 8])
def test_a_scaled_plant_has_the_scaled_front(seed):
    assert other_scales.front_outcome(seed) == "agree"


@pytest.mark.parametrize("make", [generated_plant, emitting_plant, rippled_plant, generated_day])
def test_the_solvers_units_are_those_of_a_file_written_in_them(make):
    for seed in range(10):
        case = make(seed)
        ours = scaling.in_solver_units(system_from_document(case), scaling.Scale(4.0, 0.5, 8.0))
        written = system_from_document(scaled(case, Factors(1 / 4, 2.0, 1 / 8)))
        assert document_from_system(ours) == document_from_system(written)


def test_every_number_of_a_plant_is_scaled_or_known_to_have_no_unit():
    town = chped.load_case("town")
    other = scaling.in_solver_units(town, scaling.Scale(4.0, 0.5, 8.0))
    left_alone = {
        key
        for name in GROUPS
        if (group := getattr(town, name))
        for key in axes_of(type(group))
        if getattr(getattr(other, name), key) is getattr(group, key)
    }
    shares = {"cop", "available", "can_stop", "holds_power", "power_loss", "loss_per_hour"}
    assert {key for key in left_alone if not key.endswith(("efficiency", "_hours"))} == shares


@pytest.mark.parametrize("case", ["town", "uc10", "ded5", "ded10", "chp24-day"])
def test_an_ordinary_plant_is_not_scaled(case):
    assert Model(chped.load_case(case)).scale == scaling.Scale()


def test_money_in_large_numbers_gives_no_false_optimum():
    """The turbine makes all the heat that its region allows at each power, and the boiler the rest."""
    system = plant(
        power_demand=[3300, 2400],
        heat_demand=[6100, 14000],
        chp_units=[{"h_quadratic": 15, "region": NOTCHED}],
        heat_units=[{"linear": 600_000, "h_max": 15_000}],
    )
    heat = [3700 + (power - 2000) * 3100 / 3500 for power in (3300, 2400)]
    expected = sum(15 * own**2 for own in heat) + 600_000 * (20_100 - sum(heat))
    best = chped.schedule(system, gap=1e-7)
    assert best.status == "optimal" and best.cost == pytest.approx(expected, rel=1e-7)


def test_nor_a_false_infeasible():
    system = plant(
        power_demand=3000,
        heat_demand=5000,
        chp_units=[{"p_linear": 500_000, "h_quadratic": 15, "region": NOTCHED}],
        heat_units=[{"linear": 600_000, "h_max": 1000}],
    )
    assert chped.schedule(system, gap=1e-7).cost == pytest.approx(2_064_003_061, rel=1e-7)


@pytest.mark.parametrize("total", [0.5, -0.02])
def test_the_gap_is_relative_where_income_nearly_cancels_the_cost(total):
    unit = CHEAP | {"quadratic": 0.3, "start_cost": 40}
    keys = {"power_demand": [30, 90, 50], "market": {"price": [20, 70, 45], "buy_fee": 5}}
    rest = optimum(plant(power_units=[unit], **keys)).cost
    income = {"const": (total - rest) / 3, "p_max": 0}
    best = chped.schedule(plant(power_units=[unit, income], **keys))
    assert best.status == "optimal" and best.cost == pytest.approx(total, rel=2e-4)
    assert best.gap == pytest.approx((best.cost - best.lower_bound) / abs(best.cost)) and best.gap <= 1e-4


@pytest.mark.parametrize(
    ("seed", "extra"),
    [
        (41, {"linear": 1e7, "quadratic": 1e7, "p_max": 1e6}),
        (17, {"linear": 1e7, "quadratic": 1e7, "p_max": 1e6}),
        (10, {"linear": 1e-7, "p_max": 1e-7}),
        (22, {"linear": 1e-7, "p_max": 1e-7}),
    ],
)
def test_many_penalties_or_tiny_units_do_not_set_the_scale(seed, extra):
    case = generated_plant(seed)
    case.pop("reserve_fraction", None)
    extras = [extra | {"linear": (1 + place) * extra["linear"]} for place in range(7)]
    mixed = system_from_document(case | {"power_units": case.get("power_units", []) + extras})
    best = chped.schedule(mixed, gap=1e-6)
    assert best.status == "optimal" and best.cost == pytest.approx(solve_with_scip(case), rel=3e-6)


def test_a_cost_of_nothing_is_still_proved():
    units = [{"p_max": 50}, {"linear": 30, "quadratic": 0.1, "p_max": 50}]
    for best in (
        chped.solve(plant(power_demand=20, power_units=units)),
        optimum(plant(power_demand=[20, 30], power_units=units)),
    ):
        assert (best.status, best.cost) == ("optimal", pytest.approx(0, abs=1e-9))


def test_a_cost_under_1_is_proved_to_the_relative_gap_in_an_hour_and_over_a_network():
    for name, cost in ("chp24", 57_825.4365), ("ieee14", 12_245.99):
        case = document_from_system(chped.load_case(name))
        tiny = {key: case[key] for key in ("power_units", "chp_units", "heat_units")}
        best = chped.solve(system_from_document(case | scaled(tiny, Factors(1e-8, 1.0, 1.0))))
        assert best.cost == pytest.approx(1e-8 * cost, rel=1e-6)
        assert best.gap == pytest.approx((best.cost - best.lower_bound) / best.cost)


@pytest.mark.smoke
def test_a_plant_that_a_slip_of_presolve_made_three_times_too_dear():
    dear = {
        "linear": 108,
        "const": 39,
        "p_min": 3,
        "p_max": 4,
        "can_stop": True,
        "start_cost": 220,
        "count": 2,
    }
    cheap = {"linear": 21, "const": 25, "p_min": 4, "p_max": 9, "can_stop": True, "start_cost": 100}
    case = {
        "format": 2,
        "power_demand": [6.4],
        "heat_demand": [8.9],
        "reserve_fraction": 0.1,
        "power_units": [dear, cheap | {"min_up_hours": 3}],
        "heat_units": [
            {"linear": 21, "const": 17, "h_min": 3, "h_max": 11, "count": 2},
            {"linear": 65, "const": 25, "h_min": 3, "h_max": 4, "can_stop": True, "count": 3},
        ],
        "stores": [{"capacity": 6, "product": "power"}],
        "market": {"price": [116], "buy_fee": 6},
    }
    best = chped.schedule(system_from_document(case), gap=GAP)
    assert best.cost == pytest.approx(233.3) and disagreement(best, solve_with_scip(case)) is None


@pytest.fixture
def slips(monkeypatch):
    """Make HiGHS misreport each search with integers, unless `slips.spared(programme)`."""
    init, run = Solver.__init__, Solver.run

    def remember(solver, programme, **options):
        init(solver, programme, **options)
        solver.slips = programme.is_integer.any() and programme.cost.any() and not rule["spared"](programme)

    def misreport(solver, *arguments):
        outcome = run(solver, *arguments)
        return rule["change"](outcome) if solver.slips else outcome

    rule = {}
    monkeypatch.setattr(Solver, "__init__", remember)
    monkeypatch.setattr(Solver, "run", misreport)
    return rule


def too_high(outcome):
    return outcome._replace(bound=1.1 * outcome.bound)


def no_solution(_):
    return Outcome(None, math.inf)


TWO_HOURS = plant(power_demand=[50, 60], power_units=[CHEAP, BACKUP])


@pytest.mark.parametrize("change", [too_high, no_solution])
def test_a_result_that_contradicts_itself_is_solved_again(slips, change):
    slips.update(change=change, spared=lambda programme: programme.is_cautious)
    best = chped.schedule(TWO_HOURS)
    assert (best.status, best.cost, best.lower_bound) == ("optimal", 1100, pytest.approx(1100, rel=1e-4))


@pytest.mark.parametrize(
    ("change", "status", "cost"), [(too_high, "feasible", 1100), (no_solution, "unknown", None)]
)
def test_and_is_no_proof_if_it_does_so_again(slips, change, status, cost):
    slips.update(change=change, spared=lambda _: False)
    best = chped.schedule(TWO_HOURS)
    assert (best.status, best.cost, best.lower_bound, best.gap) == (status, cost, None, None)
    assert "contradict" in best.reason
