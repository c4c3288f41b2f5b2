import json
import os
import subprocess
import sys
import threading
import time
import traceback
from pathlib import Path

import jax
import numpy as np
import pytest

from chped_jax.errors import InputWarning
from chped_jax.runtime import cache, programs

COMMAND = "from chped_jax.cli import main; main('sweep chp4 --runs 3 --json'.split())"
WITHOUT_TRACING = f"from chped_jax.algorithms import mba; mba.init = None; {COMMAND}"


def start(program, cache):
    environment = os.environ | {"CHPED_CACHE_DIR": str(cache)}
    done = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, check=True)
    assert not done.stderr
    return json.loads(done.stdout) | {"seconds": None}


@pytest.mark.smoke
@pytest.mark.slow
def test_a_later_process_gives_the_same_bits_without_tracing_and_survives_damage(tmp_path):
    cache = tmp_path / "cache"
    first = start(COMMAND, cache)
    assert cache.stat().st_mode & 0o777 == 0o700
    smallest = min(cache.iterdir(), key=os.path.getsize)
    smallest.write_bytes(smallest.read_bytes()[:-100] + bytes(100))
    assert start(WITHOUT_TRACING, cache) == first


@pytest.mark.slow
def test_a_python_caller_uses_the_cache_and_keeps_jaxs_settings(tmp_path):
    call = (
        "import jax, json, chped_jax as chped; before = dict(jax.config.values);"
        "best = chped.solve(chped.load_case('chp4')); assert jax.config.values == before;"
        "print(json.dumps({'cost': best.cost}))"
    )
    first = start(call, tmp_path)
    assert (
        start(f"from chped_jax.solvers.period import nodes; nodes._evaluate = None; {call}", tmp_path)
        == first
    )


def test_a_folder_that_others_can_write_to_is_not_used(tmp_path):
    tmp_path.chmod(0o777)
    with pytest.warns(InputWarning, match="other users can write"):
        assert cache._private_folder(str(tmp_path)) is None
    assert cache._private_folder("") is None


def doubling():
    return lambda rows: 2 * rows


@pytest.fixture
def doubled(tmp_path, monkeypatch):
    """Runs a small program as a new process would. Its `compiled` counts the compilations."""
    monkeypatch.setenv("CHPED_CACHE_DIR", str(tmp_path))
    compile_with_known = programs._compile_with_known

    def run():
        program = programs.Program(doubling, (), (), (np.ones(2),))
        return program((), (np.arange(5.0),)).tolist()

    def counted(*arguments):
        run.compiled += 1
        return compile_with_known(*arguments)

    run.compiled = 0
    monkeypatch.setattr(programs, "_compile", programs._compile.__wrapped__)
    monkeypatch.setattr(programs, "_compile_with_known", counted)
    assert run() == [0, 2, 4, 6, 8]
    return run


def refuse(*_, **__):
    raise PermissionError


def test_a_cache_that_cannot_be_written_is_still_read(doubled, monkeypatch):
    monkeypatch.setattr(Path, "touch", refuse)
    assert (doubled(), doubled.compiled) == ([0, 2, 4, 6, 8], 1)


def test_a_stored_program_that_loads_but_does_not_run_is_replaced(doubled, monkeypatch):
    with monkeypatch.context() as broken:
        broken.setattr(cache, "_load", lambda *_: refuse)
        assert (doubled(), doubled.compiled) == ([0, 2, 4, 6, 8], 2)
    assert (doubled(), doubled.compiled) == ([0, 2, 4, 6, 8], 2)


def test_another_program_under_this_ones_name_is_not_run(doubled, tmp_path):
    (stored,) = tmp_path.iterdir()
    programs.Program(lambda: lambda rows: 3 * rows, (), (), (np.ones(2),))
    (other,) = set(tmp_path.iterdir()) - {stored}
    stored.write_bytes(other.read_bytes())
    assert doubled() == [0, 2, 4, 6, 8]


def test_the_oldest_programs_make_room(doubled, tmp_path, monkeypatch):
    (oldest,) = tmp_path.iterdir()
    monkeypatch.setattr(cache, "_BYTES_KEPT", 1.5 * oldest.stat().st_size)
    programs.Program(doubling, (), (), (np.ones(3),))
    assert len(list(tmp_path.iterdir())) == 1 and not oldest.exists()


SMALL_PROGRAM = """
import multiprocessing, numpy as np, os, sys
from chped_jax.runtime import programs
def run():
    square = programs.Program(lambda: lambda x: x * x, (), (), (np.ones(1),))
    print(square((), (np.array([3.0]),)), flush=True)
"""


@pytest.mark.smoke
@pytest.mark.slow
def test_jaxs_own_cache_beside_ours_breaks_no_later_process(tmp_path):
    both = {
        "JAX_COMPILATION_CACHE_DIR": str(tmp_path / "jax"),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }
    for name in "first", "second", "second":
        (tmp_path / name).mkdir(exist_ok=True)
        program = f"{SMALL_PROGRAM}os.environ['CHPED_CACHE_DIR'] = sys.argv[1]; run()"
        done = subprocess.run(
            [sys.executable, "-c", program, tmp_path / name], env=os.environ | both, capture_output=True
        )
        assert (done.returncode, done.stdout.strip()) == (0, b"[9.]")
    assert list((tmp_path / "jax").iterdir())


@pytest.mark.smoke
def test_a_child_forked_before_jax_runs_works_and_one_forked_after_is_told_to_spawn():
    child = "child = multiprocessing.get_context('fork').Process(target=run, daemon=True)"
    child += "; child.start(); child.join(60)"
    program = f"{SMALL_PROGRAM}{child}; run(); {child}; print(child.exitcode)"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout.split() == ["[9.]", "[9.]", "1"] and 'get_context("spawn")' in done.stderr


@pytest.mark.parametrize(
    ("name", "value"), [("jax_disable_most_optimizations", True), ("jax_optimization_level", "O1")]
)
def test_a_setting_of_jax_that_changes_the_program_changes_its_place_in_the_cache(name, value):
    devices, before = tuple(jax.devices()[:1]), jax.config.values[name]
    usual = cache._path_of(("identity",), devices)
    jax.config.update(name, value)
    try:
        assert cache._path_of(("identity",), devices) != usual
    finally:
        jax.config.update(name, before)
    assert cache._path_of(("identity",), devices) == usual


def test_no_wait_for_a_thread_is_endless_as_windows_could_not_interrupt_it(monkeypatch):
    wait = threading.Condition.wait

    def as_on_windows(condition, timeout=None):
        is_starting_a_thread = any(frame.name == "start" for frame in traceback.extract_stack(limit=4))
        is_the_caller = threading.current_thread() is threading.main_thread()
        assert timeout is not None or is_starting_a_thread or not is_the_caller
        return wait(condition, timeout)

    monkeypatch.setattr(threading.Condition, "wait", as_on_windows)
    assert programs.in_threads(time.sleep, [0.15, 0.01], 2) == [None, None]
    rows = np.arange(40.0)
    assert (programs.Program(doubling, (), (), (rows[:4],))((), (rows,)) == 2 * rows).all()
