"""The figure of a plan."""

from dataclasses import replace

import numpy as np
import pytest

import chped_jax as chped
from experiments.schedules.town import town_series
from tests.commands import run_command
from tests.plots.figures import NAMES, assert_readable, texts


@pytest.mark.parametrize("days", [1, 365])
def test_a_day_and_a_year_are_legible_and_stack_up_to_the_demand(days):
    system = chped.load_case("town", series=town_series(days))
    figure = chped.plots.plot_plan(system, chped.schedule(system, gap=0.5).schedule)
    assert_readable(figure)
    assert {"Engine-1", "Heat pump", "Tank", "market", "2026-01-01 00:00"} <= set(texts(figure))
    demand = figure.axes[0].patches[0].get_data().values
    assert len(demand) <= 750 and np.mean(demand) == pytest.approx(system.heat_demand.mean())


def test_names_stay_text():
    system = chped.load_case("town", series=town_series(1))
    system = system._replace(about=replace(system.about, name=NAMES[0], store_names=(NAMES[4],)))
    assert_readable(chped.plots.plot_plan(system, chped.schedule(system).schedule))


def test_the_command_draws_into_a_file_or_a_folder(tmp_path, capsys):
    for target, file in ("a.svg", "a.svg"), ("figures", "figures/plan.png"):
        assert run_command(capsys, "schedule", "chp4", "--plot", tmp_path / target)[0] == 0
        assert (tmp_path / file).stat().st_size > 5000
