"""The figure of a demand profile."""

import jax
import numpy as np
import pytest

import chped_jax as chped
from chped_jax import plots
from tests.paper_tables import TABLE_A4, TABLE_A8
from tests.plots.figures import as_dispatch, assert_readable, profile, small_plant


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


def test_negative_outputs_stack_below_the_axis():
    system = small_plant(60, power_units=[{"p_max": 100}, {"p_min": -50, "p_max": 9}, {"p_max": 80}])
    power, nothing = np.array([[100.0, -40, 0], [100, 5, 30]]), np.empty((2, 0))
    (axes,) = plots.plot_schedule(system, chped.Dispatch(power, nothing, nothing, nothing), [60, 135], 0).axes
    heights = [set(area.get_paths()[0].vertices[:, 1]) for area in axes.collections]
    assert heights == [{0, 100}, {0, -40}, {100, 105}, {100, 105, 135}] and axes.get_ylim()[0] < -40
