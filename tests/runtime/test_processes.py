"""Real processes: other device counts, signals and two hosts. Each must end with the same runs.csv."""

import os
import signal
import socket
import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow

# `signal_at` makes the process signal itself just before the n-th file would be put in its place.
PROGRAM = """
import itertools, os, signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job ignores it
from chped_jax.cli import main
from chped_jax.sweeps import tile
tile._PIECE_NUMBERS, tile.usable_cores = 1, lambda: 1
signal_at, number, *arguments = sys.argv[1:]
replace, count = os.replace, itertools.count(1)
def signal_then_replace(draft, path):
    if str(draft).endswith(".part") and next(count) == int(signal_at):
        os.kill(os.getpid(), int(number))
    replace(draft, path)
os.replace = signal_then_replace
main(arguments)
"""
SWEEP = ["sweep", "chp24", "--r0", "0.2,0.9", "--runs", "157", "--set", "heat_demand=400"]


def start(folder, *options, signal_at=0, number=signal.SIGKILL, **environment):
    command = [sys.executable, "-c", PROGRAM, signal_at, int(number), *SWEEP, "--out", folder, *options]
    return subprocess.Popen(
        list(map(str, command)),
        env=os.environ | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def finish(process):
    try:
        text, message = process.communicate(timeout=240)
    finally:
        process.kill()
    return process.returncode, text, message


def table_after(process, folder):
    status, _, message = finish(process)
    assert status == 0, message
    return (folder / "runs.csv").read_text()


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plain")
    table = table_after(start(folder), folder)
    assert table.count("true") > 100
    return table


@pytest.mark.parametrize("devices", [2, 4])
@pytest.mark.smoke
def test_the_device_count_changes_no_bit(tmp_path, expected, devices):
    assert table_after(start(tmp_path, JAX_NUM_CPU_DEVICES=str(devices)), tmp_path) == expected
    assert len(list((tmp_path / "pieces").iterdir())) == -(-314 // (64 * devices))


def test_a_sweep_killed_at_its_manifest_a_piece_and_its_table_resumes(tmp_path, expected):
    for signal_at, last_draft in [(1, "manifest.json"), (4, "000000128.npz"), (6, "runs.csv")]:
        assert finish(start(tmp_path, signal_at=signal_at))[0] == -signal.SIGKILL
        assert [path.name for path in tmp_path.rglob("*.part")] == [f".{last_draft}.part"]
    assert table_after(start(tmp_path), tmp_path) == expected
    assert not list(tmp_path.rglob("*.part"))


def test_ctrl_c_says_how_to_go_on(tmp_path):
    status, _, message = finish(start(tmp_path, signal_at=3, number=signal.SIGINT))
    assert status == 130 and "run the same command again" in message and "Traceback" not in message
    assert (tmp_path / "pieces" / "000000000.npz").exists()


def start_two(folder, **first):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        joined = "--coordinator", f"127.0.0.1:{probe.getsockname()[1]}", "--processes", 2, "--process-id"
    return start(folder, *joined, 0, **first), start(folder / "unused", *joined, 1)


@pytest.mark.smoke
def test_two_processes_give_the_results_of_one_and_resume_after_one_dies(tmp_path, expected):
    first, second = start_two(tmp_path, signal_at=4)
    assert finish(first)[0] == -signal.SIGKILL
    assert finish(second)[0] != 0
    assert len(list(tmp_path.glob("pieces/*.npz"))) == 2
    first, second = start_two(tmp_path)
    try:
        assert table_after(first, tmp_path) == expected
        assert finish(second)[:2] == (0, "")
    finally:
        second.kill()
    assert not (tmp_path / "unused").exists()
