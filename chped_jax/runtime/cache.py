"""Compiled programs on disk, which spare every later process the compiling.

JAX's own disk cache is keyed by the traced program, and tracing a sweep takes longer than running it.
This one is keyed by what goes into the trace, and only for users' code by what comes out.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import platform
import re
import tempfile
import threading
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import jax
import jaxlib
import numpy as np
import platformdirs
from jax.experimental import serialize_executable

from chped_jax.errors import InputWarning

_FILES_KEPT, _BYTES_KEPT = 200, 500_000_000
# Those of JAX's settings that change what is traced or compiled. Not every version of JAX has them all.
_SETTINGS = (
    "jax_compiler_enable_remat_pass",
    "jax_default_matmul_precision",
    "jax_default_prng_impl",
    "jax_disable_most_optimizations",
    "jax_exec_time_optimization_effort",
    "jax_high_dynamic_range_gumbel",
    "jax_memory_fitting_effort",
    "jax_memory_fitting_level",
    "jax_optimization_level",
    "jax_random_seed_offset",
    "jax_threefry_gpu_kernel_lowering",
    "jax_threefry_partitionable",
    "jax_use_shardy_partitioner",
    "jax_xla_profile_version",
)
Result = TypeVar("Result")


@functools.cache
def _private_folder(chosen: str | None) -> Path | None:
    """The user's own cache folder, or the one `chosen`, or none if that is empty."""
    if chosen == "":
        return None
    folder = Path(chosen or platformdirs.user_cache_dir("chped", appauthor=False)).absolute()
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except OSError as error:
        cause = f"{folder} cannot be made: {error.strerror}"
    else:
        # Loading a program runs it, so whoever can write here can run code as this user. Root can anyway.
        if not hasattr(os, "getuid") or (status.st_uid in (os.getuid(), 0) and not status.st_mode & 0o022):
            return folder
        cause = f"other users can write to {folder}"
    warnings.warn(f"compiling without a cache, since {cause}", InputWarning, stacklevel=1)
    return None


class Executable:
    """A compiled program whose trace depends on our own source and on what `repr(identity)` shows.

    With no identity it is not stored. Whatever is wrong with the stored copy, the program is compiled again
    and the caller never knows.
    """

    def __init__(self, identity: tuple | None, devices: tuple, compile_afresh: Callable[[], Any]) -> None:
        self._compile_afresh, self._path, self._lock = (
            compile_afresh,
            _path_of(identity, devices),
            threading.Lock(),
        )
        self._stored = None
        with contextlib.suppress(Exception):  # missing or damaged
            self._stored = self._path and _load(self._path, devices)
        self.program = self._stored or self._compile_and_store()

    def run(self, use: Callable[[Any], Result]) -> Result:
        """`use(program)`. It must wait for the outputs, since a failure may only show then."""
        program = self.program
        try:
            return use(program)
        except Exception:
            if program is not self._stored:
                raise
        with self._lock:  # every thread fails, and one compiles
            if self.program is self._stored:
                with contextlib.suppress(OSError):
                    Path(str(self._path)).unlink()
                self.program = self._compile_and_store()
        return use(self.program)

    def _compile_and_store(self) -> Any:
        program = self._compile_afresh()
        # A program that came out of JAX's own cache lacks its machine code when it is serialised again.
        config: Any = jax.config
        if self._path and not (config.jax_compilation_cache_dir and config.jax_enable_compilation_cache):
            with contextlib.suppress(Exception):  # a full disk only costs the next start some time
                _save(self._path, program)
        return program


def has_users_code(identity: tuple) -> bool:
    """A function from elsewhere shows only its address, which says nothing of what it does."""
    return " at 0x" in repr(identity)


def jax_settings() -> tuple:
    values = jax.config.values  # some settings are only here, and are no attributes of the config
    return tuple(values.get(name) for name in _SETTINGS)


def _path_of(identity: tuple | None, devices: tuple) -> Path | None:
    if identity is None or has_users_code(identity):
        return None
    if (folder := _private_folder(os.environ.get("CHPED_CACHE_DIR"))) is None:
        return None
    hardware = [(device.id, device.device_kind) for device in devices], devices[0].client.platform_version
    name = hashlib.sha256(repr((identity, hardware, jax_settings(), _environment())).encode()).hexdigest()
    return folder / f"{name}.program"


def _checksum(path: Path, content: bytes) -> bytes:
    """Of the name too, so that a program under another's name is not taken for it."""
    return hashlib.sha256(path.name.encode() + content).digest()


def processor(field: str) -> str | None:
    """A line of Linux's description of the CPU."""
    info = Path("/proc/cpuinfo")
    found = re.search(rf"^(?:{field})\s*: (.*)", info.read_text(), re.MULTILINE) if info.exists() else None
    return found[1] if found else None


def _load(path: Path, devices: tuple) -> Any:
    content = path.read_bytes() if path.is_file() else b""
    if _checksum(path, content[32:]) != content[:32]:
        raise ValueError("damaged")
    with contextlib.suppress(OSError):  # a cache that cannot be written is still read
        path.touch()
    code, in_tree, out_tree = pickle.loads(content[32:])
    if b"lapack_" in code:  # JAX links LAPACK only on lowering a call to it, and crashes without
        jax.jit(jax.numpy.linalg.inv).trace(np.eye(2)).lower(lowering_platforms=("cpu",))
    return serialize_executable.deserialize_and_load(code, in_tree, out_tree, devices[0].client, devices)


def _save(path: Path, program: Any) -> None:
    content = pickle.dumps(serialize_executable.serialize(program))
    with tempfile.NamedTemporaryFile(dir=path.parent, suffix=".program", delete=False) as file:
        file.write(_checksum(path, content) + content)
    os.replace(file.name, path)
    newest = sorted(path.parent.glob("*.program"), key=os.path.getmtime, reverse=True)
    fitting = np.searchsorted(np.cumsum(list(map(os.path.getsize, newest))), _BYTES_KEPT)
    for old in newest[min(int(fitting), _FILES_KEPT) :]:
        old.unlink()


@functools.cache
def _environment() -> tuple:
    """All else that decides the machine code: our source, the compiler, its flags and the processor."""
    source = hashlib.sha256(b"".join(map(Path.read_bytes, sorted(Path(__file__).parents[1].rglob("*.py")))))
    names = [name for name in os.environ if name.startswith(("XLA_", "JAX_")) and name != "JAX_PLATFORMS"]
    flags = [(name, os.environ[name]) for name in sorted(names)]
    versions = jax.__version__, jaxlib.__version__, platform.python_version()
    return source.hexdigest(), versions, flags, processor("flags|Features") or platform.node()
