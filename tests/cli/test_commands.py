"""The command line: `cases`, `check`, exit statuses and what reaches the terminal."""

import errno
import io
import json
import math
import os
import subprocess
import sys
from collections import Counter
from importlib.metadata import version

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rich.cells import cell_len

from chped_jax.cli.folding import table_lines
from chped_jax.cli.output import print_dispatch, print_json, print_table
from chped_jax.errors import InfeasibleError
from chped_jax.files.cases.document import document_from_system
from chped_jax.files.load import load_case
from chped_jax.model.dispatch import Dispatch
from tests.commands import run_command
from tests.paper_tables import TABLE_A4

CHP4_DISPATCH = {"power": [0], "chp_power": [160, 40], "chp_heat": [40, 75], "heat": [0]}


@pytest.fixture
def chped(capsys):
    return lambda *arguments: run_command(capsys, *arguments)


@pytest.fixture
def saved(tmp_path):
    def save(content, name="dispatch.json"):
        (tmp_path / name).write_text(content if isinstance(content, str) else json.dumps(content))
        return tmp_path / name

    return save


@pytest.mark.parametrize("arguments", [["--help"], ["sweep", "--help"], ["compare", "--help"], ["cases"]])
def test_help_and_the_listing_do_not_import_jax(arguments):
    script = f"import sys; sys.modules['jax'] = None; from chped_jax.cli import main; main({arguments})"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.startswith(("Usage: chped", "Bundled cases"))


def test_a_closed_pipe_is_quiet():
    reader, writer = os.pipe()
    os.close(reader)
    script = "from chped_jax.cli import main; main(['cases', 'power40'])"
    done = subprocess.run([sys.executable, "-c", script], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")


def test_version(chped):
    assert chped("--version") == (0, f"chped {version('chped-jax')}\n", "")


def test_cases_are_listed_with_their_sizes(chped):
    rows = [line.split()[:6] for line in chped("cases")[1].splitlines()]
    assert ["chp96", "52", "24", "20", "9400", "5000"] in rows
    assert [case["name"] for case in json.loads(chped("cases", "--json")[1])["cases"]][:2] == ["chp4", "chp5"]


@pytest.mark.parametrize(("flags", "file"), [([], "mine.toml"), (["--json"], "mine.json")])
def test_a_printed_case_is_a_file_to_start_from(flags, file, chped, saved):
    copy = load_case(saved(chped("cases", "chp7", *flags)[1], file))
    assert document_from_system(copy) == document_from_system(load_case("chp7"))


def test_an_unknown_case_suggests_a_bundled_one(chped):
    assert chped("cases", "powr40") == (
        2,
        "",
        "Error: powr40: no such bundled case; did you mean power40?\n",
    )


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (CHP4_DISPATCH, "plain.json"),
        ("\n".join(f"{key} = {row}" for key, row in CHP4_DISPATCH.items()), "plain.toml"),
        ({"groups": [], "best": {"cost": 1, "dispatch": CHP4_DISPATCH}}, "sweep.json"),
        ({"status": "optimal", "dispatch": CHP4_DISPATCH}, "solve.json"),
    ],
)
def test_check_reads_every_form_of_dispatch(content, name, chped, saved):
    status, out, err = chped("check", "chp4", saved(content, name))
    assert (status, err) == (0, "")
    assert out.startswith("Feasible") and "9257.0750 $/h" in out


def test_check_reports_a_violation_and_exits_1(chped, saved):
    status, out, _ = chped("check", "chp7", saved(TABLE_A4))
    assert status == 1
    assert out.splitlines()[-1].split() == ["power_balance", "-", "0.358123", "MW", "real"]
    status, out, _ = chped("check", "chp7", saved(TABLE_A4), "--json")
    assert status == 1
    assert json.loads(out)["violations"] == [
        {
            "constraint": "power_balance",
            "unit": None,
            "amount": pytest.approx(0.358, abs=5e-4),
            "within_rounding": False,
        }
    ]


def test_check_follows_its_options(chped, saved):
    assert chped("check", "chp7", saved(TABLE_A4), "--tolerance", 0.4)[0] == 0
    out = chped("check", "chp4", saved(CHP4_DISPATCH), "--json", "--power-demand", 190, "--heat-demand", 120)[
        1
    ]
    assert (json.loads(out)["power_imbalance"], json.loads(out)["heat_imbalance"]) == (10, -5)


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        (TABLE_A4, [], "dispatch.json: power: needs one value for each of the case's 1 power_units"),
        (
            {"best": {"dispatch": CHP4_DISPATCH | {"heat": [None]}}},
            [],
            "best.dispatch.heat[0]: must be a number",
        ),
        ({"best": None}, [], "holds no best.dispatch"),
        ({"dispatch": [1]}, [], "dispatch: must be a table"),
        ('{"heat": [0], ' + json.dumps(CHP4_DISPATCH)[1:], [], "heat: is given more than once"),
        (CHP4_DISPATCH, ["--tolerance", "nan"], "tolerance: must be a finite number"),
        (CHP4_DISPATCH, ["--heat-demand", "-1"], "heat_demand: must be at least 0"),
        (CHP4_DISPATCH, ["--power-demand", "much"], "--power-demand"),
    ],
)
@pytest.mark.smoke
def test_bad_input_to_check_exits_2(content, flags, message, chped, saved):
    status, out, err = chped("check", "chp4", saved(content), *flags)
    assert (status, out) == (2, "")
    assert message in err


def test_an_infeasible_demand_exits_1_with_one_message(chped, monkeypatch):
    def refuse(*_, **__):
        raise InfeasibleError("a shortfall of 3 MW")

    monkeypatch.setattr("chped_jax.files.load.read_case", refuse)
    assert chped("check", "chp4", "unread.json") == (1, "", "Infeasible: a shortfall of 3 MW\n")


def test_json_is_strict(capsys):
    print_json({"a": Dispatch(np.array([1.5, math.nan]), np.float32(math.inf), (np.int64(2),), np.True_)})
    expected = {"power": [1.5, None], "chp_power": None, "chp_heat": [2], "heat": True}
    assert json.loads(capsys.readouterr().out) == {"a": expected}


def test_names_stay_text_and_numbers_stay_whole_on_a_narrow_ascii_terminal(monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    monkeypatch.setattr(sys, "stdout", stream)
    monkeypatch.setenv("COLUMNS", "10")
    print_table("T", ["unit", "MW"], [["[red]Süd", "123456789.0123"], ["a\n\x1b[2J", None]])
    assert stream.buffer.getvalue().decode().splitlines() == [
        "T",
        "unit                     MW",
        "-----------  --------------",
        r"[red]S\xfcd  123456789.0123",
        r"a\n\x1b[2J                -",
    ]


def test_a_dispatch_prints_one_row_a_unit(capsys):
    print_dispatch(load_case("chp4"), Dispatch(**CHP4_DISPATCH))
    assert [line.split() for line in capsys.readouterr().out.splitlines()[3:]] == [
        ["Pp1", "power", "0.0000", "-"],
        ["Pc1", "CHP", "160.0000", "40.0000"],
        ["Pc2", "CHP", "40.0000", "75.0000"],
        ["Hk1", "boiler", "-", "0.0000"],
    ]


@pytest.mark.parametrize("arguments", [["cases"], ["solve", "--help"], ["--help"]])
@pytest.mark.smoke
def test_a_closed_pipe_is_quiet_as_windows_reports_it(arguments, chped, monkeypatch):
    class Closed(io.StringIO):
        def write(self, text):
            if text:
                raise OSError(errno.EINVAL, "Invalid argument")
            return super().write(text)

    monkeypatch.setattr(sys, "stdout", Closed())
    assert chped(*arguments)[::2] == (0, "")


@pytest.mark.smoke
def test_a_repeated_option_warns_unless_it_may_repeat(chped, saved):
    check = "check", "chp4", saved(CHP4_DISPATCH), "--json", "--json"
    status, _, err = chped(*check, "--power-demand", 1, "--power-demand=200")
    assert (status, err) == (0, "Warning: --power-demand: is given 2 times, and only the last counts: 200\n")
    assert chped(*check, "--column", "unused=x", "--column", "unused=y")[::2] == (0, "")


def test_a_repeated_algorithm_points_to_compare(chped):
    err = chped("sweep", "chp4", "--algorithm", "ba", "--algorithm", "mba", "--runs", 0)[2]
    assert "only the last counts: mba; `chped compare` takes several" in err


@given(st.lists(st.tuples(st.text("ab 热", max_size=90), st.booleans()), min_size=1, max_size=14))
@pytest.mark.smoke
def test_a_table_fits_its_width_and_loses_nothing(columns):
    headers = [f"{text[:20]} h{index}".strip() for index, (text, _) in enumerate(columns)]
    row = [
        f"{index},234,567.8901" if is_figure else f"{text} x"
        for index, (text, is_figure) in enumerate(columns)
    ]
    lines = list(table_lines(headers, [row], 80))
    assert max(map(cell_len, lines)) <= 80
    words = " ".join(lines).split()
    assert all(cell in words for cell, (_, is_figure) in zip(row, columns, strict=True) if is_figure)
    assert not Counter("".join(headers + row).replace(" ", "")) - Counter("".join(words))


def test_the_listing_fits_80_columns(chped):
    assert max(map(len, chped("cases")[1].splitlines())) <= 80


@pytest.mark.smoke
def test_help_shows_brackets_as_they_are(chped):
    status, out, _ = chped("sweep", "--help")
    assert status == 0 and "[default: mba]" in out and "\\" not in out
