"""Users' names in figures."""

import warnings
from dataclasses import replace
from xml.etree import ElementTree

import pytest

import chped_jax as chped
from chped_jax import plots
from chped_jax.cli.plot import Format, solution_plotter
from chped_jax.plots.saving import save_figure
from chped_jax.plots.text import fitted
from tests.paper_tables import TABLE_A4
from tests.plots.figures import NAMES, as_dispatch, assert_readable, profile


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
