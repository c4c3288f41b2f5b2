import json
import tomllib

import jax
import numpy as np
import pytest

import chped_jax as chped
from chped_jax.checks.system import valid_system
from chped_jax.files.cases.bundled import bundled_cases
from chped_jax.files.cases.read import system_from_document
from tests.commands import run_command
from tests.paper_tables import TABLE_A13_MBA

THREE_BUSES = """function mpc = three % it's small
%{
mpc.baseMVA = 1;
%}
mpc.version = '2';
mpc.baseMVA = 1e2;
mpc.bus = [
  10 3  0  0 0 0 1 1 0 230 1 1.1 0.9;  % slack; ]
  20 2 40  5 0 0 1 1 0 230 1 1.1 0.9
  35, 1, 6.0D1, -1.5, 0, 0, 1, 1, 0, 230, ...
      1, 1.1, .9;
];
mpc.gen = [10 0 0 Inf -Inf 1 100 1 200 0; 20 0 0 30 -30 1 100 1 80 10];
mpc.branch = [
  10 20 0.01 0.1 0 0  0 0 0    0 1 -360 360;
  20 35 0.01 0.1 0 70 0 0 0.98 0 1 -30 30;
  10 35 0.01 0.1 0 0  0 0 0    0 0 0 0;
];
mpc.gencost = [2 0 0 3 0.01 20 5; 2 0 0 2 30 7 0];
mpc.bus_name = {'a; }'; '50% b'; 'c'};
"""


def load(tmp_path, text=THREE_BUSES):
    (tmp_path / "three.m").write_text(text)
    return chped.load_case(tmp_path / "three.m")


def test_a_matpower_file_is_read_by_its_own_conventions(tmp_path):
    system = load(tmp_path)
    network, units = system.network, system.power_units
    assert (system.power_demand, network.base_mva, network.wiring.bus_numbers) == (100, 100, (10, 20, 35))
    assert (network.ratio.tolist(), network.rating.tolist()) == ([1, 0.98], [np.inf, 70])
    assert (network.angle_max.tolist(), network.q_max.tolist()) == ([np.inf, 30], [np.inf, 30])
    assert [x.tolist() for x in units[:3]] == [[5, 7], [20, 30], [0.01, 0]]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (
            "mpc.bus_name",
            "mpc.branch(:, 3) = mpc.branch(:, 3) / 2;\nmpc.bus_name",
            "line 20: the code 'mpc.branch(:, 3)",
        ),
        ("1e2;", "1e2 * 10;", "line 6: the code"),
        ("80 10]", "80 10] / 1000", "never run"),
        ("6.0D1", "120/2", "'120/2' is not a plain number"),
        ("40  5", "40 - 5", "'-' is not a plain number"),
        ("0.98 0 1", "0.98 1", "12 columns"),
        ("mpc.bus_name", "mpc.dcline = [10 20 1];\nmpc.bus_name", "DC lines are not supported"),
        ("[2 0 0 3", "[1 0 0 3", "its cost names 3 points"),
        ("[2 0 0 3", "[3 0 0 3", "model must be 1 or 2"),
        ("= '2'", "= '3'", "must be '1' or '2'"),
        ("= '2'", "= '1'", "does not fit mpc.version"),
        ("10 3 ", "10 2 ", "no slack bus"),
        ("0.98 0 1", "0.98 0 0", "an island: no branch in service joins bus 35"),
        ("20 35", "20 36", "unknown bus 36"),
        ("; 20 0 0 30", "; 21 0 0 30", "unknown bus 21"),
        ("10 20 0.01 0.1", "10 20 0 0", "has no impedance"),
        ("40  5", "NaN 5", "finite number"),
        ("mpc.bus =", "mpc.areas =", "mpc.bus is missing"),
    ],
)
def test_what_is_wrong_or_unsupported_is_refused_by_name(tmp_path, old, new, words):
    assert THREE_BUSES.count(old) == 1
    with pytest.raises(chped.InputError) as refusal:
        load(tmp_path, THREE_BUSES.replace(old, new))
    assert words in str(refusal.value)


def test_a_case_places_its_own_units_on_a_matpower_network(tmp_path):
    load(tmp_path)
    unit = {"bus": 10, "count": 2, "const": 0, "linear": 1, "quadratic": 0, "p_min": 0, "p_max": 90}
    network = {"matpower": "three.m", "v_min": 0.97, "taps": [{"from": 20, "to": 35, "min": 0.9, "max": 1}]}
    (tmp_path / "plant.json").write_text(json.dumps({"format": 1, "power_units": [unit], "network": network}))
    with pytest.warns(chped.InputWarning, match="generator at bus 20 is left out"):
        system = chped.load_case(tmp_path / "plant.json")
    assert (system.network.wiring.unit_bus, system.network.wiring.tap_branch) == ((0, 0), (1,))
    assert system.network.v_min.tolist() == [0.97] * 3
    assert jax.tree.all(jax.tree.map(np.array_equal, valid_system(system), system))
    verdict = chped.check(system, {"power": [50, 50], "voltage": [1.05, 1.06], "tap": [1]})
    assert ("shared_voltage", "Pp2") in {violation[:2] for violation in verdict.violations}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda case: case["network"].pop("slack_bus"), "network.slack_bus: is missing"),
        (lambda case: case["chp_units"][1].pop("bus"), "chp_units[1].bus: is missing"),
        (lambda case: case["network"]["taps"][0].update(to=14), "no such branch in service"),
        (lambda case: case["network"]["branches"].append({"from": 4, "to": 7, "x": 1}), "circuit = 1, 2"),
        (lambda case: case["network"]["buses"].append({"bus": 3}), "bus 3 is listed more than once"),
        (
            lambda case: case["network"]["buses"].extend({"bus": n} for n in range(15, 30002)),
            "at most 30,000",
        ),
        (lambda case: case["network"]["buses"][0].update(pload=1), "did you mean p_load?"),
        (lambda case: case["network"].update(slack_bus=4), "the slack bus 4 has no unit"),
        (lambda case: case["power_units"][0].update(q_per_p=0.2), "cannot go with q_min"),
        (
            lambda case: case["power_units"][1].update(cost_points=[[2, 1], [1, 2]]),
            "[1].cost_points: must be",
        ),
        (lambda case: case["power_units"][1].update(cost_points=[[2, 1]]), "from 2 to 100"),
        (lambda case: case.update(power_demand=-5), "cannot be scaled to -5 MW"),
        (lambda case: case["network"].update(v_min=1.2), "v_min (1.2) is above"),
        (lambda case: case.update(losses={"B": [[0] * 5] * 5}), "cannot stand beside a network"),
    ],
)
def test_inline_tables_are_validated(change, words):
    case = tomllib.loads(bundled_cases()["ieee14"].read_text())
    change(case)
    with pytest.raises(chped.InputError) as refusal:
        system_from_document(case)
    assert words in str(refusal.value)


def test_check_shows_voltages_reactive_outputs_and_the_loss(tmp_path, capsys):
    (tmp_path / "a13.json").write_text(json.dumps(TABLE_A13_MBA))
    status, text, _ = run_command(capsys, "check", "ieee14", tmp_path / "a13.json", "--tolerance", 1e-3)
    assert status == 0 and all(figure in text for figure in ("1.0872", "-37.91", "5.4396 MW"))
    status, text, _ = run_command(capsys, "check", "ieee14", tmp_path / "a13.json", "--power-demand", 5000)
    assert status == 1 and "does not converge" in text and "nan" not in text
