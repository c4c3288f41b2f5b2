import os
import subprocess
import sys

import jax
import pytest

import chped_jax as chped
from tests.commands import run_command

# The two ways in which JAX's CUDA plugin fails: on its own checks, and when its client is made.
PLUGINS = [
    "def initialize(): raise RuntimeError('cuDNN is too old')",
    """
from jax.extend.backend import register_backend_factory
def client(): raise RuntimeError('cuDNN is too old')
def initialize(): register_backend_factory('broken', client, priority=500, fail_quietly=False)
""",
]
PROGRAM = """
import warnings
from chped_jax.errors import InputError
from chped_jax.runtime.devices import local_devices, solver_device
warnings.showwarning = lambda message, *_: print(message)
for kind in "gpu", None:
    try:
        local_devices(kind)
    except InputError as error:
        print(error)
print(solver_device(None)[0].platform)
"""


@pytest.mark.smoke
@pytest.mark.parametrize("plugin", PLUGINS, ids=["checks", "client"])
def test_a_plugin_that_fails_gives_its_own_cause_and_leaves_the_cpu(tmp_path, plugin):
    (tmp_path / "jax_plugins").mkdir()
    (tmp_path / "jax_plugins" / "broken.py").write_text(plugin)
    environment = os.environ | {"JAX_PLATFORMS": "", "PYTHONPATH": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", PROGRAM], env=environment, capture_output=True, text=True)
    *messages, solver = done.stdout.splitlines()
    assert (done.returncode, len(messages), solver) == (0, 2, "cpu") and "Traceback" not in done.stderr
    assert all("cuDNN is too old" in message and "pip install" not in message for message in messages)


@pytest.mark.parametrize("command", ["sweep", "solve"])
def test_a_missing_gpu_is_answered_with_what_to_install(capsys, command):
    if jax.default_backend() == "gpu":
        pytest.skip("there is one")
    status, _, message = run_command(capsys, command, "chp4", "--device", "gpu")
    assert status == 2 and "cuda13" in message


@pytest.mark.parametrize(("device", "cause"), [("tpu", "no true float64"), ("abacus", "must be cpu or gpu")])
def test_solve_advises_no_device_that_it_would_refuse(device, cause):
    with pytest.raises(chped.InputError, match=cause):
        chped.solve(chped.load_case("chp4"), device=device)
