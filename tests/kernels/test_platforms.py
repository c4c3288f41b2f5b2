import jax
import jax.numpy as jnp
import pytest

from chped_jax.kernels.platforms import either, repeat_while, traced_for


@pytest.mark.parametrize("platform", ["cpu", "gpu"])
def test_a_loop_ends_at_the_same_turn_before_at_and_after_the_usual_one(platform):
    def doubled_past(limit):
        return repeat_while(lambda x: x < limit, lambda x: 2 * x, jnp.ones(()), usual=3, most=6)

    with traced_for(platform):
        assert list(map(jax.jit(doubled_past), [0.0, 3.0, 8.0, 9.0, 64.0])) == [1, 4, 8, 16, 64]


@pytest.mark.parametrize(("platform", "branches"), [("cpu", True), ("gpu", False)])
def test_only_a_cpu_branches(platform, branches):
    choose = jax.jit(lambda x: either(x > 0, lambda: 2 * x, lambda: -x))
    with traced_for(platform):
        assert (choose(3.0), choose(-3.0)) == (6, 3)
        assert ("stablehlo.case" in choose.lower(3.0).as_text()) == branches
