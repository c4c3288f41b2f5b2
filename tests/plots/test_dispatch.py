"""The figures of one dispatch."""

import numpy as np
import pytest

import chped_jax as chped
from chped_jax import plots
from chped_jax.checks.dispatch import valid_dispatch
from chped_jax.files.cases.read import system_from_document
from chped_jax.plots.ranges import bars_of
from tests.paper_tables import TABLE_A4, TABLE_A8, TABLE_A13_BA
from tests.plots.figures import as_dispatch, assert_readable, profile, small_plant, texts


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


def test_a_cost_that_holds_the_price_of_emission_says_so():
    units = [{"linear": 2, "p_max": 50, "emission": {"linear": 0.5}}]
    figure = plots.plot_dispatch(small_plant(30, power_units=units, emission_price=10), {"power": [30]})
    assert figure.get_suptitle().endswith("fuel and emission cost 210.00 $/h")
