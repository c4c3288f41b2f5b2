"""Figures in the caller's axes, and several results in one."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

import chped_jax as chped
from chped_jax import plots
from tests.paper_tables import TABLE_A4
from tests.plots.figures import NAMES, as_dispatch, assert_readable, made_up, profile, texts

IN_THE_NOTCH = TABLE_A4 | {"chp_power": [215, 42], "chp_heat": [180, 10]}


@pytest.fixture(scope="module")
def two(chp7):
    """Their cheapest runs cost 10,010 and 10,050."""
    one, other = (made_up(chp7, {"r0": values}, history=True) for values in ([0.9, 0.1], [0.5, 0.9]))
    return one, replace(other, algorithm="ba")


def new_axes(*shape, size=(14, 6)):
    return Figure(figsize=size, layout="constrained").subplots(*shape)


def ends(axes):
    return [line.get_ydata()[-1] for line in axes.lines]


def drawers(system):
    sweep, rows = (
        made_up(system, {"r0": [0.1, 0.9], "alpha": [0, 1]}, history=True),
        profile(as_dispatch(TABLE_A4), 3),
    )
    return {
        "convergence": (1, lambda ax: plots.plot_convergence(sweep, ax=ax)),
        "spread": (2, lambda ax: plots.plot_spread(sweep, ax=ax)),
        "heat map": (1, lambda ax: plots.plot_heat_map(sweep, ax=ax)),
        "dispatch": (2, lambda ax: plots.plot_dispatch(system, TABLE_A4, ax=ax)),
        "regions": (2, lambda ax: plots.plot_regions(system, TABLE_A4, ax=ax)),
        "schedule": (2, lambda ax: plots.plot_schedule(system, rows, 600, 150, ax=ax)),
    }


@pytest.mark.smoke
@pytest.mark.parametrize("name", ["convergence", "spread", "heat map", "dispatch", "regions", "schedule"])
def test_a_figure_keeps_to_the_place_of_the_axes_given(chp7, name):
    panels, draw = drawers(chp7)[name]
    theirs, ours = new_axes(1, 2)
    formula, figure = theirs.set_title("$x^2$"), theirs.figure
    assert draw(ours) is ours
    first = len(figure.axes), len(ours.get_children())
    draw(ours)
    assert len(figure.axes) == first[0] == 1 + panels + (name == "heat map")
    assert len(ours.get_children()) == first[1] or name in ("dispatch", "regions")  # those overlay
    assert_readable(figure)
    assert (
        ours.has_data() and not theirs.has_data() and formula.get_parse_math() and not figure.get_suptitle()
    )
    assert all(axes.bbox.x0 > theirs.bbox.x1 for axes in figure.axes[1:])

    each = new_axes(panels + 1)
    draw(each[1:])
    assert [axes.has_data() for axes in each] == [False] + [True] * panels
    with pytest.raises(chped.InputError, match=f"ax: this figure takes one Axes.* not {panels + 1}"):
        draw(each)


def test_a_figure_of_its_own_shows_itself_in_a_notebook(chp7):
    image, size = plots.plot_regions(chp7)._repr_png_()
    assert image.startswith(b"\x89PNG") and size["width"] < int.from_bytes(image[16:20])


def test_each_sweep_has_the_line_of_its_best_point(two):
    figure = plots.plot_convergence(two)
    assert ends(figure.axes[0]) == [10_012, 10_052]
    assert {"MBA, r0=0.1", "BA, r0=0.5", "iteration"} <= texts(figure)
    assert_readable(figure)


def test_populations_that_differ_are_set_against_evaluations(two):
    larger = replace(two[1], bats=8, evaluations=2 * two[1].evaluations)
    (axes,) = plots.plot_convergence([two[0], larger]).axes
    assert [line.get_xdata()[-1] for line in axes.lines] == [4 * 41, 8 * 41]
    assert axes.get_xlabel() == "evaluations"


def test_a_second_call_overlays_and_leaves_the_callers_own_drawing(two):
    axes = new_axes()
    axes.axhline(10_020)
    axes.set_title("mine")
    for sweep in (*two, two[1]):
        plots.plot_convergence(sweep, ax=axes)
    assert ends(axes) == [10_020, 10_012, 10_052] and axes.get_title("left") == ""
    assert axes.get_ylim()[0] < 10_012 and axes.get_ylim()[1] > 10_052
    axes.clear()
    assert ends(plots.plot_convergence(two[1], ax=axes)) == [10_052, 10_092]


def test_boxes_stand_side_by_side_at_their_own_values(two):
    figure = plots.plot_spread(dict(zip(NAMES[3:], two, strict=False)))
    above, below = figure.axes
    whiskers = [np.array(lines.get_segments()).tolist() for lines in above.collections[::2]]
    expected = [[(-0.2, 10_010), (1.8, 10_090)], [(1.2, 10_050), (2.2, 10_090)]]
    np.testing.assert_allclose(np.array(whiskers)[:, :, 0], expected)
    assert [label.get_text() for label in below.get_xticklabels()] == ["0.1", "0.5", "0.9"]
    assert set(NAMES[3:5]) <= texts(figure)
    assert_readable(figure)


def test_sweeps_of_many_values_or_no_shared_parameter_overlay_too(chp7, two):
    wide = made_up(chp7, {"r0": np.linspace(0, 1, 40)})
    assert ends(plots.plot_spread([wide, two[1]]).axes[0]) == [10_102, 10_092]
    other = replace(two[1], grid={"step": two[1].grid["r0"]})
    figure = plots.plot_spread([two[0], other])
    assert "all runs" in texts(figure) and "over all values of other parameters" in figure.get_suptitle()


def test_several_dispatches_each_have_their_mark_and_cost(chp7):
    both = {"paper": TABLE_A4, "$guess$": IN_THE_NOTCH}
    figure, regions = plots.plot_dispatch(chp7, both), plots.plot_regions(chp7, both)
    marks = [line.get_xdata().tolist() for line in figure.axes[0].lines[:4]]
    powers = [[*dispatch["power"], *dispatch["chp_power"]] for dispatch in both.values()]
    assert marks == [powers[0], [], powers[1], [42]]
    assert {f"{name}: {chped.check(chp7, x).cost:,.2f} $/h" for name, x in both.items()} <= texts(figure)
    assert regions.axes[1].lines[-1].get_xydata().tolist() == [[10, 42]]
    assert_readable(figure)
    assert_readable(regions)


def test_what_cannot_share_a_figure_is_refused(chp7, two):
    in_euros = replace(two[1], system=chp7._replace(about=replace(chp7.about, currency="EUR")))
    for message, result, ax in [
        ("from 1 to 7, not 0", [], None),
        ("from 1 to 7, not 8", two * 4, None),
        (r"\$/h and EUR/h", [two[0], in_euros], None),
        ("SweepResult.* not str", ["results"], None),
        ("must be a matplotlib Axes.* not Figure", two, Figure()),
        ("inset", two, new_axes().inset_axes((0, 0, 0.5, 0.5))),
    ]:
        with pytest.raises(chped.InputError, match=message):
            plots.plot_spread(result, ax=ax)
