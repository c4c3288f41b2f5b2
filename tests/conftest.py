import os

import jax
import pytest
from hypothesis import settings

from chped_jax import program_cache

# Compiling is most of the tests' time, and this halves it for their own `jit` calls. The package's
# programs set the option themselves, and later releases of JAX do not have it.
if jax.__version_info__ < (0, 11) and "fusion_emitters" not in os.environ.get("XLA_FLAGS", ""):
    os.environ["XLA_FLAGS"] = os.environ.get("XLA_FLAGS", "") + " --xla_cpu_use_fusion_emitters=false"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def private_compilation_cache(tmp_path_factory):
    """One cache for this test run and the commands that it starts, never the user's own."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "compiled"
    folder.mkdir(mode=0o700, exist_ok=True)
    os.environ["CHPED_CACHE_DIR"] = str(folder)
    program_cache.store_in(folder)


@pytest.fixture
def x64():
    with jax.enable_x64(True):
        yield
