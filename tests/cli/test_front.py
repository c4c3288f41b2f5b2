"""`chped front`, and the emission options of `chped solve`."""

import csv
import json

import pytest

import chped_jax as chped
from tests.commands import run_command


def test_the_json_the_table_and_the_figure_hold_the_same_front(capsys, tmp_path):
    files = "--out", tmp_path / "front.csv", "--plot", tmp_path / "front.svg"
    status, text, _ = run_command(capsys, "front", "eed6", "--points", "4", "--json", *map(str, files))
    found = json.loads(text)
    with open(files[1], newline="") as file:
        rows = list(csv.DictReader(file))
    assert status == 0 and [row["compromise"] for row in rows].index("1") == found["compromise"]
    for point, row in zip(found["points"], rows, strict=True):
        verdict = chped.check(chped.load_case("eed6"), point["dispatch"])
        assert verdict.feasible and point["status"] == "optimal" and point["lower_bound"] <= point["cost"]
        assert (point["cost"], point["emission"]) == (verdict.cost, verdict.emission)
        assert (float(row["cost"]), float(row["Pp6 (MW)"])) == (point["cost"], point["dispatch"]["power"][5])
    assert f"best compromise: {found['points'][found['compromise']]['cost']:.2f} $/h" in files[3].read_text()
    status, text, _ = run_command(capsys, "front", "eed6", "--points", "4")
    assert "600.1114" in text and "0.194203" in text and text.count("best compromise") == 2


@pytest.mark.parametrize(
    ("command", "expected", "cause"),
    [
        ("front chp4", 2, "has no emission"),
        ("front eed6 --out front.docx", 2, "suffix"),
        ("front eed6 --emission-limit 0.19", 1, "is 0.194203"),
        ("solve eed6 --emission-limit 0.19", 1, "is 0.194203"),
        ("solve eed6 --emission-limit nan", 2, "--emission-limit: must be a finite number"),
        ("solve eed6 --emission-price -1", 2, "must be at least 0"),
        ("compare eed6 --emission-limit 0.19", 1, "is 0.194203"),
        ("sweep eed6 --emission-price -1", 2, "must be at least 0"),
        ("solve chp4 --emission-price 30", 2, "no unit and no fuel has an emission"),
    ],
)
def test_refusals_name_their_cause(capsys, command, expected, cause):
    status, _, message = run_command(capsys, *command.split())
    assert status == expected and cause in message


def test_solve_takes_a_price_and_a_limit_for_one_demand_or_many(capsys, tmp_path):
    options = "solve", "eed6", "--emission-limit", "0.2", "--emission-price", "100", "--json"
    best = json.loads(run_command(capsys, *options)[1])
    assert (best["cost"], best["emission"]) == pytest.approx((610.9788 + 20, 0.2), abs=5e-5)
    (tmp_path / "load.csv").write_text("power_demand\n283.4\n")
    (row,) = json.loads(run_command(capsys, *options, "--demand", str(tmp_path / "load.csv"))[1])["rows"]
    assert (row["cost"], row["emission"]) == pytest.approx((best["cost"], 0.2))
