"""The figures, on made-up results, so that nothing is compiled but one small sweep for the command."""

import itertools
import subprocess
import sys
import warnings
from dataclasses import replace
from xml.etree import ElementTree

import jax
import matplotlib
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

import chped_jax as chped
from chped_jax import plots
from chped_jax.checks.dispatch import valid_dispatch
from chped_jax.cli.plot import Format, solution_plotter
from chped_jax.files.cases.read import system_from_document
from chped_jax.plots import style
from chped_jax.plots.convergence import frame_fitness
from chped_jax.plots.grid import most_influential
from chped_jax.plots.ranges import bars_of
from chped_jax.plots.saving import save_figure
from chped_jax.plots.text import fitted
from chped_jax.runtime.programs import Seconds
from chped_jax.sweeps.pieces import Piece
from chped_jax.sweeps.plan import make_plan
from chped_jax.sweeps.result import ResultBuilder
from tests.commands import run_command
from tests.paper_tables import TABLE_A4, TABLE_A8, TABLE_A13_BA

NAMES = "$x$", "=1+1", "[red]", "_x", r"$\frac$", "Котёл <&>", "锅炉"


@pytest.fixture(scope="module")
def chp7():
    return chped.load_case("chp7")


def as_dispatch(table):
    return chped.Dispatch(**{key: np.array(block) for key, block in table.items()})


def made_up(system, grid, runs=5, feasible=True, history=False):
    """Run i costs 10,000 + i, plus 100 times the first parameter, 1,000 times the second, and so on."""
    sizes = {"runs": runs, "seed": 0, "bats": 4, "iterations": 40, "dtype": "float64"}
    plan = make_plan(system, "mba", r0=None, grid=grid, history=history, dispatches=False, **sizes)
    jobs = np.arange(plan.jobs)
    values = plan.grid_values(jobs // runs).values()
    cost = 10_000 + jobs % runs + sum(10 ** (2 + place) * axis for place, axis in enumerate(values))
    curves = cost[:, None] + np.r_[np.inf, 1e9, np.arange(38, -1, -1)] if history else None
    best = jax.tree.map(lambda block: block[None], as_dispatch(TABLE_A4))
    builder = ResultBuilder(plan)
    builder.add(Piece(0, cost, np.resize(feasible, plan.jobs), best, curves, 0.0, {}))
    return builder.result(Seconds(0.0, 0.0))


def texts(figure):
    return {text.get_text() for text in figure.findobj(Text)}


def assert_readable(figure):
    """No text that is drawn leaves the page or touches another."""
    boxes, draw = {}, Text.draw

    def recording(text, renderer):
        if text.get_visible() and text.get_text():
            boxes[text] = text.get_window_extent(renderer).padded(-1)
        draw(text, renderer)

    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", DeprecationWarning)  # between an old matplotlib and its own parser
        patch.setattr(Text, "draw", recording)
        FigureCanvasAgg(figure).draw()
    assert not [text for text, box in boxes.items() if figure.bbox.count_contains(box.corners()) < 4]
    upright = [(text, box) for text, box in boxes.items() if text.get_rotation() % 90 == 0]
    assert not [(a, b) for (a, one), (b, other) in itertools.combinations(upright, 2) if one.overlaps(other)]


def test_convergence_draws_medians_and_leaves_penalties_out_of_view(chp7):
    figure = plots.plot_convergence(made_up(chp7, {"r0": [0.1, 0.9]}, history=True))
    (axes,) = figure.axes
    assert [line.get_ydata()[-1] for line in axes.lines] == [10_012, 10_092]
    assert len(axes.collections) == 2 and axes.get_ylim()[1] < 10_200
    assert_readable(figure)


def test_convergence_of_many_points_spans_best_to_worst(chp7):
    figure = plots.plot_convergence(made_up(chp7, {"r0": np.linspace(1, 0, 300)}, runs=1, history=True))
    ends = [line.get_ydata()[-1] for line in figure.axes[0].lines]
    assert (len(ends), min(ends), max(ends)) == (9, 10_000, 10_100)


def test_log_axes_and_a_legend_of_many_parameters_are_readable(chp7):
    grid = {
        "r0": [0.1, 0.5],
        "alpha": [0, 1],
        "gamma": [0, 1],
        "toward_best": [0, 1],
        "heat_penalty": [0, 99],
    }
    convergence = plots.plot_convergence(made_up(chp7, grid, history=True))
    spread = plots.plot_spread(made_up(chp7, {"r0": np.logspace(-6, 0, 30)}))
    assert convergence.axes[0].get_yscale() == spread.axes[1].get_xscale() == "log"
    assert_readable(convergence)
    assert_readable(spread)


def test_a_plant_of_one_boiler_has_only_a_heat_panel():
    boiler = {"const": 1, "linear": 2, "quadratic": 0, "h_min": 5, "h_max": 5}
    system = system_from_document({"format": 1, "power_demand": 0, "heat_demand": 5, "heat_units": [boiler]})
    dispatch = chped.Dispatch(*[np.empty(0)] * 3, np.array([5.0]))
    for figure in (
        plots.plot_dispatch(system, dispatch),
        plots.plot_schedule(system, profile(dispatch, 2), 0, 5),
    ):
        assert len(figure.axes) == 1 and "heat (MWth)" in texts(figure)
        assert_readable(figure)


def test_spread_sorts_values_pools_the_rest_and_counts_only_feasible_runs(chp7):
    result = made_up(chp7, {"r0": [0.9, 0.1], "alpha": [0, 1]}, runs=4, feasible=[True, True, True, False])
    figure = plots.plot_spread(result)
    whiskers = [segment[:, 1].tolist() for segment in figure.axes[0].collections[0].get_segments()]
    assert whiskers == [[10_010, 11_012], [10_090, 11_092]]
    assert [bar.get_height() for bar in figure.axes[1].patches] == [75, 75]
    assert {"cost ($/h)", "r0", "0.1"} <= texts(figure)
    assert_readable(figure)


@pytest.mark.parametrize(("values", "runs"), [(1, 1), (24, 2), (500, 2), (10, 100_000)])
def test_spread_of_any_size_is_readable_and_light(chp7, values, runs):
    figure = plots.plot_spread(made_up(chp7, {"r0": np.linspace(0.013, 1, values)}, runs))
    assert len(figure.findobj()) < 1000
    assert_readable(figure)


def test_heat_map_puts_each_cost_in_its_cell(chp7):
    result = made_up(chp7, {"r0": [0.5, 0.1, 0.9], "alpha": [0, 1], "gamma": [0.2, 0.1]})
    figure = plots.plot_heat_map(result, "gamma", statistic="min")
    assert (figure.axes[0].get_xlabel(), figure.axes[0].get_ylabel()) == ("gamma", "r0")
    expected = 10_000 + np.add.outer([10, 50, 90], [1000, 2000])
    np.testing.assert_allclose(figure.axes[0].images[0].get_array(), expected)
    np.testing.assert_allclose(plots.plot_heat_map(result).axes[0].images[0].get_array()[1, 0], 12_512)
    assert most_influential(result, 2) == ["alpha", "gamma"]
    assert_readable(figure)


def test_a_large_heat_map_is_readable(chp7):
    grid = {"r0": np.linspace(0, 1, 300), "power_demand": np.linspace(500, 700, 41)}
    figure = plots.plot_heat_map(made_up(chp7, grid, runs=1))
    assert "power_demand (MW)" in texts(figure)
    assert_readable(figure)


def test_no_feasible_run_is_said_in_the_figure(chp7):
    result = made_up(chp7, {"r0": [0.1, 0.9], "alpha": [0, 1]}, feasible=False)
    for figure in (plots.plot_spread(result), plots.plot_heat_map(result)):
        assert "no feasible run" in map(str.lower, texts(figure))
        assert_readable(figure)


def test_what_cannot_be_drawn_is_refused(chp7):
    result, rows = made_up(chp7, {"r0": [0.1, 0.9]}), profile(as_dispatch(TABLE_A4), 3)
    for message, call, *arguments in [
        ("no histories", plots.plot_convergence, result),
        ("not in this sweep's grid", plots.plot_spread, result, "alpha"),
        ("two different parameters", plots.plot_heat_map, result),
        ("no CHP unit", plots.plot_regions, chped.load_case("power13")),
        ("one value for each", plots.plot_dispatch, chp7, TABLE_A8),
        ("one or more rows", plots.plot_schedule, chp7, as_dispatch(TABLE_A4), 600, 150),
        ("heat_demand", plots.plot_schedule, chp7, rows, 600, [1, 2]),
        ("labels", plots.plot_schedule, chp7, rows, 600, 150, ["a"]),
    ]:
        with pytest.raises(chped.InputError, match=message):
            call(*arguments)


@pytest.mark.filterwarnings("ignore:.*B is not symmetric")
def test_allowed_ranges_follow_zones_ramps_and_regions(chp7):
    zoned = chped.load_case("tests/data/power6-zones.toml")
    first = bars_of(zoned, chped.Dispatch(np.full(6, 360.0), *[np.empty(0)] * 3))["power (MW)"][0]
    assert (first.limits, first.allowed, first.is_outside) == ((100, 500), [(320, 350), (380, 500)], True)
    # (42, 10) is in the notch of the second region, and (215, 180) is the tip of the first.
    dispatch = as_dispatch(TABLE_A4 | {"chp_power": [215, 42], "chp_heat": [180, 10]})
    tip, notch = bars_of(chp7, dispatch)["power (MW)"][4:]
    assert not tip.is_outside and notch.is_outside
    np.testing.assert_allclose(notch.allowed[0], (44, 125.8))


def test_a_network_dispatch_shows_its_controls_and_its_violation():
    system = chped.load_case("ieee14")
    figure, regions = plots.plot_dispatch(system, TABLE_A13_BA), plots.plot_regions(system, TABLE_A13_BA)
    assert {"voltage (pu)", "tap ratio (pu)", "shunt (MVAr)", "branch 4-7", "not allowed"} <= texts(figure)
    assert sum("outside the region" in text for text in texts(regions)) == 1
    assert regions.axes[1].lines[0].get_xydata().tolist() == [[29.4753, 56.0605]]
    assert_readable(figure)
    assert_readable(regions)


def test_192_units_are_all_named_and_readable():
    system = chped.load_case("chp192")
    dispatch = {key: np.repeat(block, 8) for key, block in TABLE_A8.items()}
    figure, regions = plots.plot_dispatch(system, dispatch), plots.plot_regions(system, dispatch)
    assert len({label.get_text() for axes in figure.axes for label in axes.get_yticklabels()}) == 192
    assert sum(len(line.get_xdata()) for axes in regions.axes for line in axes.lines) == 48
    assert len(regions.axes) == 4
    assert_readable(figure)


def profile(dispatch, rows):
    scale = 1 + 0.1 * np.sin(np.arange(rows))[:, None]
    return jax.tree.map(lambda block: scale * block, dispatch)


def test_a_year_of_192_units_stacks_up_to_the_demand():
    rows = profile(as_dispatch({key: np.repeat(block, 8) for key, block in TABLE_A8.items()}), 8760)
    power, heat = (np.hstack(pair).sum(1) for pair in (rows[:2], rows[2:]))
    rows.power[[5, 6000]] = np.nan
    figure = plots.plot_schedule(chped.load_case("chp192"), rows, power, heat)
    for axes, demand in zip(figure.axes, (power, heat), strict=True):
        line = axes.patches[0].get_data().values
        assert len(line) == 365 and line[1] == pytest.approx(demand[24:48].mean())
        assert axes.collections[-1].get_paths()[0].vertices[:, 1].max() == pytest.approx(line.max())
        assert axes.lines[0].get_xdata().tolist() == [6, 6001]
    assert_readable(figure)


def test_a_schedule_with_no_feasible_row_shows_the_demands(chp7):
    figure = plots.plot_schedule(
        chp7, profile(jax.tree.map(lambda x: x * np.nan, as_dispatch(TABLE_A4)), 1), 9, 8
    )
    assert [axes.lines[0].get_xydata().tolist() for axes in figure.axes] == [[[1, 9]], [[1, 8]]]
    assert_readable(figure)


@pytest.mark.smoke
def test_names_stay_text(chp7, tmp_path):
    names = {"power_names": NAMES[:4], "chp_names": NAMES[4:6], "heat_names": NAMES[6:]}
    system, dispatch = (
        chp7._replace(about=replace(chp7.about, name="$a\x00b$", **names)),
        as_dispatch(TABLE_A4),
    )
    draw = solution_plotter(str(tmp_path), Format.SVG)
    with warnings.catch_warnings(action="error"):
        draw(system, dispatch)
        draw(system, profile(dispatch, 2), 600, 150, ["$1$", "_2"])
    shown = {path.stem: {node.text for node in ElementTree.parse(path).iter()} for path in tmp_path.iterdir()}
    assert shown["dispatch"] >= set(NAMES) and shown["regions"] >= {*NAMES[4:6], "$a?b$: CHP regions"}
    assert shown["schedule"] >= {*NAMES, "$1$", "_2"}


def test_long_names_keep_both_ends_and_fit(chp7):
    long = tuple(f"Wärmekraftwerk {'W' * 180} {number}" for number in range(4))
    system = chp7._replace(about=replace(chp7.about, name=long[0], power_names=long, chp_names=long[:2]))
    assert fitted(long[3]).startswith("Wärme") and fitted(long[3]).endswith(" 3")
    assert_readable(plots.plot_dispatch(system, TABLE_A4))
    assert_readable(plots.plot_regions(system, TABLE_A4))


def test_letters_that_no_font_has_give_one_warning(chp7, tmp_path):
    figure = plots.plot_regions(chp7._replace(about=replace(chp7.about, name="\U0010fff0\U0010fff1")))
    with pytest.warns(chped.InputWarning, match="no font here") as caught:
        save_figure(figure, tmp_path / "regions.png")
    assert len(caught) == 1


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


def small_plant(power, heat=0, **keys):
    return system_from_document({"format": 2, "power_demand": power, "heat_demand": heat, **keys})


def test_negative_outputs_stack_below_the_axis():
    system = small_plant(60, power_units=[{"p_max": 100}, {"p_min": -50, "p_max": 9}, {"p_max": 80}])
    power, nothing = np.array([[100.0, -40, 0], [100, 5, 30]]), np.empty((2, 0))
    (axes,) = plots.plot_schedule(system, chped.Dispatch(power, nothing, nothing, nothing), [60, 135], 0).axes
    heights = [set(area.get_paths()[0].vertices[:, 1]) for area in axes.collections]
    assert heights == [{0, 100}, {0, -40}, {100, 105}, {100, 105, 135}] and axes.get_ylim()[0] < -40


@pytest.mark.parametrize(
    "region", [[[20, 10], [80, 50], [100, 40]], [[20, 10], [20.0001, 90]], [[20, 10], [90, 10]]]
)
def test_what_check_calls_feasible_is_never_drawn_as_infeasible(region):
    for power, heat in region:
        for shift, is_feasible in (0, True), (-5e-7, True), (15 * np.sign(power - 50), False):
            system = small_plant(power + shift, heat, chp_units=[{"region": region}])
            dispatch = {"chp_power": [power + shift], "chp_heat": [heat]}
            assert chped.check(system, dispatch).feasible == is_feasible
            bars = bars_of(system, valid_dispatch(dispatch, system))
            assert [bar.is_outside for own in bars.values() for bar in own] == [not is_feasible] * 2


def test_a_limit_that_means_none_does_not_set_the_scale_and_costs_have_their_currency():
    units = [{"linear": 2, "p_max": 1e12}, {"p_min": -1e6, "p_max": 0}]
    figure = plots.plot_dispatch(small_plant(30, power_units=units, currency="EUR"), {"power": [50, -20]})
    low, high = figure.axes[0].get_xlim()
    assert -50 < low < -20 and 50 < high < 100 and "100.00 EUR/h" in figure.get_suptitle()


def test_a_penalty_that_lasts_does_not_stretch_the_axis_of_fitness():
    curve, axes = np.r_[np.full(30, 4e5), np.linspace(16_000, 12_000, 170)], style.new_figure(4, 3).subplots()
    axes.plot(curve)
    frame_fitness(axes, [np.tile(curve, (3, 1))])
    assert axes.get_yscale() == "linear" and 16_000 < axes.get_ylim()[1] < 21_000
