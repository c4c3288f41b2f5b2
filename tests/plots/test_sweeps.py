"""The figures of a sweep."""

import numpy as np
import pytest

import chped_jax as chped
from chped_jax import plots
from chped_jax.plots import style
from chped_jax.plots.convergence import frame_fitness
from chped_jax.plots.grid import most_influential
from tests.paper_tables import TABLE_A4, TABLE_A8
from tests.plots.figures import as_dispatch, assert_readable, made_up, profile, texts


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


def test_a_penalty_that_lasts_does_not_stretch_the_axis_of_fitness():
    curve, axes = np.r_[np.full(30, 4e5), np.linspace(16_000, 12_000, 170)], style.new_figure(4, 3).subplots()
    axes.plot(curve)
    frame_fitness(axes, [np.tile(curve, (3, 1))])
    assert axes.get_yscale() == "linear" and 16_000 < axes.get_ylim()[1] < 21_000
