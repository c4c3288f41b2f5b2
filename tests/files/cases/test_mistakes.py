"""How each kind of mistake in a case is reported."""

import json
import math
import os
import pickle
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from chped_jax.cli import main
from chped_jax.errors import InputError
from chped_jax.files.cases.bundled import bundled_cases
from chped_jax.files.cases.document import document_from_system
from chped_jax.files.cases.read import system_from_document
from chped_jax.files.load import load_case
from tests.small_plant import ABSENT, BOILER, CHP, PLANT_TOML, SQUARE, G, assert_same, plant


@pytest.fixture
def refused(tmp_path, capsys):
    """The message with which the command refuses a case file, after checking that it exits 2."""

    def run(content, name="plant.json"):
        file = tmp_path / name
        file.write_bytes(content if isinstance(content, bytes) else json.dumps(content).encode())
        with pytest.raises(SystemExit) as stop:
            main(["check", str(file), "unread.json"])
        out, err = capsys.readouterr()
        assert (stop.value.code, out) == (2, "")
        assert err.startswith(f"Error: {file}: ")
        return err

    return run


MISTAKES = [
    (G, {"p_max": ABSENT}, "power_units[0].p_max (unit 'G'): is missing"),
    ((), {"power_demand": ABSENT}, "power_demand: is missing"),
    ((), {"format": ABSENT}, "format: is missing"),
    (G, {"Valve amplitude": 1}, "unknown key; did you mean valve_amplitude?"),
    (BOILER, {"a": 1}, "heat_units[0].a: unknown key; use name, count, const"),
    ((), {"budgets": {"mba_plus": {}}}, "budgets.mba_plus: unknown key; did you mean mba-plus?"),
    ((), {"budgets": {"ba": {"bat": 1}}}, "budgets.ba.bat: unknown key; did you mean bats?"),
    ((), {"budgets": {"ba": {"bats": 0, "iterations": 1}}}, "budgets.ba.bats: must be at least 1"),
    (G, {"linear": math.nan}, "linear (unit 'G'): must be a finite number, not nan"),
    (BOILER, {"h_max": math.inf}, "h_max: must be a finite number, not inf"),
    (G, {"cubic": 1e300}, "must be at most 1e+12"),
    (G, {"cubic": 10**400}, "must be a finite number"),
    (G, {"const": True}, "must be a number, not true"),
    (G, {"const": None}, "must be a number, not null"),
    (G, {"const": "1,5"}, "must be a number, not the text '1,5'"),
    (G, {"count": 1.5}, "must be a whole number, not 1.5"),
    (G, {"count": 0}, "must be at least 1, not 0"),
    (G, {"count": 10**15}, "the limit is 10,000"),
    (G, {"count": 9_999}, "too many units (10001"),
    (G, {"name": "x" * 201}, "must have at most 200 characters"),
    ((), {"format": 3}, "format: 3 is newer than format 2"),
    ((), {"heat_demand": -1}, "heat_demand: must be at least 0, not -1"),
    (G, {"p_min": 101}, "p_min (101) is above p_max (100)"),
    (BOILER, {"h_min": 81}, "h_min (81) is above h_max (80)"),
    (
        CHP,
        {"region": [[10, 0], [50, 60], [10, 40], [60, 0]]},
        "(unit 'north'): the edge from [10, 0] to [50, 60] crosses the edge from [10, 40] to [60, 0]",
    ),
    (CHP, {"region": [[0, 0], [4, 0], [4, 4], [2, 0], [0, 4]]}, "from [0, 0] to [4, 0] touches"),
    ((), {"currency": ""}, "currency: must be a label"),
    (CHP, {"region": [[1, 1], [1, 1]]}, "at least 2 different [P, H] corners"),
    (CHP, {"region": [[1, 1], [2, 2, 2], [3, 0]]}, "region[1] (unit 'north'): must be a pair [P, H]"),
    (CHP, {"region": [[i, i * i] for i in range(65)]}, "has 65 corners; the limit is 64"),
    (G, {"prohibited_zones": [[50, 40]]}, "prohibited_zones[0] (unit 'G'): runs backwards"),
    (G, {"prohibited_zones": [40, 50]}, "must be a pair [from, to] in a list of such pairs"),
    (G, {"prohibited_zones": [[10, 60], [50, 110]]}, "leave no allowed output"),
    (G, {"prohibited_zones": [[i, i + 1] for i in range(33)]}, "has 33 zones; the limit is 32"),
    (
        G,
        {"prohibited_zones": [[40, 60]], "p_previous": 50, "ramp_up": 5, "ramp_down": 5},
        "allow 45 to 55 MW",
    ),
    (G, {"ramp_up": 5}, "p_previous (unit 'G'): is missing"),
    (G, {"ramp_down": -5, "p_previous": 50}, "ramp_down (unit 'G'): must be at least 0"),
    (G, {"ramp_down": 5, "p_previous": 150}, "the ramps reach no output"),
    ((), {"losses": {"B": [[1, 0], [0, 1]]}}, "losses.B: must be 3 x 3"),
    ((), {"losses": {"B": [[1, 0, 0], [0, 1], [0, 0, 1]]}}, "B[1] has 2 entries"),
    ((), {"losses": {"B": SQUARE, "B0": [1]}}, "losses.B0: must have 3 entries"),
    ((), {"losses": {"B": SQUARE, "base_mva": 0}}, "losses.base_mva: must be at least 0.001"),
    ((), {"power_units": {"const": 1}}, "power_units: must be a list, not a table"),
    ((), {"power_units": [3]}, "power_units[0]: must be a table"),
    ((), dict.fromkeys(["power_units", "chp_units", "heat_units"], ABSENT), "has no units"),
]


@pytest.mark.parametrize(("path", "values", "message"), MISTAKES, ids=[row[2][:40] for row in MISTAKES])
@pytest.mark.smoke
def test_a_mistake_is_named_with_its_place(path, values, message, refused):
    assert message in refused(plant((path, values)))


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        (b"", "a.toml", "the file is empty"),
        (b"format = 1\nformat = 1\n", "a.toml", "line 2, column 11: not valid TOML"),
        ("a = \N{MINUS SIGN}1\n".encode(), "a.toml", "retype the minus sign"),
        (b"a = [1,", "a.toml", "not valid TOML"),
        (b'{"format": 1,\n,}', "a.json", "line 2, column 1: not valid JSON"),
        (b'{"losses": {"B": 1, "B": 2}}', "a.json", "losses.B: is given more than once"),
        (b'{"a": [1, ]}', "a.json", "comma"),
        (b"// note\n{}", "a.json", "JSON has no comments"),
        (b"[1]", "a.json", "must hold one object"),
        (b"[" * 100_000, "a.json", "nested too deeply"),
        (b"a = " + b"[" * 100_000, "a.toml", "nested too deeply"),
        (b"a = " + b"9" * 5_000, "a.toml", "too many digits"),
        (b"\xef\xbb\xbf" + PLANT_TOML.encode("cp1252"), "a.toml", "line 2: byte 0xfc is not UTF-8"),
        (b"\x89PNG\r\n\x1a\n\x00\x00", "a.toml", "line 1: byte 0x89 is not UTF-8"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_unreadable_file_is_named_with_its_cause(content, name, message, refused):
    assert message in refused(content, name)


def test_paths_that_are_no_case_file(tmp_path):
    with pytest.raises(InputError, match=r"did you mean chp24\?"):
        load_case("CHP-24")
    with pytest.raises(InputError, match="is a folder"):
        load_case(tmp_path)
    huge = tmp_path / "huge.toml"
    huge.touch()
    os.truncate(huge, 16 * 2**20 + 1)
    with pytest.raises(InputError, match="limit of 16 MiB"):
        load_case(huge)


def test_all_problems_come_together_as_data():
    document = plant(
        (G, {"const": "x", "p_min": 500}), (CHP, {"cross": math.nan}), ((), {"losses": {"B": [[1]]}})
    )
    with pytest.raises(InputError, match="4 problems") as caught:
        system_from_document(document)
    assert [(finding.path, finding.unit) for finding in caught.value.findings] == [
        ((*G, "const"), "G"),
        ((*G, "p_max"), "G"),
        ((*CHP, "cross"), "north"),
        (("losses", "B"), ""),
    ]
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


ANY_JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["B", "ba", "x"]), inner),
    max_leaves=6,
)
PLACES = [((), key) for key in [*plant(), "losses", "budgets"]] + [
    (path, key)
    for path in (G, CHP, BOILER)
    for key in [*plant()[path[0]][0], "prohibited_zones", "p_previous", "ramp_up"]
]


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.sampled_from(PLACES), ANY_JSON)
def test_any_value_anywhere_is_refused_or_survives_a_round_trip(place, value):
    try:
        system = system_from_document(plant((place[0], {place[1]: value})))
    except InputError as error:
        assert all(finding.cause for finding in error.findings)
    else:
        assert_same(system_from_document(document_from_system(system)), system)


def test_a_finding_is_placed_at_its_entry_once_whatever_the_counts():
    document = plant((G, {"count": 3, "p_min": 101}))
    document["power_units"].append(document["power_units"][0] | {"name": "H", "p_min": 102})
    with pytest.raises(InputError) as caught:
        system_from_document(document)
    assert [finding.path for finding in caught.value.findings] == [
        ("power_units", i, "p_max") for i in (0, 1)
    ]


def test_a_finding_counts_the_branches_that_are_out_of_service():
    case = tomllib.loads(bundled_cases()["ieee14"].read_text())
    case["network"]["branches"][:0] = [{"from": 1, "to": 9, "x": 0, "in_service": on} for on in (False, True)]
    with pytest.raises(InputError, match=r"^case: network.branches\[1\]: .* has no impedance"):
        system_from_document(case)
