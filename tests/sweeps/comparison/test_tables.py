"""The tables and figures of a comparison. Names stay text in each."""

import csv
import io
import re

import numpy as np
import pandas
import pytest
from markdown_it import MarkdownIt
from matplotlib.figure import Figure

import chped_jax as chped
from chped_jax.plots.comparison import plot_comparison_convergence, plot_comparison_spread
from tests.sweeps.comparison.conftest import SIZE

NAMES = ["=1+1", "@a|b\\|c", "[x](y) <b>*_z_*</b> `q` &amp;", r"$\bad{$ 5% #1 a_b ~^", "-Süd\nost"]


@pytest.fixture(scope="module")
def named(tmp_path_factory):
    folder = tmp_path_factory.mktemp("named")
    algorithms = {name: ("mba", {"seed": seed}) for seed, name in enumerate(NAMES)}
    return chped.compare({NAMES[3]: chped.load_case("chp4")}, algorithms, runs=6, out=folder, **SIZE), folder


@pytest.mark.smoke
@pytest.mark.parametrize("table", ["summary", "pairs", "ranks", "runs"])
def test_a_csv_file_is_the_data_frame(stored, table):
    result, folder = stored
    read = pandas.read_csv(folder / f"{table}.csv")
    as_text = [frame.to_csv(float_format="%.9g") for frame in (read, result.to_pandas(table))]
    assert as_text[0] == as_text[1] and len(read) >= 3


def test_no_name_is_a_formula_in_a_csv_file(named):
    with open(named[1] / "summary.csv", encoding="utf-8-sig", newline="") as file:
        names = [row["algorithm"] for row in csv.DictReader(file)]
    assert names == ["'=1+1", "'" + NAMES[1], *NAMES[2:4], "'" + NAMES[4]]
    assert (named[1] / "summary.csv").read_bytes().startswith(b"\xef\xbb\xbf")


def test_markdown_renders_each_name_as_it_is(named):
    tokens = (
        MarkdownIt("commonmark")
        .enable(["table", "strikethrough"])
        .parse((named[1] / "tables.md").read_text("utf-8"))
    )
    parts = [part for token in tokens for part in token.children or ()]
    assert {part.type for part in parts} == {"text"}
    assert {name.replace("\n", " ") for name in NAMES} <= {part.content for part in parts}


def test_latex_has_no_special_character_of_a_name(named):
    text = (named[1] / "tables.tex").read_text("utf-8")
    assert r"\$\textbackslash{}bad\{\$ 5\% \#1 a\_b \textasciitilde{}\textasciicircum{} & 60" in text
    assert "\n{[}x{]}(y) " in text  # a bare bracket would be the line break's argument
    rows = [line for line in text.splitlines() if line.endswith(r"\\")]
    assert [len(re.findall(r"(?<!\\)&", row)) for row in rows] == [10] * 6 + [6] * 11


def test_too_few_runs_to_show_a_difference_are_pointed_out(named, stored):
    assert "With 6 runs, not even" in named[0].to_markdown() and "not even" not in stored[0].to_markdown()


def test_the_displays_are_short_and_escaped(named):
    assert len(repr(named[0]).splitlines()) == 5
    assert "&lt;b&gt;" in named[0]._repr_html_() and "<b>*" not in named[0]._repr_html_()


def test_convergence_is_drawn_by_each_algorithms_own_evaluations(stored):
    result, ax = stored[0], Figure().subplots()
    assert plot_comparison_convergence(result, "warm", ax=ax) is ax
    assert [line.get_xdata().tolist() for line in ax.lines[1:3]] == [
        [*range(10, 61, 10)],
        [*range(10, 61, 6)],
    ]
    median = np.median(result.sweeps["warm"]["climb"].history[0], axis=0)
    assert ax.lines[2].get_ydata() == pytest.approx(100 * (median / result.cases[1].optimum - 1))


def test_the_spread_shows_every_run_feasible_or_not(stored):
    for axes, case in zip(plot_comparison_spread(stored[0]).axes, stored[0].cases, strict=True):
        dots = [np.isfinite(line.get_ydata()).sum() for line in axes.lines if line.get_marker() == "."]
        assert dots == [own.feasible for own in case.algorithms]
        assert [int(text.get_text()) for text in axes.texts] == [20 - count for count in dots if count < 20]


@pytest.mark.parametrize("draw", [plot_comparison_convergence, plot_comparison_spread])
def test_a_figure_shows_names_as_typed(named, draw):
    draw(named[0]).savefig(image := io.StringIO(), format="svg")
    assert NAMES[3] in image.getvalue()
    with pytest.raises(chped.InputError, match="is not in this comparison"):
        draw(named[0], "chp5")
