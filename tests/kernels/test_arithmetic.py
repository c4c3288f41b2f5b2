import jax.numpy as jnp
import numpy as np
import pytest

from chped_jax.kernels.sine import abs_sine_of_half_turns
from chped_jax.kernels.sums import total

pytestmark = pytest.mark.usefixtures("x64")


@pytest.mark.smoke
def test_fast_sine_matches_numpy():
    x = np.r_[np.linspace(-200, 200, 400_001), np.arange(-40, 40) * np.pi / 2]
    np.testing.assert_allclose(
        abs_sine_of_half_turns(jnp.asarray(x / np.pi)), abs(np.sin(x)), atol=1e-12, rtol=0
    )


@pytest.mark.parametrize("units", [0, 1, 16, 17, 67, 1001])
@pytest.mark.smoke
def test_total_adds_every_unit_once(units):
    block = np.random.default_rng(units).integers(0, 10**9, (units, 3)).astype(float)
    np.testing.assert_array_equal(total(block), block.sum(axis=0))
