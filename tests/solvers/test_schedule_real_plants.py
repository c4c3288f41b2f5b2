"""Schedules of plants with trips, premiums, several stores, rounded times, or no units."""

import numpy as np
import pytest

import chped_jax as chped
from chped_jax.files.cases.read import system_from_document
from chped_jax.model.periods import on_the_clock
from experiments.schedules.against_scip import GAP, disagreement
from experiments.schedules.plants import tripped_plant
from experiments.schedules.scip import solve_with_scip
from experiments.schedules.town import town_series
from tests.plans import BACKUP, CHEAP, beside_a_backup, optimum, plant

RUNNING = {"initial_hours": 3}
FLAT_OUT = RUNNING | {"p_previous": 100, "ramp_down": 10}
BOILER = {"name": "Boiler", "linear": 30, "h_max": 10}


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        (RUNNING | {"min_up_hours": 12, "available": [0, 0, 0]}, [0, 0, 0]),
        (RUNNING | {"min_up_hours": 12, "available": [1, 0, 1], "linear": 200}, [20, 0, 0]),
        (RUNNING | {"min_up_hours": 12, "available": [1, 0.1, 1], "linear": 200}, [20, 0, 0]),
        (RUNNING | {"min_up_hours": 12, "available": [1, 0, 1], "can_stop": False}, [100, 0, 100]),
        (FLAT_OUT | {"available": [0, 1, 1]}, [0, 100, 100]),
        (FLAT_OUT | {"available": [1, 1, 0], "linear": 200}, [90, 80, 0]),
        (FLAT_OUT | {"available": [1, 0.5, 0.5]}, [100, 50, 50]),
        (FLAT_OUT | {"available": [1, 0.7, 0.3]}, [100, 70, 30]),
        (FLAT_OUT | {"available": [0.7, 0.7, 0]}, [70, 70, 0]),
        (FLAT_OUT | {"available": [1, 1, 0.7]}, [90, 80, 70]),  # which it can just reach
        (FLAT_OUT | {"available": [1, 1, 0.7], "prohibited_zones": [[85, 95]]}, [100, 100, 70]),
        (FLAT_OUT | {"available": [1, 1, 0], "p_previous": 40}, [30, 20, 0]),  # and this too
    ],
)
def test_an_outage_cuts_short_only_what_the_initial_state_leaves_no_time_for(keys, expected):
    system = beside_a_backup([100] * 3, **keys)
    plan = optimum(system).schedule
    assert plan.power[:, 0].round(6).tolist() == expected and chped.check(system, plan).feasible


@pytest.mark.parametrize(
    ("keys", "outputs", "rule"),
    [
        (RUNNING | {"min_up_hours": 12, "available": [1, 1, 0]}, [50, 0, 0], "min_up_hours"),
        ({"min_up_hours": 12, "available": [1, 1, 0]}, [50, 50, 0], "min_up_hours"),
        (FLAT_OUT | {"available": [1, 1, 0]}, [90, 0, 0], "ramp_down"),
        (FLAT_OUT | {"available": [1, 1, 0], "p_previous": 40}, [40, 40, 0], "ramp_down"),
    ],
)
def test_the_check_excuses_no_more_than_that(keys, outputs, rule):
    power = np.c_[outputs, 100 - np.array(outputs)]
    verdict = chped.check(beside_a_backup([100] * 3, **keys), {"power": power})
    assert [violation.constraint for violation in verdict.violations] == [rule]


@pytest.mark.parametrize("seed", range(12))
def test_a_tripped_plant_agrees_with_scip(seed):
    case = tripped_plant(seed)
    assert disagreement(chped.schedule(system_from_document(case), gap=GAP), solve_with_scip(case)) is None


@pytest.mark.slow
def test_the_methods_for_valve_point_days_know_of_a_trip():
    from experiments.schedules.small_days import faults_of_day_methods

    valves = {"valve_amplitude": 60, "valve_frequency": 0.1, "p_max": 100}
    units = [
        valves | FLAT_OUT | {"linear": 10, "available": [1, 1, 0, 1]},
        valves | {"linear": 30, "ramp_up": 70},
    ]
    case = {"format": 2, "power_demand": [150, 130, 90, 120], "power_units": units}
    assert not list(faults_of_day_methods(system_from_document(case), solve_with_scip(case)))


def test_a_premium_is_earned_only_on_what_is_really_sold():
    market = {"price": [50, 60], "sell_fee": -20}
    pump = plant(heat_demand=[4, 4], market=market, heat_units=[{"cop": 3, "h_max": 5}])
    assert optimum(pump).cost == pytest.approx(4 / 3 * 110)
    engine = plant(power_demand=[2, 2], market=market, power_units=[{"linear": 65, "p_max": 10}])
    best = optimum(engine)  # at 50 it would earn 8 x 70 for 10 x 65, and so it gains 10 by running
    assert best.schedule.market == pytest.approx([-8, -8]) and best.cost == pytest.approx(90 + 10)


@pytest.mark.parametrize("own", [{}, {"quadratic": 1}])
@pytest.mark.parametrize("lossy", [{}, {"charge_efficiency": 0.9}])
def test_nothing_is_pumped_between_stores_for_nothing(own, lossy):
    tanks = [{"capacity": 200, "initial": 100}, {"capacity": 100, "initial": 50}, {"capacity": 9} | lossy]
    best = optimum(plant(heat_demand=[5] * 4, heat_units=[BOILER | own], stores=tanks))
    flow = best.schedule.store_flow
    assert best.cost == pytest.approx(600 + 100 * bool(own)) and abs(flow).max() <= 5
    assert not ((flow > 1e-9).any(1) & (flow < -1e-9).any(1)).any()
    assert best.schedule.heat_price == pytest.approx([30 + 10 * bool(own)] * 4, abs=1e-2)


def test_a_transfer_that_is_needed_stays():
    tanks = [{"capacity": 9, "initial": 9, "final_min": 0}, {"capacity": 9, "final_min": 4}]
    best = optimum(plant(heat_demand=[0], heat_units=[BOILER], stores=tanks))
    assert best.cost == 0 and best.schedule.store_flow.tolist() == [[4, -4]]


def test_two_tanks_in_a_town_cost_what_one_of_their_size_does():
    town = chped.load_case("town", series=town_series(2))
    whole = town.stores._replace(charge_max=[np.inf], discharge_max=[np.inf])
    halves = whole._make(np.repeat(x, 2) for x in whole)
    halves = halves._replace(
        **{key: getattr(halves, key) / 2 for key in ("capacity", "initial", "final_min")}
    )
    best = optimum(town._replace(stores=halves, about=type(town.about)()))
    flow = best.schedule.store_flow
    assert best.cost == pytest.approx(optimum(town._replace(stores=whole)).cost)
    assert not ((flow > 1e-6).any(1) & (flow < -1e-6).any(1)).any()


def test_a_tank_that_is_made_larger_may_end_above_its_old_capacity():
    system = plant(heat_demand=[5, 5], heat_units=[BOILER], stores=[{"capacity": 10}])
    larger = system.stores._replace(capacity=[40], initial=[20], final_min=[20])
    assert optimum(system._replace(stores=larger)).cost == pytest.approx(300)


@pytest.mark.parametrize(
    ("written", "minutes"),
    [
        (0.333333, 20),
        (0.333, 20),
        (0.33, 20),
        (0.1667, 10),
        (0.166, 10),
        (0.08, 5),
        (0.0167, 1),
        (-0.67, -40),
    ],
)
def test_rounded_hours_stand_for_whole_minutes(written, minutes):
    assert on_the_clock(written) == pytest.approx(minutes / 60, rel=1e-14)


@pytest.mark.parametrize("hours", [0, 0.07, 0.1, 0.125, 0.35, 0.7, 58 / 3600, 1 / 3600, 1.005, np.inf])
def test_other_hours_are_taken_as_written(hours):
    assert on_the_clock(hours) == pytest.approx(hours, rel=1e-14)


@pytest.mark.parametrize(
    ("hours", "minimum", "periods"), [(0.333333, 2, 3), (0.33, 2, 3), (0.0833, 1.5, 6), (1 / 3, 1.666667, 2)]
)
def test_rounding_adds_no_period_to_a_minimum_time(hours, minimum, periods):
    system = beside_a_backup([50] * 8, hours, linear=200, min_up_hours=minimum, initial_hours=1)
    best = optimum(system)
    assert best.schedule.on.power[:, 0].sum() == periods
    assert best.cost == pytest.approx(hours * (8 * 5000 + periods * 20 * 100))


def test_nor_does_it_make_a_start_cold():
    keys = {"start_cost": 7, "cold_start_cost": 90, "cold_after_hours": 0.5, "initial_hours": 1}
    assert optimum(beside_a_backup([50, 0, 0, 0, 50], 0.1667, **keys)).costs.starts == 7


def test_a_battery_or_a_market_needs_no_unit():
    market, battery = {"price": [10, 30]}, {"product": "power", "capacity": 5}
    assert optimum(plant(market=market, stores=[battery])).cost == -100
    assert optimum(plant(market=market, power_demand=2, fuels={"gas": {"price": 3}})).cost == 80
    with pytest.raises(chped.InputError, match="cannot honour stores, market"):
        chped.solve(plant(market={"price": 10}, stores=[battery]))


def test_the_keys_of_starts_are_not_ignored_in_silence():
    never_stops = BACKUP | {"start_cost": 50, "min_up_hours": 2}
    with pytest.warns(chped.InputWarning, match="start_cost, min_up_hours: .* no unit can stop.*can_stop"):
        optimum(plant(power_demand=[5, 5], power_units=[never_stops]))
    with pytest.warns(chped.InputWarning, match="no effect on 'Backup'"):
        optimum(plant(power_demand=[5, 5], power_units=[never_stops, CHEAP]))


@pytest.mark.filterwarnings("error::chped_jax.errors.InputWarning")
@pytest.mark.parametrize("keys", [{"can_stop": True}, {"available": [0, 1]}, {"initial_hours": -1}])
def test_but_a_unit_that_does_start_gets_no_warning(keys):
    assert optimum(plant(power_demand=[0, 5], power_units=[BACKUP | {"start_cost": 50} | keys])).cost == 550


TANK = {"name": "Tank", "capacity": 5, "initial": 5, "final_min": 0}


@pytest.mark.parametrize(
    ("keys", "said", "not_said"),
    [
        (
            {"heat_demand": [12] * 3, "heat_units": [BOILER], "stores": [TANK | {"discharge_max": 5}]},
            "short by 1 MWth: the plant cannot reach the heat demand of 12 MWth; store 'Tank' runs empty",
            "add capacity",
        ),
        (
            {"heat_demand": [19], "heat_units": [BOILER], "stores": [TANK | {"discharge_max": 5}]},
            "short by 4 MWth",
            "Tank",
        ),
        (
            {"heat_demand": [1, 1], "heat_units": [BOILER | {"h_min": 3}], "stores": [TANK | {"initial": 2}]},
            "surplus of 1 MWth: the plant cannot get down to the heat demand of 1 MWth; store 'Tank' is full",
            "empty",
        ),
        (
            {
                "heat_demand": [9, 9],
                "heat_units": [BOILER],
                "stores": [TANK | {"initial": 1, "final_min": 5}],
            },
            "store 'Tank' ends 2 MWh below its final_min",
            "default",
        ),
        ({"power_units": [CHEAP | {"available": [1, 0]}]}, "unit 'Cheap' is out", "add capacity"),
        (
            {"power_units": [CHEAP | {"initial_hours": -1, "min_down_hours": 2}]},
            "unit 'Cheap' is kept off by its min_down_hours",
            "add capacity",
        ),
        (
            {"power_demand": [50, 0, 50], "power_units": [CHEAP | {"min_down_hours": 2}]},
            "unit 'Cheap' is held back by its min_down_hours",
            "add capacity",
        ),
        (
            {"power_units": [CHEAP | {"ramp_up": 30}]},
            "unit 'Cheap' is held back by its ramp_up",
            "add capacity",
        ),
        (
            {
                "heat_demand": 24,
                "heat_units": [{"cop": 3, "h_max": 50}],
                "market": {"price": 1, "buy_max": 4},
            },
            "short by 12 MWth: the plant cannot reach the heat demand of 24 MWth; it would leave too little "
            "power, the market's buy_max is 4 MW",
            "add capacity",
        ),
        ({"power_units": [CHEAP | {"prohibited_zones": [[45, 70]]}]}, "lies in a gap", "add capacity"),
        (
            {"power_demand": [50, 0], "power_units": [CHEAP | {"min_up_hours": 5, "available": [1, 0]}]},
            "period 2: unit 'Cheap' cannot keep its min_up_hours",
            "cannot all hold",
        ),
        ({"market": {"price": 1, "buy_max": 20}}, "the market's buy_max is 20 MW", "add capacity"),
        (
            {"power_demand": [5e6, 7e6], "power_units": [{"linear": 1, "p_max": 6e6}]},
            "short by 1e+06 MW",
            "held",
        ),
    ],
)
def test_the_reason_for_no_plan_names_its_cause(keys, said, not_said):
    best = chped.schedule(plant(**({} if "heat_demand" in keys else {"power_demand": [50, 50]}) | keys))
    assert best.status == "infeasible" and said in best.reason and not_said not in best.reason
