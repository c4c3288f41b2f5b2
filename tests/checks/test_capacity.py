"""Demands that are out of reach."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from chped_jax.checks.capacity import require_capacity
from chped_jax.errors import InfeasibleError
from chped_jax.files.cases.bundled import bundled_cases
from chped_jax.files.load import load_case
from chped_jax.model.periods import schedule_keys
from chped_jax.model.system import Losses
from tests.checks.plants import FREE, FREE_CHP, one_generator, plant


@pytest.mark.parametrize("case", [name for name in bundled_cases() if not schedule_keys(load_case(name))])
def test_bundled_demands_are_within_reach(case):
    require_capacity(load_case(case))


TRIANGLE = [FREE_CHP | {"region": [[10, 0], [100, 0], [50, 50]]}]


@pytest.mark.parametrize(
    ("system", "message"),
    [
        (one_generator(130), "at most 100 MW: a shortfall of 30 MW"),
        (one_generator(4), "at least 10 MW: a surplus of 6 MW"),
        (one_generator(70, p_previous=50, ramp_up=5), "shortfall of 15 MW"),
        (one_generator(95, prohibited_zones=[[90, 120]]), "shortfall of 5 MW"),
        (one_generator(45, p_previous=50, ramp_down=10, prohibited_zones=[[30, 47]]), "surplus of 2 MW"),
        (one_generator(95, {"B": [[0.001]]}), "at most 90 MW after losses: a shortfall of 5 MW"),
        (one_generator(50)._replace(heat_demand=np.array(8.0)), "shortfall of 8 MWth .it has no CHP unit"),
        (plant(90, 40, chp_units=TRIANGLE), "at most 60 MW while it supplies 40 MWth: a shortfall of 30 MW"),
        (plant(20, 25, chp_units=TRIANGLE), "surplus of 10 MW"),
        (
            plant(90, 40, chp_units=TRIANGLE, heat_units=[FREE | {"h_min": 0, "h_max": 25}]),
            "shortfall of 5 MW",
        ),
        (plant(101, 52, chp_units=TRIANGLE), "shortfall of 1 MW; .* shortfall of 2 MWth"),
        (plant(0, 1, heat_units=[FREE | {"h_min": 5, "h_max": 9}]), "surplus of 4 MWth"),
        (plant(3, 6, heat_units=[FREE | {"h_min": 5, "h_max": 9}]), "shortfall of 3 MW$"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_demand_out_of_reach_is_refused_with_the_gap(system, message):
    with pytest.raises(InfeasibleError, match=message):
        require_capacity(system)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.integers(0, 2**32), st.sampled_from([0, 1e-5, 1e-4, 5e-3]), st.sampled_from([0.0, 1.0, 0.5]))
def test_demands_that_some_dispatch_meets_are_never_refused(seed, loss_scale, share_at_maximum):
    rng, system = np.random.default_rng(seed), load_case("chp7")
    losses = Losses(rng.normal(0, loss_scale, (6, 6)), rng.normal(0, 100 * loss_scale, 6), rng.normal())
    units, region = system.power_units, system.chp_units.region
    power = np.where(rng.random(4) < share_at_maximum, units.p_max, units.p_min)
    chp_power, chp_heat = region[[0, 1], rng.integers(0, region.shape[1], 2)].T
    generation = np.append(power, chp_power)
    net = generation.sum() - generation @ losses.B @ generation - losses.B0 @ generation - losses.B00
    heat = chp_heat.sum() + rng.choice([0, system.heat_units.h_max[0]])
    require_capacity(system._replace(power_demand=net, heat_demand=heat, losses=losses))
