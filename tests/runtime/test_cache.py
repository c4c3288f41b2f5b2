import json
import os
import subprocess
import sys

import pytest

from chped_jax.cli.cache import use_compilation_cache
from chped_jax.runtime import cache

COMMAND = "from chped_jax.cli import main; main('sweep chp4 --runs 3 --json'.split())"
WITHOUT_TRACING = f"from chped_jax.algorithms import mba; mba.init = None; {COMMAND}"


def start(program, cache):
    environment = os.environ | {"CHPED_CACHE_DIR": str(cache)}
    done = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, check=True)
    assert not done.stderr
    return json.loads(done.stdout) | {"seconds": None}


@pytest.mark.smoke
def test_a_later_process_gives_the_same_bits_without_tracing_and_survives_damage(tmp_path):
    cache = tmp_path / "cache"
    first = start(COMMAND, cache)
    assert cache.stat().st_mode & 0o777 == 0o700
    smallest = min(cache.iterdir(), key=os.path.getsize)
    smallest.write_bytes(smallest.read_bytes()[:-100] + bytes(100))
    assert start(WITHOUT_TRACING, cache) == first


@pytest.mark.parametrize(("mode", "used"), [(0o700, True), (0o777, False)])
def test_a_folder_that_others_can_write_to_is_not_used(tmp_path, monkeypatch, capsys, mode, used):
    tmp_path.chmod(mode)
    monkeypatch.setenv("CHPED_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(cache, "_folder", None)
    use_compilation_cache()
    assert (cache._folder == tmp_path) == used == ("other users" not in capsys.readouterr().err)
