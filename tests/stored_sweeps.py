"""The sweeps that each release stores. `python -m tests.stored_sweeps FOLDER` makes them."""

import shutil
import sys
from pathlib import Path

import chped_jax as chped

TIED = {"tie_identical_units": [0, 1]}
# The case and further arguments of each kind of sweep.
KINDS = {
    "hour": ("chp24", {}),
    "losses": ("chp7", {}),
    "network": ("ieee14", {}),
    "day": ("ded5-losses", {}),
    "tied": ("chp24", {"grid": TIED}),
    "float32": ("chp7", {"dtype": "float32"}),
}
SWEEPS = {
    f"{algorithm}-{kind}": (case, algorithm, arguments)
    for algorithm in ("ba", "mba", "mba-plus")
    for kind, (case, arguments) in KINDS.items()
    if (algorithm, kind) != ("mba-plus", "tied")  # it has no such parameter
}


def store(folder):
    for name, (case, algorithm, arguments) in SWEEPS.items():
        out = Path(folder, name)
        sizes = {"runs": 10, "bats": 20, "iterations": 60}
        chped.sweep(chped.load_case(case), algorithm, r0=[0.3, 0.8], seed=7, out=out, **sizes, **arguments)
        # A rerun needs only the manifest and the costs.
        shutil.rmtree(out / "pieces")
        for file in ".lock", "best.json", "summary.csv":
            (out / file).unlink(missing_ok=True)


if __name__ == "__main__":
    store(sys.argv[1])
