"""`chped plot`, `--plot` and the files that they write."""

import subprocess
import sys

import matplotlib
import numpy as np
import pytest

import chped_jax as chped
from chped_jax.cli.plot import Format, solution_plotter
from tests.commands import run_command
from tests.plots.figures import made_up


@pytest.mark.parametrize(("kind", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_each_format_is_repeatable_and_leaves_the_settings_alone(kind, start, tmp_path):
    system, before = chped.load_case("power13"), matplotlib.rcParams.copy()
    dispatch = chped.Dispatch(system.power_units.p_max, *[np.empty(0)] * 3)
    one, two = (tmp_path / name / f"dispatch.{kind}" for name in "ab")
    for path in (one, two):
        solution_plotter(str(path.parent), Format(kind))(system, dispatch)
    assert one.read_bytes().startswith(start) and one.read_bytes() == two.read_bytes()
    assert matplotlib.rcParams.copy() == before


def test_help_needs_no_heavy_import_and_figures_no_pyplot():
    code = """
import sys, chped_jax.cli.plot
assert not {"jax", "matplotlib"} & set(sys.modules)
import chped_jax, chped_jax.plots
chped_jax.plots.plot_regions(chped_jax.load_case("chp7")).draw_without_rendering()
assert "matplotlib.pyplot" not in sys.modules
"""
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.fixture
def run_plot(capsys):
    return lambda *arguments: run_command(capsys, "plot", *arguments)


def test_the_command_draws_a_stored_sweep(chp7, run_plot, tmp_path):
    chped.sweep(chp7, r0=[0.1, 0.9], grid={"symmetric_walk": [0, 1]}, runs=3, history=True, out=tmp_path)
    status, printed, errors = run_plot(tmp_path, "--format", "svg")
    names = (
        "convergence",
        "spread-r0",
        "spread-symmetric_walk",
        "heat-map-r0-symmetric_walk",
        "dispatch",
        "regions",
    )
    assert (status, errors) == (0, "")
    assert printed.split() == [str(tmp_path / f"{name}.svg") for name in names]
    assert len(list(tmp_path.glob("*.svg"))) == len(names)
    for arguments, message in [
        ([tmp_path / "none"], "no such folder"),
        ([tmp_path / "pieces"], "manifest"),
        ([tmp_path, "--format", "gif"], "'png', 'svg', 'pdf'"),
        ([tmp_path, "--out", tmp_path / "runs.csv"], "it is a file"),
        ([tmp_path, "--out", ""], "empty name"),
    ]:
        status, _, errors = run_plot(*arguments)
        assert status == 2 and message in errors


def test_the_command_says_what_it_leaves_out(chp7, run_plot, tmp_path, monkeypatch):
    monkeypatch.setattr(chped, "load_results", lambda _: made_up(chp7, {"r0": [0.5]}, runs=1, feasible=False))
    status, printed, errors = run_plot("stored", "--out", tmp_path / "new" / "folder")
    assert (status, printed.strip()) == (0, str(tmp_path / "new" / "folder" / "spread.png"))
    assert "no histories" in errors and "no run is feasible" in errors


@pytest.mark.smoke
def test_solve_draws_a_dispatch_or_a_schedule(capsys, tmp_path):
    (tmp_path / "day.csv").write_text("time,power_demand,heat_demand\nnoon,200,115\nnight,900,115\n")
    assert run_command(capsys, "solve", "chp4", "--plot", tmp_path)[0] == 0
    rows = "--demand", tmp_path / "day.csv", "--format", "svg"
    assert run_command(capsys, "solve", "chp4", "--plot", tmp_path, *rows)[0] == 1
    assert {path.name for path in tmp_path.glob("*.png")} == {"dispatch.png", "regions.png"}
    assert "noon" in (tmp_path / "schedule.svg").read_text()
