import jax
import jax.numpy as jnp
import numpy as np
import pytest

from chped_jax.kernels.hoisting import with_constants_hoisted


@pytest.mark.smoke
def test_small_constants_leave_the_function_and_large_ones_stay():
    scale, x = jnp.arange(3.0), jnp.ones((4, 3))

    def function(x):
        return {"y": x * jnp.sin(jnp.broadcast_to(jnp.exp(scale), x.shape))}

    hoisted = with_constants_hoisted(function, x)
    left = {equation.primitive.name for equation in jax.make_jaxpr(hoisted)(x).eqns}
    assert "exp" not in left and "sin" in left
    np.testing.assert_allclose(hoisted(2 * x)["y"], 2 * np.sin(np.exp([[0, 1, 2]] * 4)), rtol=1e-5)
