"""What a valid case becomes."""

import json
import math
import tomllib

import numpy as np
import pytest

from chped_jax.checks.system import valid_system
from chped_jax.errors import InputError, InputWarning
from chped_jax.files.cases.bundled import bundled_cases
from chped_jax.files.cases.document import document_from_system
from chped_jax.files.cases.read import system_from_document
from chped_jax.files.load import load_case
from chped_jax.model.system import About
from tests.small_plant import ABSENT, CHP, PLANT_TOML, SQUARE, G, assert_same, plant


@pytest.mark.parametrize(
    ("name", "sizes", "demands"),
    [
        ("chp4", (1, 2, 1), (200, 115)),
        ("chp5", (1, 3, 1), (300, 150)),
        ("chp7", (4, 2, 1), (600, 150)),
        ("chp7-low-loss", (4, 2, 1), (600, 150)),
        ("chp24", (13, 6, 5), (2350, 1250)),
        ("chp48", (26, 12, 10), (4700, 2500)),
        ("chp96", (52, 24, 20), (9400, 5000)),
        ("chp192", (104, 48, 40), (18800, 10000)),
        ("eed6", (6, 0, 0), (283.4, 0)),
        ("power13", (13, 0, 0), (1800, 0)),
        ("power40", (40, 0, 0), (10500, 0)),
    ],
)
def test_bundled_case_loads_the_same_from_toml_and_json(name, sizes, demands, tmp_path):
    system = load_case(name)
    assert tuple(len(units.const) for units in system[2:5]) == sizes
    assert (system.power_demand, system.heat_demand) == demands
    as_json = tmp_path / "case.json"
    for document in tomllib.loads(bundled_cases()[name].read_text()), document_from_system(system):
        as_json.write_text(json.dumps(document, allow_nan=False))
        assert_same(load_case(as_json), system)


def test_the_papers_cases_carry_its_budgets():
    budgets = {name: dict(load_case(name).about.budgets) for name in ("chp7", "chp24", "chp48", "chp4")}
    assert budgets == {
        "chp7": {"ba": (40, 200), "mba": (20, 200)},
        "chp24": {"ba": (40, 200), "mba": (20, 150)},
        "chp48": {"ba": (60, 200), "mba": (30, 200)},
        "chp4": {},
    }


def test_count_repeats_a_unit_in_place_and_defaults_fill_in():
    document = plant(((), {"budgets": {"mba-plus": {"bats": 8.0, "iterations": 9}}}))
    document["power_units"].append({"const": 1, "linear": 1, "quadratic": 0, "p_min": 5, "p_max": 5})
    system = system_from_document(document)
    assert system.power_units.linear.tolist() == [2.1, 2.1, 1]
    assert system.power_units.ramp_up.tolist() == [math.inf] * 3
    assert system.power_units.prohibited_zones.shape == (3, 0, 2)
    assert system.about == About(
        "Süd", "", ("G-1", "G-2", "Pp3"), ("north",), ("Hk1",), (("mba-plus", (8, 9)),)
    )


@pytest.mark.parametrize("kind", ["power_units", "chp_units", "heat_units"])
def test_any_kind_of_unit_may_be_absent(kind):
    system = system_from_document(plant(((), {kind: ABSENT})))
    assert all(len(field) == 0 for field in getattr(system, kind))
    assert system.chp_units.region.shape == ((0, 3, 2) if kind == "chp_units" else (1, 4, 2))
    assert_same(valid_system(system), system)


def test_zones_are_sorted_merged_and_stripped_of_padding():
    zones = [[60, 70], [0, 0], [35, 50], [30, 40], [20, 20], [50, 55], [90, 130], [62, 64]]
    system = system_from_document(plant((G, {"prohibited_zones": zones, "p_previous": 0, "ramp_up": 99})))
    assert system.power_units.prohibited_zones[0].tolist() == [[30, 50], [50, 55], [60, 70], [90, 130]]
    assert_same(valid_system(system), system)


def test_per_unit_losses_are_converted_to_megawatts():
    table = {"B": SQUARE, "B0": [0.1, 0.2, 0.3], "B00": 0.5, "base_mva": 100}
    losses = system_from_document(plant(((), {"losses": table}))).losses
    np.testing.assert_array_equal(losses.B, np.eye(3) / 100)
    assert (losses.B0.tolist(), losses.B00) == ([0.1, 0.2, 0.3], 50)


@pytest.mark.parametrize(
    ("region", "corners"),
    [
        ([[10, 0], [60, 0], [50, 60], [10, 0]], 3),
        ([[10, 0], [10, 0], [50, 60], [50, 60], [60, 0]], 3),
        ([[0.1, 0.1], [0.2, 0.2], [0.3, 0.3], [0.3, 0]], 4),
        ([[0, 0], [9, 0], [9, 9], [6, 9], [6, 3], [3, 3], [3, 9], [0, 9]], 8),
    ],
    ids=["closed", "repeated", "collinear", "U-shaped"],
)
def test_ordinary_polygons_are_accepted_in_either_direction(region, corners):
    for outline in region, region[::-1]:
        assert system_from_document(plant((CHP, {"region": outline}))).chp_units.region.shape == (
            1,
            corners,
            2,
        )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("text", [PLANT_TOML, json.dumps(plant(), indent=1)], ids=["toml", "json"])
def test_encoding_line_ending_and_suffix_do_not_matter(text, encoding, tmp_path):
    file = tmp_path / "plant.txt"
    file.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert_same(load_case(file), system_from_document(plant()))


def test_demand_overrides():
    system = load_case("chp4", power_demand=np.float32(150), heat_demand=0)
    assert (system.power_demand, system.heat_demand) == (150, 0)
    with pytest.raises(InputError, match=r"^demand override: power_demand: must be a finite number"):
        load_case("chp4", power_demand=math.nan)


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("cp1252", "Süd \N{EN DASH} Café €"),
        ("cp1251", "Северная теплоэлектроцентраль"),
        ("cp932", "北部の熱電併給ユニット"),
        ("gb18030", "这是我们在北方的一个热电联产机组"),
    ],
)
@pytest.mark.parametrize("suffix", ["toml", "json"])
@pytest.mark.smoke
def test_a_code_page_is_read_and_named(encoding, name, suffix, tmp_path):
    text = PLANT_TOML if suffix == "toml" else json.dumps(plant(), ensure_ascii=False)
    file = tmp_path / f"plant.{suffix}"
    file.write_bytes(text.replace("Süd", name).encode(encoding))
    with pytest.warns(InputWarning, match=f"is not UTF-8, and was read as {encoding}"):
        assert_same(load_case(file), system_from_document(plant(((), {"name": name}))))


@pytest.mark.parametrize(
    ("path", "values", "message"),
    [
        (CHP, {"region": [[0, 10], [40, 10], [60, 50], [0, 60]]}, r"'north' .* written as \[H, P\]"),
        ((), {"losses": {"B": (0.01 * np.eye(3)).tolist()}}, "84.25 MW, 42% of the demand; .* base_mva"),
        ((), {"losses": {"B": [[0, 1e-5, 0], [0, 0, 0], [0, 0, 0]]}}, "not symmetric.* row 1, column 2"),
    ],
)
def test_a_likely_slip_gets_a_warning(path, values, message, tmp_path):
    (tmp_path / "plant.json").write_text(json.dumps(plant((path, values))))
    with pytest.warns(InputWarning, match=message):
        assert_same(load_case(tmp_path / "plant.json"), system_from_document(plant((path, values))))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", bundled_cases())
def test_no_bundled_case_gets_a_warning(name):
    assert load_case(name).about.name == name
