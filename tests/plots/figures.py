"""Made-up results, so that nothing is compiled, and what every figure must be."""

import itertools
import warnings

import jax
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

import chped_jax as chped
from chped_jax.files.cases.read import system_from_document
from chped_jax.runtime.programs import Seconds
from chped_jax.sweeps.pieces import Piece
from chped_jax.sweeps.plan import make_plan
from chped_jax.sweeps.result import ResultBuilder
from tests.paper_tables import TABLE_A4

NAMES = "$x$", "=1+1", "[red]", "_x", r"$\frac$", "Котёл <&>", "锅炉"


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


def profile(dispatch, rows):
    scale = 1 + 0.1 * np.sin(np.arange(rows))[:, None]
    return jax.tree.map(lambda block: scale * block, dispatch)


def small_plant(power, heat=0, **keys):
    return system_from_document({"format": 2, "power_demand": power, "heat_demand": heat, **keys})
