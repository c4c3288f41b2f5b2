"""What only a real Jupyter kernel shows, and the example notebook. It is too slow for the suite.

Run it by name, with the extra `notebook`: pytest tests/in_kernel.py
"""

import re
from pathlib import Path

import nbformat
import pytest
from jupyter_client import AsyncKernelManager
from nbclient import NotebookClient

TOUR = Path(__file__).parents[1] / "examples" / "tour.ipynb"
START = "import chped_jax as chped; system = chped.load_case('chp4')"


@pytest.fixture(autouse=True)
def as_a_new_user(tmp_path, monkeypatch):
    for name in "IPYTHONDIR", "JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR":
        monkeypatch.setenv(name, str(tmp_path / name))
    monkeypatch.delenv("XLA_FLAGS", raising=False)  # the suite's, which trade speed for quick compiling


def execute(notebook, folder=".", **options):
    """The outputs of each code cell."""
    manager = AsyncKernelManager(kernel_name="python3", ip="127.0.0.1")
    client = NotebookClient(
        notebook, manager, timeout=900, resources={"metadata": {"path": folder}}, **options
    )
    client.execute(cleanup_kc=True)
    return [cell.outputs for cell in notebook.cells if cell.cell_type == "code"]


def run_cells(*sources, **options):
    cells = [nbformat.v4.new_code_cell(source) for source in (START, *sources)]
    return execute(nbformat.v4.new_notebook(cells=cells), **options)[1:]


def shown(outputs, kind):
    return [output.data[kind] for output in outputs if kind in output.get("data", {})]


def printed(outputs, stream="stdout"):
    return "".join(output.text for output in outputs if output.get("name") == stream)


def test_the_tour_runs_and_its_numbers_agree():
    notebook = nbformat.read(TOUR, 4)
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)
    *cells, prices, boiler, benchmark = execute(notebook, TOUR.parent)
    assert [count for cell in cells if (count := len(shown(cell, "image/png")))] == [1, 1, 1]
    assert sum("<table>" in page for cell in cells for page in shown(cell, "text/html")) == 3
    for outputs, count in (prices, 4), (boiler, 2):
        numbers = list(map(float, re.findall(r"-?\d+\.\d+", printed(outputs))))
        assert len(numbers) == count and all(numbers)
        assert numbers[::2] == pytest.approx(numbers[1::2], rel=0.01)
    means = [
        float(row.split()[-1].replace(",", "")) for row in printed(benchmark).splitlines() if "float" in row
    ]
    assert len(means) >= 4 and max(means) < 1.005 * min(means)


def test_a_figure_shows_exactly_once_however_matplotlib_is_set_up():
    own = "chped.plots.plot_regions(system)"
    in_axes = "chped.plots.plot_regions(system, ax=plt.subplots()[1])"
    cells = run_cells(
        own,
        f"import matplotlib.pyplot as plt; {own}",
        in_axes,
        own,
        f"%matplotlib inline\n{own}",
        in_axes,
        f"figure = {own}",
        "display(figure)",
    )
    assert [len(shown(cell, "image/png")) for cell in cells] == [1, 1, 1, 1, 1, 1, 0, 1]


OWN_CODE = """
from typing import NamedTuple

class State(NamedTuple):
    best: jax.Array
    best_fitness: jax.Array

class Guess:
    class Params(NamedTuple):
        unused: float = 0.0

    def init(key, system, params, bats, iterations):
        low, high = chped.bounds(system, flat=True)
        return State(low + SHARE * (high - low), jax.numpy.zeros(()))

    def step(key, state, system, params):
        return state, None

def tax(dispatch):
    return RATE * dispatch.chp_power.sum()
"""
CALLS = """
compiled.clear()
costs = [chped.sweep(system, Guess, runs=1).cost, chped.sweep(system, r0=0.5, runs=1, extra_cost=tax).cost]
chped.solve(system), chped.solve_profile(system, [200, 210]), chped.compare(system, [Guess, "mba"], runs=6)
print(len(compiled), *(cost.item() for cost in costs))
"""
COUNTING = """
import jax
compiled, SHARE, RATE = [], 0.3, 1.0
jax.monitoring.register_event_duration_secs_listener(
    lambda event, *_, **__: compiled.append(event) if "backend_compile" in event else None
)
"""


def test_a_cell_run_again_compiles_nothing_and_a_changed_value_is_never_stale(monkeypatch):
    monkeypatch.setenv("CHPED_CACHE_DIR", "")
    cells = run_cells(
        COUNTING, OWN_CODE + CALLS, OWN_CODE + CALLS, f"SHARE, RATE = 0.6, 9.0{CALLS}", OWN_CODE + CALLS
    )
    first, again, changed, defined_anew = (printed(cell).split() for cell in cells[1:])
    assert int(first[0]) > 0 and again == ["0", *first[1:]]
    assert changed[1] != first[1] and changed[2] != first[2] and defined_anew == ["0", *changed[1:]]


def test_progress_is_one_line_that_needs_no_widgets():
    stopped = """
import time
from chped_jax.runtime.progress import progress_of
with progress_of("runs", 10, 2, shown=True) as advance:
    time.sleep(1)
    advance(2)
    raise ValueError
"""
    _, sweep, profile, plan, quiet, failed = run_cells(
        "import sys; sys.modules['ipywidgets'] = None",
        "_ = chped.sweep(system, runs=50, progress=True)",
        "_ = chped.solve_profile(system, range(150, 250), progress=True)",
        "_ = chped.schedule(system, progress=True)",
        "_ = chped.sweep(system, runs=50)",
        stopped,
        allow_errors=True,
    )
    endings = "450 of 450 runs, done", "100 of 100 demands, done", " done"
    for outputs, ending in zip((sweep, profile, plan), endings, strict=True):
        assert len(outputs) == 1 and shown(outputs, "text/plain")[0].endswith(ending)
    assert not quiet and '<progress value="0.4000">' in shown(failed, "text/html")[0]
    assert re.search(r"4 of 10 runs, 0:00:0\d left, stopped", shown(failed, "text/plain")[0])
