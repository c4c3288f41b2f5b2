"""Results as a few lines, as HTML and as DataFrames."""

import copy
import csv
import dataclasses
import pickle
import sys
from xml.etree import ElementTree

import jax
import numpy as np
import pytest

import chped_jax as chped
from chped_jax.display import Summary, Table, as_html, as_text
from chped_jax.model.plan import Running
from tests.commands import run_command
from tests.paper_tables import TABLE_A13_BA
from tests.plots.figures import as_dispatch, made_up

HOSTILE = "<script>alert(1)</script>", "$x$ & \\(y\\)", '"><img src=x>', "a\x1b[2J\nb"


def tables(html):
    """Parsing it as XML fails on any markup that a name has let in unbalanced."""
    root = ElementTree.fromstring(html)
    assert {node.tag for node in root.iter()} <= {
        *["div", "p", "b", "span", "table", "thead", "tbody", "tr", "th", "td"]
    }
    return [
        [["".join(cell.itertext()) for cell in row] for row in one.iter("tr")] for one in root.iter("table")
    ]


@pytest.fixture(scope="module")
def named():
    system = chped.load_case("chp4")
    names = {"power_names": HOSTILE[:1], "chp_names": HOSTILE[1:3], "heat_names": HOSTILE[3:]}
    return system._replace(about=dataclasses.replace(system.about, name=HOSTILE[0], currency="EUR", **names))


def test_a_solution_shows_its_units_by_name_as_text(named):
    solution = chped.solve(named)
    facts, units = tables(solution._repr_html_())
    assert ["cost", "9,257.0750 EUR/h"] in facts and "9,257.0750 EUR/h" in repr(solution)
    assert [row[0] for row in units[1:]] == [*HOSTILE[:3], r"a\x1b[2J\nb"]
    assert units[2][1:] == ["CHP", "160.0000", "40.0000"] and units[1][3] == "-"
    assert solution.to_pandas().unit.tolist() == list(HOSTILE)
    for node in ElementTree.fromstring(solution._repr_html_()).iter():  # MathJax pairs only within one text
        assert all(len(text) == 1 for text in (node.text, node.tail) if text and {"$", "\\"} & set(text))


def test_the_plant_survives_copying_and_is_no_field(named):
    solution = chped.solve(named)
    for twin in pickle.loads(pickle.dumps(solution)), copy.copy(solution), dataclasses.replace(solution):
        assert twin._repr_html_() == solution._repr_html_()
    assert list(vars(solution)) == [field.name for field in dataclasses.fields(solution)]
    assert "system" not in vars(solution)


def test_no_dispatch_shows_its_reason_and_has_no_rows(named):
    solution = chped.solve(named._replace(power_demand=1e4))
    assert solution.reason in repr(solution) and "cost" not in repr(solution)
    assert len(tables(solution._repr_html_())) == 1 and solution.to_pandas().shape == (0, 4)


def test_a_network_shows_its_controls():
    found = {"status": "feasible", "dispatch": chped.NetworkDispatch(**TABLE_A13_BA)}
    controls = tables(chped.Solution(system=chped.load_case("ieee14"), **found)._repr_html_())[2]
    assert ["tap", "branch 4-7", f"{TABLE_A13_BA['tap'][0]:.4f}", "pu"] in controls
    assert len(tables(chped.Solution(**found)._repr_html_())[2]) == len(controls)


def test_a_schedules_frame_is_the_commands_table(capsys, tmp_path):
    demands = [200, 900, *range(210, 250)]
    (tmp_path / "in.csv").write_text("power_demand\n" + "\n".join(map(str, demands)))
    run_command(capsys, "solve", "chp4", "--demand", tmp_path / "in.csv", "--out", tmp_path / "out.csv")
    headings, *rows = csv.reader((tmp_path / "out.csv").read_text(encoding="utf-8-sig").splitlines())
    schedule = chped.solve_profile(chped.load_case("chp4"), demands)
    frame = schedule.to_pandas()
    assert list(frame) == headings
    for name in "cost", "Pc2 (MWth)":
        np.testing.assert_allclose(frame[name], [float(row[headings.index(name)] or "nan") for row in rows])
    assert "41 optimal, 1 infeasible" in repr(schedule) and len(repr(schedule)) < 300
    assert f"{frame.cost.mean():,.4f}" in repr(schedule) and "12 of 42 rows shown" in schedule._repr_html_()


def test_a_sweep_of_any_size_is_short():
    system = chped.load_case("chp7")
    result = made_up(system, {"r0": np.linspace(0, 1, 1001)}, runs=2, feasible=[True, False])
    assert "1,001 of 2,002 feasible" in repr(result) and "10,000.0000 $/h (r0=0, run 0)" in repr(result)
    assert len(repr(result)) < 400 and len(result._repr_html_()) < 8000
    assert tables(result._repr_html_())[1][-1] == ["1", "1", *["10,100.0000"] * 3, "-"]
    assert "no run is feasible" in repr(made_up(system, {"r0": [0.5]}, feasible=False))


def test_a_table_that_is_cut_says_so_and_keeps_both_ends():
    columns = {f"c{place}": place * 1000 + np.arange(100) for place in range(40)}
    html = as_html(Summary("t", {}, [Table("wide", columns)]))
    rows = tables(html)[1]
    assert (rows[1][0], rows[-1][-1], rows[9]) == ("0", "39,099", ["…"] * 13)
    assert "12 of 100 rows and 12 of 40 columns shown" in html


def test_a_repr_has_one_line_a_fact_whatever_its_text():
    lines = as_text(Summary(HOSTILE[3], {"long": "x" * 10_000 + "end", "absent": None})).splitlines()
    assert len(lines) == 2 and len(lines[1]) < 500 and lines[1].endswith("end") and lines[0].isprintable()


def test_a_plan_of_a_year_has_a_short_repr():
    block, series = np.zeros((8760, 3)), np.arange(8760.0)
    plan = chped.Plan(*[block] * 4, Running(*[block > 0] * 3), block, block, *[series] * 4)
    assert len(repr(plan)) < 900 and "power=<float64[8760, 3]>" in repr(plan)
    assert "ShapeDtypeStruct" in repr(jax.eval_shape(lambda x: x, jax.tree.map(lambda x: x[:2], plan)))


def test_only_to_pandas_needs_pandas(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    solution = chped.Solution(
        status="feasible", dispatch=as_dispatch({k: [1.0] for k in chped.Dispatch._fields})
    )
    assert tables(solution._repr_html_())[1][1][0] == "Pp1"
    with pytest.raises(ImportError, match="pip install pandas"):
        solution.to_pandas()
