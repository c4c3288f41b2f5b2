"""A stored comparison: opening, resuming, rerunning, and folders that hold something else."""

import json
import shutil
from pathlib import Path

import pytest

import chped_jax as chped
from chped_jax.sweeps.comparison import references
from chped_jax.sweeps.folder.access import ResultsFolder
from tests.commands import run_command
from tests.sweeps.comparison.conftest import ALGORITHMS, SIZE, plants
from tests.sweeps.own_algorithms import climb, lowest, standing_still, variant
from tests.sweeps.test_folder import contents, count_computed

FORMAT_1 = Path(__file__).parents[2] / "data" / "comparison-format-1"
CLIMB = "--algorithm", "tests.sweeps.own_algorithms:climb"


@pytest.fixture
def folder(stored, tmp_path):
    return shutil.copytree(stored[1], tmp_path / "copy")


def compare_into(folder, **changes):
    request = {"cases": plants(), "algorithms": ALGORITHMS, "runs": 20, "seed": 4} | SIZE
    return chped.compare(**request | changes, out=folder)


def test_a_finished_comparison_opens_and_resumes_with_its_times(stored, folder, monkeypatch):
    before = contents(folder)
    monkeypatch.setattr(references, "solve", None)
    assert chped.load_comparison(folder).cases == compare_into(folder).cases == stored[0].cases
    assert contents(folder) == before and all(own.seconds > 0 for own in stored[0].cases[0].algorithms)


def test_an_interrupted_comparison_goes_on_where_it_stopped(stored, tmp_path, monkeypatch):
    write = ResultsFolder.write_piece

    def stop_at_the_last_two(self, *piece):
        if self.path.name == "case-2-algorithm-2":
            raise KeyboardInterrupt
        write(self, *piece)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(ResultsFolder, "write_piece", stop_at_the_last_two)
        compare_into(tmp_path)
    with pytest.raises(chped.InputError, match="missing"):
        chped.load_comparison(tmp_path)
    assert chped.rerun(tmp_path, algorithm=climb)[:2] == (True, 4 * 20)
    computed = count_computed(monkeypatch)
    compare_into(tmp_path)
    assert list(map(len, computed)) == [16, 20, 20]  # the first shows that `climb` has not changed
    for table in "runs.csv", "pairs.csv", "ranks.csv":
        assert (tmp_path / table).read_bytes() == (stored[1] / table).read_bytes()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"seed": 5}, "seed is 4 there and 5 here"),
        ({"runs": 21}, "runs is 20 there"),
        ({"evaluations": 61}, "the evaluations are 60, 60 there"),
        ({"algorithms": ["ba"]}, "the algorithms are"),
        ({"cases": plants() | {"warm": chped.load_case("chp4", heat_demand=91)}}, "ba on warm: case differs"),
        (
            {
                "algorithms": [
                    *ALGORITHMS[:2],
                    variant(name="climb", init=lowest, step=standing_still, evaluations_per_step=6),
                ]
            },
            "now gives other results",
        ),
    ],
)
def test_a_different_comparison_is_refused_and_changes_nothing(folder, changes, words):
    before = contents(folder)
    with pytest.raises(chped.InputError, match=words):
        compare_into(folder, **changes)
    assert contents(folder) == before


def test_a_case_that_changed_since_its_sweeps_were_deleted_is_solved_again(stored, folder):
    shutil.rmtree(folder / "sweeps")
    compare_into(folder, cases=plants() | {"warm": plants()["usual"]})
    assert chped.load_comparison(folder).cases[1].optimum == stored[0].cases[0].optimum


def test_sweeps_comparisons_and_other_files_do_not_mix(folder, tmp_path):
    with pytest.raises(chped.InputError, match=r"holds comparison\.json"):
        chped.sweep(plants()["usual"], out=folder)
    with pytest.raises(chped.InputError, match="load_comparison"):
        chped.load_results(folder)
    with pytest.raises(chped.InputError, match=r"holds manifest\.json"):
        compare_into(folder / "sweeps" / "case-1-algorithm-1")
    (tmp_path / "tables.tex").write_text("my paper")
    with pytest.raises(chped.InputError, match=r"holds tables\.tex"):
        compare_into(tmp_path)


def test_rerun_needs_own_code_named_and_finds_a_changed_cost(folder, capsys):
    before = contents(folder)
    for arguments, words in [
        ((), "ran the algorithm 'climb'"),
        ((*CLIMB, "--algorithm", "mba-plus"), "ran no algorithm 'mba-plus'"),
        ((*CLIMB, "--r0", 0.9), "r0: is for a sweep"),
    ]:
        status, _, err = run_command(capsys, "rerun", folder, *arguments)
        assert status == 2 and words in err
    status, out, _ = run_command(capsys, "rerun", folder, *CLIMB)
    assert status == 0 and "Identical, bit for bit (runs compared: 120)" in out and "Friedman" in out
    assert contents(folder) == before

    table = folder / "sweeps" / "case-2-algorithm-3" / "runs.csv"
    heading, first, *rows = table.read_text().splitlines()
    table.write_text("\n".join([heading, "0,1.0," + first.split(",")[-1], *rows]))
    status, out, _ = run_command(capsys, "rerun", folder, *CLIMB, "--run", 0, "--json")
    assert (status, json.loads(out)["compared"], json.loads(out)["differing"]) == (1, 6, 1)


def test_a_comparison_of_format_1_opens_and_reruns():
    (case,) = chped.load_comparison(FORMAT_1).cases
    assert [(own.name, own.runs, own.evaluations) for own in case.algorithms] == [
        ("ba", 6, 60),
        ("mba", 6, 60),
    ]
    again = chped.rerun(FORMAT_1)
    assert again.compared == 12 and again.largest_difference <= 1e-6


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"format": 2}, "upgrade"),
        ({"cases": []}, "cases"),
        ({"algorithms": ["a", "a", "b"]}, "a name is there twice"),
        ({"algorithms": list("abcd")}, "case-1-algorithm-4"),
    ],
)
def test_a_bad_record_is_named(folder, change, words):
    record = folder / "comparison.json"
    record.write_text(json.dumps(json.loads(record.read_text()) | change))
    with pytest.raises(chped.InputError, match=words):
        chped.load_comparison(folder)


def test_without_pieces_the_figures_stay_and_no_time_is_made_up(stored, folder):
    shutil.rmtree(folder / "sweeps" / "case-1-algorithm-1" / "pieces")
    own = chped.load_comparison(folder).cases[0].algorithms[0]
    assert own == stored[0].cases[0].algorithms[0]._replace(seconds=None)


def test_plot_draws_a_stored_comparison(capsys, tmp_path):
    status, text, _ = run_command(capsys, "plot", FORMAT_1, "--out", tmp_path, "--format", "svg")
    assert status == 0 and text.split() == [
        str(tmp_path / name) for name in ("convergence.svg", "spread.svg")
    ]
