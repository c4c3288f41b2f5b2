"""All that differs on a GPU, run on the CPU."""

import json

import jax
import numpy as np
import pytest

import chped_jax as chped
from chped_jax.kernels.platforms import traced_for
from chped_jax.runtime import devices, programs
from chped_jax.sweeps import runner
from chped_jax.sweeps.plan import make_plan
from chped_jax.sweeps.tile import runs_per_piece, runs_per_tile
from experiments.plants import random_plant

SMALL = {"r0": [0.3, 0.8], "runs": 8, "bats": 10, "iterations": 8, "history": True}


@pytest.fixture
def as_a_gpu(monkeypatch):
    monkeypatch.setattr(devices, "_TREATED_AS", "gpu")


def plan_of(case, runs, **budget):
    unset = dict.fromkeys(("r0", "grid", "bats", "iterations", "history", "dispatches"))
    return make_plan(chped.load_case(case), "mba", runs=runs, seed=0, dtype="float64", **unset | budget)


def awkward_plant():
    """A CHP unit as the slack of power, and regions that a line of one heat crosses twice."""
    system = chped.load_case("chp5")
    notched = [[40, 0], [40, 150], [80, 60], [120, 150], [130, 0]]
    regions = np.tile(np.array(notched, float), (3, 1, 1))
    fixed = system.power_units._replace(p_max=system.power_units.p_min)
    return system._replace(power_units=fixed, chp_units=system.chp_units._replace(region=regions))


@pytest.mark.parametrize(
    ("make", "algorithm"),
    [
        (lambda: chped.load_case("chp24"), "mba"),
        (lambda: chped.load_case("chp24"), "mba-plus"),
        # Not mba-plus: with losses it asks whether a sum is exactly 0, which the last bit decides.
        (lambda: chped.load_case("chp7"), "mba"),
        (lambda: chped.load_case("ieee14"), "mba"),
        (lambda: chped.load_case("tests/data/power6-zones.toml"), "ba"),
        (awkward_plant, "ba"),
    ],
    ids=["mba", "mba-plus", "losses", "network", "zones", "awkward"],
)
def test_a_sweep_gives_the_cpus_results_to_rounding(monkeypatch, make, algorithm):
    expected = chped.sweep(make(), algorithm, **SMALL)
    monkeypatch.setattr(devices, "_TREATED_AS", "gpu")
    # A GPU's compiler respects an optimisation barrier, and without this pass so does the CPU's.
    monkeypatch.setitem(programs._CPU_OPTIONS, "xla_disable_hlo_passes", "cse_barrier_expander")
    result = chped.sweep(make(), algorithm, **SMALL)
    assert (np.diff(expected.history) < 0).any()
    np.testing.assert_allclose(result.history, expected.history, rtol=1e-9)
    np.testing.assert_allclose(result.cost, expected.cost, rtol=1e-9)
    np.testing.assert_array_equal(result.feasible, expected.feasible)


def test_the_public_fitness_and_its_gradient_are_the_cpus(x64):
    system = awkward_plant()
    points = np.random.default_rng(0).uniform(*chped.bounds(system, flat=True), (50, 8))
    found = []
    for platform in "cpu", "gpu":
        with traced_for(platform):
            found.append(jax.jit(jax.vmap(jax.value_and_grad(lambda x: chped.fitness(system, x))))(points))
    for on_cpu, on_gpu in zip(*found, strict=True):
        assert np.isfinite(on_gpu).all()
        np.testing.assert_allclose(on_gpu, on_cpu, rtol=1e-9, atol=1e-6)


@pytest.mark.parametrize("case", ["chp7", "chp24", "chp48", "ieee14"])
def test_padding_at_most_doubles_the_runs(as_a_gpu, case):
    for runs in 1, 100, 114, 1000, 100_000:
        plan = plan_of(case, runs)
        for gpus, hosts in (1, 1), (4, 1), (3, 2):
            tile = runs_per_tile(plan, (None,) * gpus, hosts)
            piece = runs_per_piece(plan, (None,) * gpus, tile, hosts)
            lengths = np.diff([*range(0, plan.jobs, piece), plan.jobs])
            assert (-(-lengths // (tile * gpus)) * tile * gpus).sum() <= 2 * plan.jobs


def test_one_run_is_rerun_in_a_tile_of_the_sweeps_size(as_a_gpu, tmp_path, monkeypatch):
    chped.sweep(chped.load_case("chp24"), out=tmp_path, **SMALL)
    assert json.loads((tmp_path / "manifest.json").read_text())["device"]["runs_per_tile"] == "16"
    tiles, search_program = [], runner.search_program
    monkeypatch.setattr(runner, "search_program", lambda *a: tiles.append(a[2]) or search_program(*a))
    assert chped.rerun(tmp_path, run=5, where={"r0": 0.8}, history=True).identical
    assert set(tiles) == {16}


def test_a_tile_shrinks_until_its_compiled_program_fits_the_memory(as_a_gpu, monkeypatch):
    plan, here = plan_of("chp24", 8, bats=10, iterations=8, history=True), tuple(jax.devices()[:1])
    need = runner.search_program(plan, here, 16).device_bytes
    assert need > 16 * 10 * 30 * 8 * 2  # the positions and velocities
    for limit, tile in (need, 16), (need - 1, 8):
        monkeypatch.setattr(runner, "memory_limit", lambda _, limit=limit: limit)
        assert runner.within_memory(plan, here, 16) == tile


def test_float64_on_a_tpu_gets_a_word(monkeypatch):
    monkeypatch.setattr(devices, "_TREATED_AS", "tpu")
    with pytest.warns(chped.InputWarning, match="emulates float64.*--dtype float32"):
        chped.sweep(chped.load_case("chp4"), r0=0.5, runs=1, iterations=1)
    with pytest.raises(chped.InputError, match=r"no true float64.*--device cpu"):
        chped.solve(chped.load_case("chp4"))


def test_solve_finds_the_cpus_optimum_and_bound(monkeypatch):
    plants = [chped.load_case("chp7"), random_plant(1)[0]]
    expected = list(map(chped.solve, plants))
    monkeypatch.setattr(devices, "_TREATED_AS", "gpu")
    for best, on_cpu in zip(map(chped.solve, plants), expected, strict=True):
        assert best.status == on_cpu.status == "optimal"
        assert (best.cost, best.lower_bound) == pytest.approx((on_cpu.cost, on_cpu.lower_bound), abs=1e-3)
