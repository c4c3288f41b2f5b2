import re

import jax
import numpy as np
import pytest

import chped_jax as chped
from chped_jax.model.dispatch import as_dispatch
from chped_jax.sweeps.plan import make_plan
from chped_jax.sweeps.tile import search_tile, settle_tile, tile_arguments


def plan_for(case, algorithm="mba", dtype="float64"):
    sizes = {"runs": 8, "seed": 0, "bats": 20, "iterations": 10, "history": True, "dispatches": True}
    return make_plan(chped.load_case(case), algorithm, r0=None, grid=None, dtype=dtype, **sizes)


def assert_lowers_with_no_callback(function, *arguments):
    module = jax.export.export(jax.jit(function), platforms=["cuda", "tpu"])(*arguments).mlir_module()
    calls = re.findall(r"custom_call @([\w.]+)", module)
    assert "stablehlo.while" in module and not [call for call in calls if "callback" in call.lower()]


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["mba", "ba", "mba-plus"])
@pytest.mark.parametrize("case", ["chp7", "ieee14"])
def test_the_search_lowers_for_cuda_and_tpu(x64, case, algorithm):
    plan = plan_for(case, algorithm, "float32" if algorithm == "ba" else "float64")
    shared, rows = tile_arguments(plan, np.arange(8))
    assert_lowers_with_no_callback(search_tile(plan.algorithm, plan.budget), *shared, *rows)


@pytest.mark.smoke
def test_no_lapack_call_on_the_cpu_is_batched(x64):
    """Batched ones deadlock XLA's thread pool when every core runs a tile."""
    plan = plan_for("ieee14")
    positions = as_dispatch(*(np.zeros((8, size)) for size in plan.system.dispatch_sizes))
    traced = jax.jit(settle_tile()).trace(plan.system, plan.inputs(np.arange(8)), positions)
    module = traced.lower(lowering_platforms=("cpu",)).as_text()
    assert set(re.findall(r"@lapack_.*?: \(tensor<([\dx]+)xf64>", module)) == {"22x22"}


@pytest.mark.parametrize("case", ["chp7", "ieee14"])
@pytest.mark.smoke
def test_settling_lowers_for_cuda_and_tpu(x64, case):
    plan = plan_for(case)
    positions = as_dispatch(*(np.zeros((8, size)) for size in plan.system.dispatch_sizes))
    assert_lowers_with_no_callback(settle_tile(), plan.system, plan.inputs(np.arange(8)), positions)
