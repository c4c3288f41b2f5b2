"""Format 2's keys for a real plant: every format holds them, and a mistake gets its place and a remedy."""

import tomllib
import warnings

import numpy as np
import pytest

import chped_jax as chped
from chped_jax.files.cases.read import system_from_document
from experiments.schedules.plants import generated_plant
from tests.plans import BACKUP, CHEAP, plant
from tests.small_plant import assert_same

SUFFIXES = "toml", "json", "csv", "xlsx"


@pytest.mark.parametrize("seed", range(20))
def test_a_generated_plant_survives_every_format(seed, tmp_path):
    system = system_from_document(generated_plant(seed))
    for suffix in SUFFIXES:
        chped.save_case(system, file := tmp_path / f"plant.{suffix}")
        assert_same(chped.load_case(file), system)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("name", ["town", "uc10"])
def test_a_bundled_plant_keeps_its_series_and_stamps(name, suffix, tmp_path):
    with warnings.catch_warnings(action="error"):
        chped.save_case(system := chped.load_case(name), file := tmp_path / f"plant.{suffix}")
        assert_same(again := chped.load_case(file), system)
    assert again.about.stamps == system.about.stamps


def test_a_file_of_format_1_may_use_the_new_keys_and_is_saved_as_2(tmp_path):
    chped.save_case(plant(format=1, power_units=[CHEAP]), tmp_path / "a.toml")
    assert tomllib.loads((tmp_path / "a.toml").read_text())["format"] == 2


GAS = {"fuels": {"gas": {"price": 30}}}
BOILER = {"fuel": "gas", "efficiency": 0.9, "h_max": 10}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (GAS | {"heat_units": [BOILER | {"fuel": "gass"}]}, r"heat_units\[0\].fuel.*did you mean 'gas'"),
        (
            GAS | {"heat_units": [BOILER | {"efficiency": 42}]},
            r"heat_units\[0\].efficiency.*for 42% write 0.42",
        ),
        (GAS | {"heat_units": [BOILER | {"cop": 3}]}, "draws power or burns fuel"),
        (GAS | {"heat_units": [{"fuel": "gas", "h_max": 1}]}, "efficiency.*is missing"),
        ({"heat_units": [{"efficiency": 0.9, "h_max": 1}]}, "efficiency.*has no fuel"),
        ({"stores": [{"capacity": 5, "initial": 6}]}, r"stores\[0\].initial.*above capacity.*lower it"),
        ({"stores": [{"capacity": 5, "initial": 4, "final_max": 3}]}, "final_min.*by default it is initial"),
        ({"stores": [{"capacity": 5, "product": "cold"}]}, r"stores\[0\].product.*heat.*power"),
        (
            {"power_demand": [1, 2, 3], "market": {"price": [1, 2]}},
            "market.price: has 2 values, but power_demand has 3",
        ),
        ({"power_demand": []}, "power_demand: is an empty list"),
        ({"power_units": [CHEAP | {"available": [1, 80]}]}, r"available\[1\].*for 80% write 0.8"),
        ({"power_units": [CHEAP | {"cold_start_cost": 5}]}, "cold_after_hours.*is missing"),
        ({"power_units": [CHEAP | {"ramp_up": 5, "p_previous": 30}]}, "p_previous.*the unit was off"),
        ({"chp_units": [{"region": [[1, 1], [2, 2]], "available": 0.5}]}, "0 or 1 for a CHP unit"),
        ({"period_hours": 0}, "period_hours"),
        ({"power_demand": [1] * 300, "power_units": [BACKUP | {"count": 9000}]}, "product is 2,000,000"),
    ],
)
def test_a_mistake_gets_its_place_and_a_remedy(keys, message):
    with pytest.raises(chped.InputError, match=message):
        plant(**{"power_units": [BACKUP]} | keys)


def test_a_unit_without_a_limit_that_sells_at_a_profit_is_refused():
    system = plant(power_units=[BACKUP | {"p_max": 1e12}], market={"price": [50, 150]})
    with pytest.raises(chped.InputError, match=r"'Backup'.*unbounded.*sell_max"):
        chped.schedule(system)


def test_a_system_edited_in_python_is_checked_too():
    town = chped.load_case("town")
    with pytest.raises(chped.InputError, match=r"has 24 values, but .* has 168"):
        chped.schedule(town._replace(heat_demand=np.ones(24)))
    with pytest.raises(chped.InputError, match=r"initial.*above capacity"):
        chped.schedule(town._replace(stores=town.stores._replace(capacity=np.ones(1))))
