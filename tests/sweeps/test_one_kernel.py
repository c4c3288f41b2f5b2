"""The forms that BA and MBA take in a CPU's one kernel, against the public `init` and `step`."""

import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import chped_jax as chped
from chped_jax.algorithms import run as run_module
from chped_jax.algorithms.run import run, run_key
from chped_jax.model.region import trace_regions
from chped_jax.model.system import Budget
from chped_jax.sweeps.plan import make_plan
from chped_jax.sweeps.registry import find_algorithm
from chped_jax.sweeps.runner import search_program
from experiments.plants import random_plant
from experiments.sweep_sizes import fault_of_sweep

BUDGET = Budget(8, 12)
PADDED_TURBINE = [[98.8, 0], [81, 104.8], [215, 180], [247, 0], [247, 0], [247, 0]]
DIAMOND = [[150, 0], [90, 80], [170, 180], [240, 70], [240, 70], [240, 70]]


@pytest.mark.smoke
@pytest.mark.as_shipped
@pytest.mark.parametrize(("region", "few_slopes"), [(PADDED_TURBINE, True), (DIAMOND, False)])
def test_a_sweep_gives_the_runs_of_the_pure_core(x64, region, few_slopes):
    system = random_plant(3, (19, 2, 2), losses=False, corners=6)[0]  # 19 are summed in parts, with a rest
    system = system._replace(chp_units=system.chp_units._replace(region=np.array([region] * 2, float)))
    regions = jax.jit(trace_regions)(system.chp_units.region)
    assert regions.plain and regions.few_slopes == few_slopes
    grid, mba = {"limit_velocity": [0, 1]}, find_algorithm("mba")
    result = chped.sweep(system, r0=0.5, grid=grid, runs=40, history=True, **BUDGET._asdict())

    def alone(limit, index):
        return run(mba, run_key(0, index), system, mba.Params(r0=0.5, limit_velocity=limit), BUDGET)[1]

    expected = jax.jit(jax.vmap(alone))(np.repeat([0.0, 1.0], 40), np.tile(np.arange(40), 2))
    assert (np.diff(expected) < 0).any() and (expected[:40] != expected[40:]).any()
    np.testing.assert_allclose(result.history.reshape(80, -1), expected, rtol=1e-10)


@pytest.mark.as_shipped
def test_so_does_one_whose_slacks_are_chp_units(x64):
    system, mba = random_plant(5, (0, 3, 0), losses=False)[0], find_algorithm("mba")
    result = chped.sweep(system, r0=0.5, runs=32, history=True, **BUDGET._asdict())
    alone = jax.vmap(lambda index: run(mba, run_key(0, index), system, mba.Params(r0=0.5), BUDGET)[1])
    np.testing.assert_allclose(result.history[0], jax.jit(alone)(np.arange(32)), rtol=1e-10)


def test_mba_is_one_kernel_and_mba_plus_keeps_its_rounding():
    def is_one_kernel(algorithm):
        unset = dict.fromkeys(("r0", "grid", "history", "dispatches"))
        options = {"runs": 1, "seed": 0, "dtype": "float64", **BUDGET._asdict(), **unset}
        plan = make_plan(chped.load_case("chp4"), algorithm, **options)
        lines = search_program(plan, tuple(jax.devices()[:1]), 16).compiled.as_text().splitlines()
        return any(" call(" in line and 'inlineable="false",xla_cpu_small_call' in line for line in lines)

    assert is_one_kernel("mba") and not is_one_kernel("mba-plus")


@pytest.mark.smoke
def test_an_input_that_xla_finds_needless_does_not_abort_the_process():
    """It writes out a loop of one turn, and then drops what only a second would read."""
    program = "import chped_jax as c; print(c.sweep(c.load_case('chp4'), r0=0.5, iterations=1).cost.size)"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "100\n"


@pytest.mark.smoke
@pytest.mark.as_shipped
@pytest.mark.parametrize(
    ("counts", "corners", "bats"),
    [
        ((1, 40, 1), 5, 20),  # XLA would give its reductions over the regions to a library
        pytest.param((0, 1, 0), 2, 1, marks=pytest.mark.slow),
        pytest.param((0, 1, 1), 64, 100, marks=pytest.mark.slow),
        pytest.param((1999, 0, 1), 2, 1, marks=pytest.mark.slow),
    ],
)
def test_the_one_kernel_compiles_for_plants_of_any_size(counts, corners, bats):
    plant = random_plant(0, counts, losses=False, corners=corners)[0]
    assert fault_of_sweep(plant, "mba", bats) is None


@pytest.mark.as_shipped
def test_if_it_does_not_compile_the_ordinary_form_gives_the_same_runs_with_one_warning(monkeypatch):
    def with_a_sort(function, *arguments, tight=False):
        """No kernel can hold a sort, so XLA itself refuses this. It sorts nothing out of its place."""

        def sorting():
            return jax.tree.map(
                lambda x: jnp.stack([x, x]).sort(0)[0] if x.dtype == float else x, function(*arguments)
            )

        return in_one_kernel(sorting, tight=tight)

    system, sizes, in_one_kernel = chped.load_case("chp4"), {"runs": 20, "bats": 7}, run_module.in_one_kernel
    with monkeypatch.context() as patch, pytest.warns(chped.InputWarning) as said:
        patch.setattr(run_module, "in_one_kernel", with_a_sort)
        ordinary = chped.sweep(system, r0=0.5, **sizes)
    assert len(said) == 1 and "so the ordinary form runs" in str(said[0].message)
    np.testing.assert_allclose(ordinary.cost, chped.sweep(system, r0=0.5, **sizes).cost, rtol=1e-12)
