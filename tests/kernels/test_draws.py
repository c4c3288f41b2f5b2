import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from chped_jax.kernels import draws

pytestmark = pytest.mark.usefixtures("x64")


@pytest.mark.smoke
def test_draws_are_uniform_and_independent_across_steps_bats_and_streams():
    keys = jax.vmap(jax.random.fold_in, (None, 0))(jax.random.key(0), jnp.arange(4000))
    u = np.asarray(
        jax.vmap(lambda key: draws.uniform_block(draws.bat_seeds(key, 12), jnp.arange(20), float))(keys)
    )
    assert u.min() >= 0 and u.max() < 1
    assert stats.kstest(u.ravel(), "uniform").pvalue > 1e-3
    for axis in range(3):
        cells = (u * 32).astype(int) * 32 + (np.roll(u, 1, axis) * 32).astype(int)
        assert stats.chisquare(np.bincount(cells.ravel())).pvalue > 1e-3
    correlations = np.corrcoef(u.reshape(4000, -1).T) - np.eye(240)
    assert abs(correlations).max() < 5.2 / np.sqrt(4000)
