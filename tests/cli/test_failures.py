"""Signals, streams that fail, files that cannot be replaced, and errors of our own."""

import errno
import json
import os
import platform
import signal
import stat
import subprocess
import sys
from pathlib import Path

import pytest

import chped_jax as chped
from chped_jax.files.atomic import replacing
from chped_jax.solvers.schedule import api
from tests.commands import run_command
from tests.plans import BACKUP, CHEAP

PLANNED = "schedule", "plant.json", "--out", "plan.csv"
# The command as its own process, after some lines that disturb it.
PROGRAM = """
import gc, os, signal, sys, time
signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job ignores it
from chped_jax.cli import main
def send():
    os.kill(os.getpid(), {number})
{lines}
main()
"""
IN_AN_IMPORT = """
class Finder:
    def find_spec(self, name, *_):
        if name == "jaxlib":
            try:
                send(); time.sleep(1)
            except BaseException:  # as a library may, around an optional import
                pass
sys.meta_path.insert(0, Finder())
"""
IN_THE_COLLECTOR = """
from chped_jax.files import load
def collecting(*_, **__):
    gc.callbacks.append(lambda phase, _: phase == "start" and (gc.callbacks.clear(), send(), time.sleep(1)))
    gc.collect()
    for _ in range(500):
        time.sleep(0.01)
load.read_case = collecting
"""
WITH_A_PLAN_IN_HAND = """
from chped_jax.solvers.schedule import search
def search_whole(best):
    best.offer(best.relax().x)
    send(); time.sleep(0.02); send()  # `timeout` sends its signal twice
    time.sleep(100)  # a step that cannot be interrupted
search.search_whole = search_whole
"""
WHILE_SAVING = """
replace = os.replace
os.replace = lambda *paths: (send(), time.sleep(0.2), replace(*paths))
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    case = {"format": 2, "power_demand": [60, 70], "power_units": [CHEAP | {"const": 100}, BACKUP]}
    Path("plant.json").write_text(json.dumps(case))


def process(*arguments, lines="", number=signal.SIGINT, redirect=""):
    command = [sys.executable, "-c", PROGRAM.format(number=int(number), lines=lines), *arguments]
    shell = ["sh", "-c", f'exec "$@" {redirect}', "sh"]
    return subprocess.run(shell + command, capture_output=True, text=True, timeout=60)


def is_the_plan(capsys, path="plan.csv"):
    status, out, _ = run_command(capsys, "check", "plant.json", path, "--json")
    return status == 0 and json.loads(out)["cost"] == 1500


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("lines", [IN_AN_IMPORT, IN_THE_COLLECTOR], ids=["import", "collector"])
def test_a_signal_while_starting_is_never_lost(lines, number):
    done = process(*PLANNED, lines=lines, number=number)
    assert (done.returncode, done.stderr) == (130, "Stopped. Nothing was written\n")


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("lines", [WITH_A_PLAN_IN_HAND, WHILE_SAVING], ids=["searching", "saving"])
def test_a_signal_does_not_lose_the_plan(capsys, lines, number):
    done = process(*PLANNED, lines=lines, number=number)
    assert done.returncode == 0 and "Wrote plan.csv" in done.stdout and is_the_plan(capsys)


@pytest.mark.slow
@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
@pytest.mark.parametrize(
    ("redirect", "status"),
    [(">/dev/full", 2), ("2>/dev/full", 0), (">/dev/full 2>&1", 2), ("2>&-", 0), (">&- 2>&- <&-", 0)],
)
def test_a_failing_stream_does_not_lose_the_plan(capsys, redirect, status):
    chatty = "from chped_jax.runtime import progress; progress._SECONDS_BETWEEN_STATES = 0\n"
    chatty += "from chped_jax.solvers.schedule import api; api._SECONDS_BETWEEN_LOOKS = 0"
    done = process(*PLANNED, lines=chatty, redirect=redirect)
    assert done.returncode == status and "Traceback" not in done.stderr and is_the_plan(capsys)
    assert ("No space left" in done.stderr) == (redirect == ">/dev/full")


@pytest.mark.parametrize(
    "error", [KeyError("x"), EOFError(), BrokenPipeError(errno.EPIPE, "x"), MemoryError()]
)
def test_an_error_of_our_own_does_not_exit_as_infeasible(capsys, monkeypatch, error):
    def failing(*_, **__):
        raise error

    monkeypatch.setattr(api, "schedule", failing)
    status, _, message = run_command(capsys, *PLANNED)
    assert status == 3 and ("memory" if isinstance(error, MemoryError) else "Internal error") in message


def denied(*_, **__):
    raise PermissionError(errno.EACCES, "Permission denied")


def test_on_windows_a_file_that_is_open_elsewhere_is_refused_before_the_search(capsys, monkeypatch):
    Path("plan.csv").write_text("old")
    os_open = os.open
    monkeypatch.setattr(platform, "system", lambda: "Windows")
    monkeypatch.setattr(os, "open", lambda path, *a: (denied if "plan" in str(path) else os_open)(path, *a))
    monkeypatch.setattr(api, "schedule", None)
    status, _, message = run_command(capsys, *PLANNED)
    assert status == 2 and "close it in the program" in message and Path("plan.csv").read_text() == "old"


def test_if_it_is_opened_during_the_search_the_plan_is_kept_beside_it(capsys, monkeypatch):
    Path("plan.csv").write_text("old")
    monkeypatch.setattr(os, "replace", denied)
    status, _, message = run_command(capsys, *PLANNED)
    (spare,) = Path().glob("plan-*.csv")
    assert status == 2 and f"{spare} instead" in message and is_the_plan(capsys, spare)


def test_on_windows_a_read_only_target_leaves_no_draft_to_block_later_writes(monkeypatch):
    def unless_read_only(change):
        def as_on_windows(*paths):
            is_read_only = os.path.exists(paths[-1]) and not os.stat(paths[-1]).st_mode & stat.S_IWUSR
            return (denied if is_read_only else change)(*paths)

        return as_on_windows

    monkeypatch.setattr(os, "unlink", unless_read_only(os.unlink))
    monkeypatch.setattr(os, "replace", unless_read_only(os.replace))
    target, draft = Path("case.toml"), Path(".case.toml.part")
    target.touch(stat.S_IRUSR)
    with pytest.raises(chped.InputError, match="Permission denied"), replacing(target) as file:
        file.write(b"new")
    assert not draft.exists()
    draft.touch(stat.S_IRUSR)  # as a killed process leaves it
    target.chmod(stat.S_IRUSR | stat.S_IWUSR)
    with replacing(target) as file:
        file.write(b"new")
    assert target.read_text() == "new" and not draft.exists()


@pytest.mark.parametrize("form", ["{} = 1", "[{}]", "[[{}]]", "x = {{ {} = 1 }}"])
@pytest.mark.parametrize("part", ["a", '"a"', " 'a b' ", '""'])
def test_a_key_of_thousands_of_parts_is_refused_unread(capsys, form, part):
    Path("deep.toml").write_text("format = 1\n" + form.format(".".join([part] * 20_000)))
    status, _, message = run_command(capsys, "solve", "deep.toml")
    assert status == 2 and "line 2: a key has more than 10 parts" in message


def test_dots_in_texts_and_comments_are_no_key():
    dots = "a." * 50
    text = f'format = 1 # {dots}\nname = \'{dots}\'\nsource = """\n"{dots}\\""""\npower_demand = 1\n'
    Path("case.toml").write_text(text + "[[power_units]]\nlinear = 1.5\np_max = 2.5\n")
    assert chped.load_case("case.toml").about.name == dots


def test_check_uses_the_demands_that_a_sweeps_best_run_had(capsys):
    grid = "--set", "power_demand=190,210", "--set", "heat_demand=110"
    run_command(capsys, "sweep", "chp4", "--r0", 0.9, "--runs", 20, *grid, "--out", "results")
    status, _, message = run_command(capsys, "check", "chp4", "results/best.json")
    assert status == 0 and "power_demand that results/best.json records, 190" in message
    assert run_command(capsys, "check", "chp4", "results/best.json", "--power-demand", 200)[0] == 1
