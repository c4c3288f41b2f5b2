import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.sharding import PartitionSpec

from chped_jax.kernels.staging import StageFlag, stage


@stage
def doubled(carrier):
    return {"twice": 2 * carrier["x"], "count": jnp.arange(3)}


def staged_double(x, flag):
    return doubled({"x": x, "flag": StageFlag(flag)})["twice"]


@pytest.mark.smoke
def test_a_stage_is_a_branch_that_changes_no_value_or_gradient():
    x = jnp.arange(4.0)
    assert "conditional" in jax.jit(staged_double).lower(x, True).compile().as_text()
    for flag, axis in (True, None), (jnp.ones(4, bool), 0):
        values, slopes = jax.jit(jax.vmap(jax.value_and_grad(staged_double), (0, axis)))(x, flag)
        assert (values.tolist(), slopes.tolist()) == ([0, 2, 4, 6], [2] * 4)


@pytest.mark.smoke
def test_a_stage_works_under_a_callers_shard_map():
    mesh, by_row = jax.sharding.Mesh(np.array(jax.devices()[:1]), ("rows",)), PartitionSpec("rows")
    sharded = jax.shard_map(staged_double, mesh=mesh, in_specs=(by_row, PartitionSpec()), out_specs=by_row)
    assert jax.jit(sharded)(jnp.arange(2.0), True).tolist() == [0, 2]
