"""Writing cases: templates, `chped convert` and `save_case`."""

import csv
import json
import tomllib
import warnings
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import chped_jax as chped
from chped_jax.files.cases.bundled import bundled_cases
from chped_jax.files.cases.read import system_from_document
from tests.commands import run_command
from tests.small_plant import ABSENT, BOILER, CHP, G, assert_same, plant
from tests.tables import ROWS, as_text, saved

SUFFIXES = "toml", "json", "csv", "tsv", "xlsx"


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("name", ["chp7", "chp96", "power13"])
def test_a_template_is_its_case(name, suffix, tmp_path, capsys):
    file = tmp_path / f"mine.{suffix}"
    assert run_command(capsys, "cases", name, "--out", file) == (0, f"Wrote {file}\n", "")
    assert_same(chped.load_case(file), chped.load_case(name))


def test_counts_and_per_unit_losses_survive_every_format_in_turn(tmp_path, capsys):
    losses = {"B": [[1e-3, 0, 0], [0, 1 / 300, 0], [0, 0, 2e-3]], "B0": [0, -0.01, 0], "base_mva": 100}
    document = plant(((), {"losses": losses}), (BOILER, {"name": "K"}), (G, {"prohibited_zones": [[30, 40]]}))
    file = saved(tmp_path, json.dumps(document), "start.json")
    for suffix in "xlsx", "csv", "json", "tsv", "toml":
        assert run_command(capsys, "convert", file, file := tmp_path / f"next.{suffix}")[::2] == (0, "")
    assert tomllib.loads(file.read_text("utf-8")) == document


def test_a_network_goes_into_documents_but_not_into_tables(tmp_path, capsys):
    for suffix in "toml", "json":
        assert run_command(capsys, "convert", "ieee14", tmp_path / f"a.{suffix}")[0] == 0
        assert_same(chped.load_case(tmp_path / f"a.{suffix}"), chped.load_case("ieee14"))
    status, _, err = run_command(capsys, "convert", bundled_cases()["ieee14"], tmp_path / "a.xlsx")
    assert status == 2 and "cannot hold the case's network" in err
    assert not (tmp_path / "a.xlsx").exists()


def test_a_table_without_demands_gains_none(tmp_path, capsys):
    status, _, err = run_command(capsys, "convert", saved(tmp_path, as_text(ROWS)), tmp_path / "a.toml")
    assert status == 0 and "has no power demand" in err
    assert "demand" not in (tmp_path / "a.toml").read_text()


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ("link.csv", "is an input"),
        ("a.xls", "must be one of .toml"),
        ("no/a.csv", "not a folder"),
        ("", "folder"),
    ],
)
def test_a_bad_target_is_refused_and_nothing_is_lost(target, message, tmp_path, capsys):
    source = saved(tmp_path, as_text(ROWS))
    (tmp_path / "link.csv").symlink_to(source)
    status, _, err = run_command(capsys, "convert", source, tmp_path / target)
    assert status == 2 and message in err
    assert source.read_text() == as_text(ROWS)


@pytest.mark.parametrize(
    "name",
    ["=1+1", "@SUM(A1)", "-x", "'=x", "[red]", "$x$", "007", "1e3", "#N/A", "-", 'a,"b";\nc', "Total", "B0"],
)
def test_a_name_stays_text_and_a_negative_number_a_number(name, tmp_path):
    losses = {"B": [[0] * 3] * 3, "B0": [0] * 3}
    system = system_from_document(plant((CHP, {"name": name, "cross": -0.01}), ((), {"losses": losses})))
    for suffix in SUFFIXES:
        chped.save_case(system, tmp_path / f"a.{suffix}")
        assert_same(chped.load_case(tmp_path / f"a.{suffix}"), system)
    cells = [cell for row in csv.reader((tmp_path / "a.csv").read_text("utf-8").splitlines()) for cell in row]
    assert [cell for cell in cells if cell.startswith(tuple("=+-@"))] == ["-0.01"]
    row = openpyxl.load_workbook(tmp_path / "a.xlsx")["chp_units"][2]
    assert [(cell.value, cell.data_type) for cell in (row[0], row[-2])] == [(name, "s"), (-0.01, "n")]


def test_what_a_format_cannot_hold_is_said(tmp_path):
    with pytest.raises(
        chped.InputError, match=r"chp_units\[0\].name: the text 'a ' would become the text 'a'"
    ):
        chped.save_case(system_from_document(plant((CHP, {"name": "a "}))), tmp_path / "a.csv")
    assert not list(tmp_path.iterdir())


FIGURES = st.floats(-1e12, 1e12)
NAMES = st.text(st.characters(categories=["L", "N", "P", "S"]), min_size=1, max_size=8)


@settings(max_examples=100)
@given(st.sampled_from(SUFFIXES), NAMES, st.lists(FIGURES, min_size=3, max_size=3), st.floats(21, 99))
def test_any_plant_comes_back_bit_for_bit(tmp_path_factory, suffix, name, figures, edge):
    unit = dict(zip(("const", "cubic", "valve_frequency"), figures, strict=True))
    unit |= {"prohibited_zones": [[-edge, edge]], "p_previous": edge, "ramp_down": edge / 3}
    losses = {"B": [[figures[0]] * 3] * 3, "B0": figures, "B00": figures[1]}
    system = system_from_document(
        plant((G, unit), (CHP, {"name": name}), ((), {"losses": losses, "source": name}))
    )
    file = tmp_path_factory.getbasetemp() / f"round-trip.{suffix}"
    chped.save_case(system, file)
    with warnings.catch_warnings(action="ignore"):
        assert_same(chped.load_case(file), system)


def test_a_template_never_replaces_an_edited_plant(tmp_path, capsys):
    (tmp_path / "mine.csv").write_text("edited")
    status, _, message = run_command(capsys, "cases", "chp4", "--out", tmp_path / "mine.csv")
    assert (status, (tmp_path / "mine.csv").read_text()) == (2, "edited") and "exists already" in message


@pytest.mark.parametrize("mode", [0o600, 0o664, 0o440])
def test_a_rewritten_file_keeps_its_mode(mode, tmp_path):
    (file := saved(tmp_path, "old", "a.toml")).chmod(mode)
    chped.save_case(chped.load_case("chp4"), file)
    assert (file.stat().st_mode & 0o777, chped.load_case(file).power_demand) == (mode, 200)


FORMAT_2 = Path(__file__).parents[1] / "data" / "case-format-2.toml"


def test_a_stored_case_of_format_2_opens_with_its_defaults():
    system = chped.load_case(FORMAT_2)
    assert (system.about.currency, system.chp_units.region.tolist()) == ("EUR", [[[10, 20], [50, 100]]])
    dispatch = {"power": [60], "chp_power": [40], "chp_heat": [80], "heat": [5]}
    assert chped.check(system, dispatch)[:2] == (True, 3600 + 200 + 1200 + 400 + 175)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("currency", ["EUR", "€", "kr."])
@pytest.mark.smoke
def test_format_2_survives_every_format(suffix, currency, tmp_path, capsys):
    source = saved(tmp_path, FORMAT_2.read_text().replace("EUR", currency), "source.toml")
    assert run_command(capsys, "convert", source, tmp_path / f"a.{suffix}")[0] == 0
    chped.save_case(chped.load_case(source), tmp_path / f"b.{suffix}")
    for name in "ab":
        assert_same(chped.load_case(tmp_path / f"{name}.{suffix}"), chped.load_case(source))


@pytest.mark.parametrize(
    ("edit", "as_written", "as_system"),
    [
        (((), {"format": 2, "currency": "$"}), 1, 1),
        (((), {"currency": "DKK"}), 2, 2),
        ((G, {"quadratic": ABSENT}), 2, 1),
        ((CHP, {"region": [[1, 2], [2, 4], [3, 6]]}), 2, 2),
    ],
)
def test_a_case_is_saved_in_the_oldest_format_that_holds_it(edit, as_written, as_system, tmp_path, capsys):
    source = saved(tmp_path, json.dumps(plant(edit)), "source.json")
    run_command(capsys, "convert", source, tmp_path / "a.json")
    chped.save_case(chped.load_case(source), tmp_path / "b.json")
    assert [json.loads((tmp_path / f"{n}.json").read_text())["format"] for n in "ab"] == [
        as_written,
        as_system,
    ]
