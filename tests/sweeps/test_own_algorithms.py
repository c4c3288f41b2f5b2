"""A user's algorithm: named on the command line, refused with its cause, counted, and from evosax."""

import functools
import json
import os
import shutil
import subprocess
import sys
import warnings
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import jax
import pytest
from evosax import algorithms as evosax

import chped_jax as chped
from chped_jax.cli.sweep import print_sweep
from chped_jax.sweeps.plan import make_plan
from chped_jax.sweeps.trial import require_sound_algorithm, traced_evaluations
from tests.commands import run_command
from tests.sweeps import own_algorithms as own

OWN = "tests.sweeps.own_algorithms"
FORMAT_2 = Path(__file__).parents[1] / "data" / "results-format-2"
CHP4_OPTIMUM = 9257.075


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr("chped_jax.sweeps.tile._CPU_TILE_NUMBERS", 500)


def plan_of(algorithm, dtype="float64"):
    unset = {"r0": None, "grid": None, "history": False, "dispatches": False}
    return make_plan(
        chped.load_case("chp4"), algorithm, runs=1, seed=0, bats=4, iterations=5, dtype=dtype, **unset
    )


@pytest.mark.parametrize("command", ["sweep", "compare"])
@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("absent:search", "absent does not import: ModuleNotFoundError: No module named 'absent'"),
        ("needy:search", "No module named 'not_installed' (needy.py, line 2)"),
        ("garbled:search", "garbled does not import: SyntaxError"),
        ("leaving:search", "SystemExit: 0 (leaving.py, line 1)"),
        ("absent.py:search", "there is no file absent.py"),
        ("json:search", "another module is already called json; rename json.py"),
        (":search", "write module:name"),
        (f"{OWN}:clim", "has no 'clim'; did you mean climb?"),
        (f"{OWN}:fittest", "lacks Params, init, step"),
        (f"{OWN}:no_step", "lacks step"),
        (f"{OWN}:plain_params", "Params must be a NamedTuple"),
        (f"{OWN}:failing_init", "iterations) fails: KeyError: 'width' (own_algorithms.py, line"),
        (f"{OWN}:short_init", "takes 2 positional arguments but 5 were given"),
        (f"{OWN}:no_best", "must have `best` and `best_fitness`"),
        (f"{OWN}:no_pytree", "must be a pytree"),
        (f"{OWN}:short_best", "must be shaped [..., 6]"),
        (f"{OWN}:many_best", "must be one position"),
        (f"{OWN}:branching", "step(key, state, system, params) fails: TracerBoolConversionError"),
        (f"{OWN}:no_pair", "step must return a pair"),
        (f"{OWN}:growing", "shapes and types of init's"),
        (f"{OWN}:no_vmap", "cannot run under vmap"),
        (f"{OWN}:no_evaluations", "evaluations_per_step: must be a whole number from 1"),
        (f"{OWN}:half_evaluations", "evaluations_per_step must be a whole number"),
        (f"{OWN}:failing_count", "evaluations_per_step(system, bats) fails: TypeError"),
    ],
)
def test_an_unsound_algorithm_exits_2_with_its_cause_before_anything_runs(
    command, name, words, capsys, monkeypatch
):
    modules = {
        "needy": "\nimport not_installed",
        "garbled": "def (",
        "leaving": "raise SystemExit(0)",
        "json": "",
    }
    for module, text in modules.items():
        Path(f"{module}.py").write_text(text)
    monkeypatch.setattr("chped_jax.runtime.programs._compile", None)
    first = ["--algorithm", "mba"] * (command == "compare")
    status, out, err = run_command(capsys, command, "chp4", *first, "--algorithm", name, "--out", "new")
    assert (status, out, err.count("\n")) == (2, "", 1) and words in err
    assert not Path("new").exists()


def test_the_console_script_finds_a_module_in_the_current_folder():
    """Unlike `python -c`, a script starts without that folder on its path. So does `python -P`."""
    Path("sibling.py").write_text("print('loading')\nParams = init = print")
    Path("mine.py").write_text("import sibling as search")
    script = [sys.executable, "-P", "-c", "from chped_jax.cli import main; main()"]
    environment = os.environ | {"PYTHONPATH": str(Path(chped.__file__).parents[1])}
    arguments = "sweep", "chp4", "--algorithm", "mine:search"
    done = subprocess.run([*script, *arguments], capture_output=True, text=True, env=environment)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.startswith("loading\n") and "lacks step" in done.stderr


def test_a_sweep_counts_stores_and_reruns_what_an_algorithm_declares(capsys):
    sweep = "sweep", "chp4", "--algorithm", f"{OWN}:climb", "--bats", 3, "--iterations", 9, "--runs", 4
    status, out, err = run_command(capsys, *sweep, "--out", "kept", "--json")
    assert (status, err, json.loads(out)["algorithm"]) == (0, "", "climb")
    assert json.loads(out)["evaluations"] == chped.load_results("kept").evaluations == 4 * (3 + 9 * 6)
    status, out, _ = run_command(capsys, "rerun", "kept", "--algorithm", f"{OWN}:climb")
    assert status == 0 and "Identical" in out and "chp4: climb, 3 bats" in out
    with pytest.raises(chped.InputError, match="evaluations differs"):
        other = own.variant(name="climb", step=own.standing_still)
        chped.sweep(chped.load_case("chp4"), other, bats=3, iterations=9, runs=4, out="kept")


def test_a_folder_of_format_2_opens_with_its_count():
    result = chped.load_results(FORMAT_2)
    assert (result.algorithm, result.evaluations) == ("climb", 228)


def test_a_sweeps_heading_counts_in_the_singular_and_says_feasible(capsys):
    print_sweep(replace(chped.load_results(FORMAT_2), bats=1, iterations=1))
    title, heading, *_ = capsys.readouterr().out.splitlines()
    assert title == "chp4: climb, 1 bat, 1 iteration, 4 runs a row, seed 0" and heading.endswith("feasible")


def test_a_stored_name_is_never_imported(capsys):
    shutil.copytree(FORMAT_2, "kept")
    manifest = Path("kept/manifest.json")
    manifest.write_text(manifest.read_text().replace('"climb"', '"planted:search"'))
    for folder in (".", "kept"):
        Path(folder, "planted.py").write_text("open('imported', 'w').close()")
    status, _, err = run_command(capsys, "rerun", "kept")
    assert status == 2 and "'planted:search'; give it again, with --algorithm" in err
    assert chped.load_results("kept").algorithm == "planted:search" and not Path("imported").exists()


def test_mba_plus_evaluates_one_position_for_each_bat_and_step():
    plan = plan_of("mba-plus")
    assert traced_evaluations(plan) == plan.evaluations == 4 * (5 + 1)


@pytest.mark.parametrize(
    ("declared", "count"),
    [
        ({}, 4 + 5 * 4),
        ({"evaluations_per_step": lambda system, bats: bats + 2}, 4 + 5 * 6),
        ({"evaluations_per_step": 6, "evaluations_in_init": 0}, 5 * 6),
    ],
)
def test_evaluating_more_than_is_counted_warns(declared, count):
    with warnings.catch_warnings(record=True, action="always") as caught:
        require_sound_algorithm(plan := plan_of(own.variant(**declared)))
    assert plan.evaluations == count
    assert [f"34 positions in a run, but counts {count}" in str(w.message) for w in caught] == [True] * (
        count < 34
    )


def test_a_best_that_is_not_finite_warns():
    broken = own.variant(
        step=lambda key, state, system, params: (state._replace(best=state.best / 0 * 0), None)
    )
    with pytest.warns(chped.InputWarning, match="`best` is not finite"):
        chped.sweep(chped.load_case("chp4"), broken, runs=2, bats=4, iterations=5)


def test_an_own_algorithm_is_never_stored_under_one_of_our_names():
    for algorithm in own.variant(name="mba"), chped.from_evosax(evosax.PSO, name="mba"):
        assert plan_of(algorithm).algorithm.name == "own mba"


def test_a_population_of_evosax_comes_near_the_optimum():
    result = chped.sweep(chped.load_case("chp4"), evosax.PSO, runs=4, history=True)
    assert result.algorithm == "PSO" and result.feasible.all()
    assert CHP4_OPTIMUM - 1e-3 < result.best.cost < 1.001 * CHP4_OPTIMUM
    assert result.cost == pytest.approx(result.history[..., -1], rel=1e-6)


def test_so_does_a_distribution_unless_its_parameters_hold_it_still():
    adapted = chped.from_evosax(evosax.CMA_ES, c_mean=1)
    moving, still = chped.sweep(chped.load_case("chp4"), adapted, grid={"c_mean": [1, 0]}, runs=4).groups
    assert CHP4_OPTIMUM - 1e-3 < moving.min <= moving.mean < 1.001 * CHP4_OPTIMUM < still.mean


@pytest.mark.parametrize(
    ("strategy", "populations", "dtype"),
    [
        (evosax.DifferentialEvolution, 1, "float32"),
        (evosax.RandomSearch, 1, "float64"),
        (functools.partial(evosax.SV_Open_ES, num_populations=3), 3, "float32"),
    ],
)
def test_unlike_strategies_fit_and_evaluate_what_they_declare(strategy, populations, dtype):
    plan = plan_of(strategy, dtype=dtype)
    assert traced_evaluations(plan) == plan.evaluations == populations * 4 * (5 + 1)


def test_an_unknown_parameter_of_a_strategy_is_refused():
    with pytest.raises(chped.InputError, match=r"no parameter sigma; choose from .*inertia"):
        chped.sweep(chped.load_case("chp4"), chped.from_evosax(evosax.PSO, sigma=1))


def keyed(key_of, best_of=lambda state: state):
    """A random search that draws from `key_of(key)`."""

    def init(key, system, params, bats, iterations):
        return own.init(key_of(key), system, params, bats, iterations)

    def step(key, state, system, params):
        return best_of(own.step(key_of(key), state, system, params)[0]), None

    return SimpleNamespace(name="mine", Params=own.Params, init=init, step=step)


def test_runs_that_ignore_their_keys_are_warned_of():
    system, frozen = chped.load_case("chp4"), keyed(lambda key: jax.random.key(0))
    with pytest.warns(chped.InputWarning, match="algorithm mine: its 6 runs are copies of one run"):
        chped.sweep(system, frozen, runs=6, bats=6, iterations=3)
    with pytest.warns(chped.InputWarning, match="any p-value"):
        chped.compare(system, [frozen, "mba"], runs=6, bats=6, evaluations=24)


@pytest.mark.filterwarnings("error::chped_jax.errors.InputWarning")
def test_runs_that_merely_end_at_one_point_are_not():
    target = own.TARGET[0].astype(float)
    converging = keyed(lambda key: key, lambda state: state._replace(best=jax.numpy.asarray(target)))
    result = chped.sweep(chped.load_case("chp4"), converging, runs=6, bats=6, iterations=3)
    assert len(set(result.cost.ravel())) == 1
