import gc
import os

import jax
import pytest
from hypothesis import settings

from chped_jax.runtime import programs

# Compiling is most of the tests' time, and unoptimised code takes a third of it. Tests marked `as_shipped`,
# and the processes that tests start, run the package's programs with its own options.
QUICK_TO_COMPILE = {"xla_backend_optimization_level": 0}
if jax.__version_info__ < (0, 11):
    QUICK_TO_COMPILE["xla_cpu_use_fusion_emitters"] = False
if "PYTEST_XDIST_WORKER" not in os.environ:  # a worker inherits them
    flags = [f"--{name}={value}".lower() for name, value in QUICK_TO_COMPILE.items()]
    os.environ["XLA_FLAGS"] = " ".join([*flags, os.environ.get("XLA_FLAGS", "")])

gc.set_threshold(200_000)  # tracing makes many objects, and a worker keeps them

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def private_compilation_cache(tmp_path_factory):
    """One cache for this test run and the commands that it starts, never the user's own."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "compiled"
    folder.mkdir(mode=0o700, exist_ok=True)
    os.environ["CHPED_CACHE_DIR"] = str(folder)


@pytest.fixture(autouse=True)
def compiler_options(request, monkeypatch):
    if not request.node.get_closest_marker("as_shipped"):
        monkeypatch.setattr(programs, "_CPU_OPTIONS", programs._CPU_OPTIONS | QUICK_TO_COMPILE)


@pytest.fixture
def x64():
    with jax.enable_x64(True):
        yield
