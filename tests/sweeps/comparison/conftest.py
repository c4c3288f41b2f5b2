import pytest

import chped_jax as chped
from chped_jax.runtime import programs
from chped_jax.sweeps import tile
from tests.conftest import QUICK_TO_COMPILE
from tests.sweeps.own_algorithms import climb

# Five steps: one program serves `ba` and `mba`, and some of their runs end infeasible.
SIZE = {"bats": 10, "evaluations": 60}
ALGORITHMS = ["ba", ("mba", {"r0": 0.2}), climb]


def plants():
    return {"usual": chped.load_case("chp4"), "warm": chped.load_case("chp4", heat_demand=90)}


@pytest.fixture(scope="package", autouse=True)
def small_quick_programs():
    """The same for the fixtures that outlive a test, so that their bits are those of the tests."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(programs, "_CPU_OPTIONS", programs._CPU_OPTIONS | QUICK_TO_COMPILE)
        patch.setattr(tile, "_CPU_TILE_NUMBERS", 500)
        yield


@pytest.fixture(scope="package")
def stored(tmp_path_factory):
    """A comparison, and its folder."""
    folder = tmp_path_factory.mktemp("comparison")
    return chped.compare(plants(), ALGORITHMS, runs=20, seed=4, out=folder, **SIZE), folder
