import errno
import json
import os
import shutil
import threading
from pathlib import Path

import filelock
import jax
import numpy as np
import pandas
import pytest

import chped_jax as chped
from chped_jax.runtime.cache import Executable
from chped_jax.sweeps import tile
from chped_jax.sweeps.folder.access import ResultsFolder
from chped_jax.sweeps.runner import TileRunner
from tests.commands import run_command

pytestmark = pytest.mark.as_shipped

FORMAT_1 = Path(__file__).parents[1] / "data" / "results-format-1"
REQUEST = {"r0": [0.3, 0.8], "grid": {"heat_demand": [1200, 1250]}, "runs": 75, "seed": 3}
KEEP = {"history": True, "dispatches": True}


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(tile, "_PIECE_NUMBERS", 1)
    monkeypatch.setattr(tile, "usable_cores", lambda: 1)


@pytest.fixture
def folder(tmp_path):
    sweep_into(tmp_path / "results")
    return tmp_path / "results"


def sweep_into(folder, **changes):
    return chped.sweep(chped.load_case("chp24"), out=folder, **REQUEST | KEEP | changes)


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def dispatch_of(result, group, run):
    return chped.Dispatch(*(block[group, run] for block in result.dispatches))


def read_table(path):
    return pandas.read_csv(path, converters={"cost": float})  # Python reads back every bit


def count_computed(monkeypatch):
    computed, pieces = [], TileRunner.pieces
    monkeypatch.setattr(
        TileRunner, "pieces", lambda self, stretches: computed.extend(stretches) or pieces(self, stretches)
    )
    return computed


def test_a_folder_reads_back_whole_and_pandas_reads_the_same_table(folder):
    direct, loaded = sweep_into(None), chped.load_results(folder)
    assert (loaded.groups, loaded.best[:3]) == (direct.groups, direct.best[:3])
    for field in ("cost", "feasible", "history", "dispatches", "system"):
        jax.tree.map(np.testing.assert_array_equal, getattr(loaded, field), getattr(direct, field))
    table = read_table(folder / "runs.csv")
    pandas.testing.assert_frame_equal(table, loaded.to_pandas(), check_exact=True)
    means = table[table.feasible].groupby(["r0", "heat_demand"]).cost.mean()
    np.testing.assert_allclose(pandas.read_csv(folder / "summary.csv")["mean"], means)
    run = dispatch_of(loaded, 2, 9)
    verdict = chped.check(loaded.system._replace(heat_demand=1200), run)
    assert verdict.feasible and verdict.cost == loaded.cost[2, 9]


@pytest.mark.smoke
def test_a_different_sweep_or_a_second_process_is_refused_and_changes_nothing(folder):
    before = contents(folder)
    for changes, words in [({"seed": 4}, "seed is 3 there and 4 here"), ({"r0": 0.3}, "grid differs")]:
        with pytest.raises(chped.InputError, match=words):
            sweep_into(folder, **changes)
    with pytest.raises(chped.InputError, match="case differs"):
        chped.sweep(chped.load_case("chp24", power_demand=2300), out=folder, **REQUEST, **KEEP)
    with filelock.FileLock(folder / ".lock"), pytest.raises(chped.InputError, match="in use"):
        sweep_into(folder)
    assert contents(folder) == before


def test_a_folder_with_other_results_is_not_overwritten(tmp_path):
    (tmp_path / "runs.csv").write_text("mine")
    with pytest.raises(chped.InputError, match="no manifest"):
        sweep_into(tmp_path)
    assert contents(tmp_path) == {Path("runs.csv"): b"mine"}


def test_damaged_pieces_and_those_alone_are_computed_again(folder, monkeypatch):
    table, pieces = (folder / "runs.csv").read_bytes(), sorted((folder / "pieces").iterdir())
    flipped = bytearray(pieces[0].read_bytes())
    flipped[len(flipped) // 2] ^= 1
    pieces[0].write_bytes(flipped)
    pieces[1].write_bytes(b"")
    shutil.copy(pieces[2], pieces[3])
    with pytest.warns(chped.InputWarning, match="192 of 300 runs are missing or damaged"):
        assert chped.load_results(folder).history is None
    computed = count_computed(monkeypatch)
    with pytest.warns(chped.InputWarning, match="damaged"):
        sweep_into(folder)
    assert [jobs.start for jobs in computed] == [0, 64, 192]
    assert (folder / "runs.csv").read_bytes() == table


def test_a_full_disk_is_named_and_loses_no_finished_work(folder, tmp_path, monkeypatch):
    room = iter(range(3))  # for the manifest and two pieces

    def sync(_):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as full, pytest.raises(chped.InputError, match=r"No space left.*again"):
        full.setattr(os, "fsync", sync)
        sweep_into(tmp_path / "tight")
    with pytest.raises(chped.InputError, match="172 of 300 runs are missing"):
        chped.load_results(tmp_path / "tight")
    computed = count_computed(monkeypatch)
    sweep_into(tmp_path / "tight")
    assert computed[0].start == 128
    assert (tmp_path / "tight" / "runs.csv").read_bytes() == (folder / "runs.csv").read_bytes()


def test_rerun_of_the_whole_and_of_one_run(folder, capsys):
    status, text, _ = run_command(capsys, "rerun", folder)
    assert status == 0 and "Identical, bit for bit (runs compared: 300)" in text
    one = chped.rerun(folder, run=70, where={"r0": 0.8, "heat_demand": 1200})
    assert one.identical and one.result.best.run == 70
    assert one.result.cost.item() == chped.load_results(folder).cost[2, 70]
    for arguments, words in [("--run 75", "from 0 to 74"), ("--r0 0.7", "the nearest is 0.8")]:
        status, _, message = run_command(capsys, "rerun", folder, *arguments.split())
        assert status == 2 and words in message


def test_rerun_sees_one_changed_bit_and_names_another_version(folder, capsys):
    lines = (folder / "runs.csv").read_text().splitlines()
    *place, cost, feasible = lines[5].split(",")
    lines[5] = ",".join([*place, str(np.nextafter(float(cost), 0)), feasible])
    (folder / "runs.csv").write_text("\n".join(lines))
    manifest = json.loads((folder / "manifest.json").read_text())
    manifest["versions"]["jax"] = "0.4.1"
    (folder / "manifest.json").write_text(json.dumps(manifest))
    status, text, _ = run_command(capsys, "rerun", folder, "--json")
    report = json.loads(text)
    assert (status, report["identical"], report["differing"]) == (1, False, 1)
    assert report["differences"] == [f"jax: was 0.4.1, is {jax.__version__}"]


def test_rerun_needs_only_the_manifest(folder, tmp_path):
    shutil.copy(folder / "manifest.json", tmp_path)
    again = chped.rerun(tmp_path)
    assert again.identical is None
    np.testing.assert_array_equal(again.result.cost, chped.load_results(folder).cost)


@pytest.mark.smoke
def test_float32_searches_but_reports_true_float64_costs(folder):
    again = chped.rerun(folder, run=1, dtype="float32")
    assert not again.identical and again.differences == ("precision: was float64, is float32",)
    system = chped.load_case("chp24")
    result = chped.sweep(system, r0=0.8, runs=20, dtype="float32", dispatches=True)
    verdicts = [chped.check(system, dispatch_of(result, 0, run)) for run in range(20)]
    assert all(verdict.feasible for verdict in verdicts) and result.feasible.all()
    assert [verdict.cost for verdict in verdicts] == result.cost[0].tolist()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"format": 4}, "upgrade"),
        ({"runs": 10**12}, "runs"),
        ({"grid": {"r0": "x"}}, "r0"),
        ({"case": {}}, "case"),
    ],
)
def test_a_bad_manifest_is_named(tmp_path, capsys, change, words):
    manifest = json.loads((FORMAT_1 / "manifest.json").read_text())
    (tmp_path / "manifest.json").write_text(json.dumps(manifest | change))
    status, _, message = run_command(capsys, "rerun", tmp_path)
    assert status == 2 and words in message and "manifest.json" in message


def test_a_folder_without_pieces_opens_after_a_spreadsheet_saved_its_table(tmp_path):
    shutil.copytree(FORMAT_1, tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns("pieces"))
    table = read_table(tmp_path / "runs.csv").assign(note="seen").iloc[:, ::-1]
    table.to_csv(tmp_path / "runs.csv", sep=";", decimal=",", index=False, encoding="utf-8-sig")
    assert chped.load_results(tmp_path).groups == chped.load_results(FORMAT_1).groups
    table.sort_values("cost").to_csv(tmp_path / "runs.csv", index=False)
    with pytest.raises(chped.InputError, match="not as the sweep wrote it"):
        chped.load_results(tmp_path)


def test_a_sweep_stored_by_the_first_release_reruns_to_its_costs():
    again = chped.rerun(FORMAT_1)
    assert again.compared == 12 and again.largest_difference <= 1e-6


def test_the_next_piece_is_searched_while_one_is_written(tmp_path, monkeypatch):
    searched, run, write = threading.Semaphore(0), Executable.run, ResultsFolder.write_piece

    def counted(*arguments):
        outputs = run(*arguments)
        searched.release()
        return outputs

    def write_once_two_are_searched(self, jobs, content):
        assert jobs.start or all(searched.acquire(timeout=60) for _ in range(2))
        write(self, jobs, content)

    monkeypatch.setattr(Executable, "run", counted)
    monkeypatch.setattr(ResultsFolder, "write_piece", write_once_two_are_searched)
    monkeypatch.setattr(TileRunner, "_settled", lambda self, *found: self._check(*found))  # no other program
    assert sweep_into(tmp_path).cost.size == 300


def test_a_folder_of_format_1_opens_whole():
    result = chped.load_results(FORMAT_1)
    table = read_table(FORMAT_1 / "runs.csv")
    pandas.testing.assert_frame_equal(result.to_pandas(), table, check_exact=True)
    assert (result.algorithm, result.bats, result.seed, result.history.shape) == ("mba", 8, 5, (4, 3, 13))
    assert [group.params["symmetric_walk"] for group in result.groups] == [0, 1, 0, 1]
    for group, run in np.ndindex(4, 3):
        verdict = chped.check(result.system, dispatch_of(result, group, run))
        assert verdict.cost == pytest.approx(result.cost[group, run], abs=1e-8)
        assert verdict.feasible == result.feasible[group, run]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--set alpha=0:1:0.001 --set gamma=0:1:0.001", "9,018,009 points"),
        ("--bats 100000", "24,000,000 numbers"),
        ("--runs 1000000 --history", "histories hold"),
        ("--dtype float16", "float64 or float32"),
        ("--processes 2", "give all three"),
    ],
)
def test_a_request_past_a_limit_is_refused_before_anything_is_made(tmp_path, capsys, arguments, words):
    status, _, message = run_command(capsys, "sweep", "chp192", "--out", tmp_path / "new", *arguments.split())
    assert status == 2 and words in message and not (tmp_path / "new").exists()


@pytest.mark.smoke
def test_a_lock_that_outlived_its_process_is_named_with_its_remedy(tmp_path, monkeypatch):
    monkeypatch.setattr(filelock, "FileLock", filelock.SoftFileLock)  # as where there is no flock
    (tmp_path / ".lock").write_text("1\nanother-host\n")
    with pytest.raises(chped.InputError, match=r"If none is running, delete .*\.lock"):
        chped.sweep(chped.load_case("chp4"), runs=1, out=tmp_path)
    (tmp_path / ".lock").unlink()
    assert chped.sweep(chped.load_case("chp4"), runs=1, out=tmp_path).cost.size == 9
