"""Each rule of a schedule against a calculation by hand, above all where a period is not an hour."""

import numpy as np
import pytest

import chped_jax as chped
from tests.plans import BACKUP, CHEAP, beside_a_backup, optimum, plant


def output(system):
    return optimum(system).schedule.power[:, 0].round(6).tolist()


@pytest.mark.parametrize(("hours", "runs"), [(0.25, False), (0.5, False), (0.7, True), (1, True), (2, True)])
def test_a_minimum_time_is_in_hours_and_rounds_up(hours, runs):
    up = beside_a_backup([0, 50, 50, 50, 0], hours, min_up_hours=2)
    assert output(up) == [0, *[50 * runs] * 3, 0]
    down = beside_a_backup([60, 0, 0, 0, 50], hours, min_down_hours=2)
    assert output(down) == [60, 0, 0, 0, 50 * runs]


def test_the_horizons_end_cuts_a_minimum_time_short():
    assert output(beside_a_backup([0, 50], min_up_hours=8)) == [0, 50]


@pytest.mark.parametrize("hours", [0.25, 1, 2])
def test_a_start_costs_the_same_in_any_period_and_output_by_the_hour(hours):
    best = optimum(beside_a_backup([50, 0, 50], hours, start_cost=7, const=3))
    assert best.cost == pytest.approx(2 * 7 + 2 * hours * 503)
    assert (best.costs.starts, best.costs.running) == pytest.approx((14, 2 * hours * 503))


@pytest.mark.parametrize(
    ("before", "start"),
    [({}, 90), ({"initial_hours": 1}, 0), ({"initial_hours": -3}, 7), ({"initial_hours": -3.1}, 90)],
)
def test_the_first_period_knows_what_came_before(before, start):
    system = beside_a_backup([50], start_cost=7, cold_start_cost=90, cold_after_hours=3, **before)
    assert optimum(system).cost == pytest.approx(500 + start)


@pytest.mark.parametrize(("hours", "start"), [(0.25, 7), (1, 7), (2, 90)])
def test_a_unit_cools_by_the_hour(hours, start):
    keys = {"start_cost": 7, "cold_start_cost": 90, "cold_after_hours": 3, "initial_hours": 1}
    assert optimum(beside_a_backup([50, 0, 0, 0, 50], hours, **keys)).costs.starts == start


def test_a_minimum_time_that_began_before_the_horizon_goes_on():
    assert output(beside_a_backup([50] * 5, 0.5, min_down_hours=2.5, initial_hours=-1)) == [0, 0, 0, 50, 50]
    dear = beside_a_backup([50] * 5, 0.5, linear=200, min_up_hours=2.5, initial_hours=1)
    assert output(dear) == [20, 20, 20, 0, 0]


@pytest.mark.parametrize(
    ("hours", "expected"), [(0.25, [35, 40, 45]), (1, [50, 70, 90]), (2, [70, 100, 100])]
)
def test_a_ramp_is_by_the_hour(hours, expected):
    assert output(beside_a_backup([100] * 3, hours, ramp_up=20, p_previous=30, initial_hours=5)) == expected


def test_without_a_previous_output_a_running_unit_is_free_at_first():
    assert output(beside_a_backup([90, 100], ramp_up=5, initial_hours=5)) == [90, 95]


def test_a_unit_whose_lowest_output_is_above_its_ramp_can_start_and_stop():
    assert output(beside_a_backup([0, *[100] * 5, 0], ramp_up=5, ramp_down=5)) == [0, 20, 25, 30, 25, 20, 0]


def test_an_outage_is_known_ahead():
    system = beside_a_backup([100] * 6, ramp_down=30, available=[1, 1, 1, 0, 0.1, 0.5], initial_hours=1)
    assert output(system) == [90, 60, 30, 0, 0, 50]


def test_a_zone_and_a_notch_are_left_out():
    assert output(beside_a_backup([45, 60], prohibited_zones=[[30, 60]])) == [30, 60]
    horns = {"p_linear": 1, "region": [[20, 0], [20, 90], [60, 30], [100, 90], [100, 0]]}
    system = plant(
        power_demand=[60, 40], heat_demand=90, chp_units=[horns], heat_units=[{"linear": 9, "h_max": 99}]
    )
    assert optimum(system).schedule.chp_heat[:, 0] == pytest.approx([30, 60])


def test_the_reserve_keeps_a_dear_unit_running():
    units = [CHEAP, CHEAP | {"name": "Dear", "linear": 30}]
    assert optimum(plant(power_demand=[90, 91], reserve_fraction=0.1, power_units=units)).schedule.power[
        :, 1
    ] == pytest.approx([0, 20])


BATTERY = {"product": "power", "capacity": 10, "charge_efficiency": 0.8, "discharge_efficiency": 0.5}


@pytest.mark.parametrize("hours", [0.25, 1, 2])
def test_a_store_loses_by_the_hour(hours):
    store = BATTERY | {"loss_per_hour": 0.1}
    system = plant(period_hours=hours, power_units=[BACKUP], stores=[store], market={"price": [1, 2, 90]})
    plan = optimum(system).schedule
    assert plan.store_level[1:, 0] == pytest.approx([10, 0])
    assert plan.store_flow[2, 0] * hours == pytest.approx(10 * 0.9**hours * 0.5)


def test_a_full_store_burns_no_energy_at_a_negative_price():
    store = BATTERY | {"initial": 10, "charge_max": 50, "discharge_max": 50}
    assert optimum(plant(power_units=[BACKUP], stores=[store], market={"price": [-40]})).cost == 0


def test_a_store_is_not_emptied_for_free():
    keys = {"power_units": [BACKUP], "market": {"price": [50, 50]}}
    assert optimum(plant(stores=[BATTERY | {"initial": 8}], **keys)).cost == 0
    assert optimum(plant(stores=[BATTERY | {"initial": 8, "final_min": 0}], **keys)).cost == -200


def test_fuel_emission_and_trade_add_up():
    engine = {"fuel": "gas", "power_efficiency": 0.4, "heat_efficiency": 0.5, "p_max": 8, "no_load_fuel": 1}
    system = plant(
        heat_demand=[5, 16],
        period_hours=2,
        emission_price=50,
        heat_dump_cost=1,
        fuels={"gas": {"price": [20, 30], "emission": 0.2}},
        market={"price": [200, 150], "sell_fee": 10},
        chp_units=[engine],
        heat_units=[{"cop": 3, "h_max": 6}],
    )
    best = optimum(system)
    assert best.emission == pytest.approx(2 * 2 * 21 * 0.2)
    parts = {"fuel": 2 * 21 * 50, "emission": 50 * best.emission, "trade": -2 * (8 * 190 + 6 * 140)}
    assert best.costs._asdict() == pytest.approx(parts | {"running": 0, "starts": 0, "heat_dump": 2 * 5})


def test_an_emission_limit_is_over_the_whole_horizon():
    coal = {"fuel": "coal", "efficiency": 0.5, "p_max": 100}
    fuels = {"coal": {"price": [1, 2], "emission": 0.5}}
    system = plant(
        power_demand=50, period_hours=2, emission_limit=120, fuels=fuels, power_units=[coal, BACKUP]
    )
    assert output(system) == [50, 10]


@pytest.mark.parametrize("hours", [0.25, 2])
def test_prices_are_per_mwh_with_the_states_fixed(hours):
    best = optimum(beside_a_backup([50, 150, 10], hours, start_cost=5, quadratic=0.1))
    assert best.schedule.power_price == pytest.approx([10 + 2 * 0.1 * 50, 100, 100], abs=1e-3)
    assert np.isnan(best.schedule.heat_price).all()


def test_a_tank_carries_a_price_to_a_later_hour():
    system = plant(
        heat_demand=[1, 5],
        market={"price": [30, 300]},
        heat_units=[{"cop": 3, "h_max": 20}],
        stores=[{"capacity": 50, "loss_per_hour": 0.2}],
    )
    assert optimum(system).schedule.heat_price == pytest.approx([10, 12.5])


def test_a_limit_that_stands_for_none_does_not_defeat_the_on_off_state():
    best = optimum(beside_a_backup([1, 50], p_max=1e12, const=500))
    assert best.cost == pytest.approx(100 + 1000) and best.schedule.on.power[:, 0].tolist() == [False, True]


TANK = {"name": "Tank", "capacity": 10, "initial": 10}
BOILER = {"name": "Boiler", "linear": 1, "h_max": 10}


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"power_demand": [50, 130, 500]}, "period 2: the power balance is short by 30 MW"),
        ({"power_demand": [50, 50, 5]}, "period 3: the power balance is short by 5 MW"),
        (
            {"power_demand": [20, 90], "power_units": [CHEAP | {"ramp_up": 30}]},
            "period 2: the power balance is short by 40 MW: from period 1 the power demand rises by 70 MW",
        ),
        (
            {"power_demand": [95, 95, 70, 25], "power_units": [CHEAP | {"ramp_down": 30}]},
            "period 4: the power balance has a surplus of 15 MW: from period 3 the power demand falls by 45",
        ),
        (
            {  # each step is within the ramps, but the quick unit is at its limit after one
                "power_demand": [0, 0, 50, 100],
                "power_units": [{"linear": 1, "p_max": 50}, {"linear": 1, "p_max": 100, "ramp_up": 20}],
            },
            "period 4: the power balance is short by 10 MW: from period 2 the power demand rises by 100 MW",
        ),
        (
            {"power_demand": [50, 0], "power_units": [CHEAP | {"min_up_hours": 2}]},
            "period 2: the power balance has a surplus of 20 MW",
        ),
        (
            {"heat_demand": [14, 14, 14, 14], "heat_units": [BOILER], "stores": [TANK | {"final_min": 0}]},
            "period 3: the heat balance is short by 2 MWth",
        ),
        (
            {"heat_demand": [10, 13], "heat_units": [BOILER], "stores": [TANK]},
            "period 2: store 'Tank' ends 3 MWh below its final_min",
        ),
        ({"power_demand": [50, 95], "reserve_fraction": 0.2}, "period 2: the reserve is short by 14 MW"),
        (
            {"power_units": [CHEAP | {"can_stop": False, "available": [1, 0.1]}], "power_demand": 20},
            "period 2: unit 'Cheap' is available for 10 MW, 10 MW below its lowest output",
        ),
        (
            {
                "power_units": [
                    CHEAP | {"available": [0, 1, 1, 0], "min_up_hours": 5, "can_stop": False},
                    BACKUP,
                ],
                "power_demand": 20,
            },
            "period 4: unit 'Cheap' has an outage after running for 2 h, 3 h short of its min_up_hours",
        ),
        (
            {
                "power_demand": [50, 50, 50],
                "emission_limit": 70,
                "fuels": {"coal": {"price": 1, "emission": 0.5}},
                "power_units": [CHEAP | {"fuel": "coal", "efficiency": 0.5}],
            },
            "emission_limit is passed by 80 t",
        ),
    ],
)
def test_an_impossible_plan_names_the_period_the_rule_and_the_amount(keys, reason):
    best = chped.schedule(plant(**{"power_units": [CHEAP]} | keys))
    assert (best.status, best.schedule, best.cost) == ("infeasible", None, None)
    assert reason in best.reason


def test_a_network_is_refused_by_name():
    with pytest.raises(chped.InputError, match=r"cannot honour a network.*chped solve"):
        chped.schedule(chped.load_case("ieee14"))
