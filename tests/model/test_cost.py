import jax
import numpy as np
import pytest

import chped_jax as chped
from chped_jax.model.cost import cost

pytestmark = pytest.mark.usefixtures("x64")


@pytest.mark.parametrize("name", ["chp5", "chp7", "chp192", "power40"])
def test_cost_agrees_with_check(name):
    system = chped.load_case(name)
    rng = np.random.default_rng(0)
    sizes = len(system.power_units.const), *[len(system.chp_units.const)] * 2, len(system.heat_units.const)
    dispatch = chped.Dispatch(*(rng.uniform(0, 300, size) for size in sizes))
    assert jax.jit(cost)(system, dispatch) == pytest.approx(chped.check(system, dispatch).cost, rel=1e-13)
