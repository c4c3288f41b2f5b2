"""Sweeps that earlier releases stored must rerun to the same costs.

Every bit must agree on Linux with an x86-64 processor that has fused multiply-adds, under the versions of
jaxlib and NumPy that the manifest records. Elsewhere the compiler rounds differently, so `assert_alike`
compares the costs to rounding. It does so for a network too, whose LAPACK routines vary with the processor.
"""

import csv
import json
import platform
from pathlib import Path

import jaxlib
import numpy as np
import pytest

import chped_jax as chped
from chped_jax.runtime.cache import processor
from tests.stored_sweeps import SWEEPS

DATA = Path(__file__).parents[1] / "data"
IN_EVERY_RUN = "mba-hour", "ba-tied", "mba-plus-losses"  # the others are left to `pytest -m slow`
FOLDERS = [
    pytest.param(
        folder,
        id=f"{folder.parent.name}/{folder.name}",
        marks=pytest.mark.smoke if folder.name in IN_EVERY_RUN else pytest.mark.slow,
    )
    for folder in sorted(DATA.glob("sweeps-*/*"))
]


def rounds_the_same_here(manifest):
    has_fma = platform.machine() == "x86_64" and "fma" in (processor("flags") or "").split()
    versions = manifest["versions"]["jaxlib"], manifest["versions"]["numpy"]
    return has_fma and versions == (jaxlib.__version__, np.__version__) and "network" not in manifest["case"]


def assert_alike(costs, stored, manifest):
    difference = abs(costs / stored - 1)
    if manifest["dtype"] == "float32":
        assert np.median(difference) < 1e-6
    elif manifest["algorithm"] == "mba-plus":  # a last bit can turn one of its choices
        assert (difference < 1e-12).mean() >= 0.75
    else:
        assert difference.max() < 1e-12


def read(folder):
    with open(folder / "runs.csv") as file:
        costs = np.array([float(row["cost"]) for row in csv.DictReader(file)])
    return costs, json.loads((folder / "manifest.json").read_text())


def test_a_release_has_stored_every_kind_of_sweep():
    assert {folder.name for folder in (DATA / "sweeps-76acd59").iterdir()} == set(SWEEPS)


@pytest.mark.as_shipped
@pytest.mark.parametrize("folder", FOLDERS)
def test_a_stored_sweep_reruns_to_the_same_costs(folder):
    stored, manifest = read(folder)
    again = chped.rerun(folder)
    assert again.compared == len(stored)
    assert_alike(again.result.cost.ravel(), stored, manifest)
    if rounds_the_same_here(manifest):
        assert again.identical


@pytest.mark.parametrize("name", SWEEPS)
def test_the_looser_comparison_still_notices_other_random_draws(name):
    stored, manifest = read(DATA / "sweeps-76acd59" / name)
    with pytest.raises(AssertionError):
        assert_alike(np.roll(stored, 1), stored, manifest)
