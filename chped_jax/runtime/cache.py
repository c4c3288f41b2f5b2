"""Compiled programs on disk, for the command.

JAX's own disk cache is keyed by the traced program, and tracing a sweep takes longer than running it.
This one is keyed by what goes into the trace.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import platform
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numpy as np
from jax.experimental import serialize_executable

_FILES_KEPT = 200

_folder: Path | None = None


def store_in(folder: Path | None) -> None:
    """From now on keep programs in `folder`. Loading one runs it, so nobody else may write there."""
    global _folder
    _folder = folder


def fetch(identity: tuple, devices: tuple, compile_afresh: Callable[[], Any]) -> Any:
    """The program whose trace depends on our own source and on what `repr(identity)` shows."""
    # A function from elsewhere shows only its address, which says nothing of what it does.
    if _folder is None or " at 0x" in repr(identity):
        return compile_afresh()
    hardware = [(device.id, device.device_kind) for device in devices], devices[0].client.platform_version
    path = (
        _folder / f"{hashlib.sha256(repr((identity, hardware, _environment())).encode()).hexdigest()}.program"
    )
    with contextlib.suppress(Exception):  # missing or damaged: compile it again
        return _load(path, devices)
    program = compile_afresh()
    with contextlib.suppress(OSError):  # a full disk only costs the next start some time
        _save(path, program)
    return program


def processor(field: str) -> str | None:
    """A line of Linux's description of the CPU."""
    info = Path("/proc/cpuinfo")
    found = re.search(rf"^(?:{field})\s*: (.*)", info.read_text(), re.MULTILINE) if info.exists() else None
    return found[1] if found else None


def _load(path: Path, devices: tuple) -> Any:
    content = path.read_bytes()
    if hashlib.sha256(content[32:]).digest() != content[:32]:
        raise ValueError("damaged")
    path.touch()
    code, in_tree, out_tree = pickle.loads(content[32:])
    if b"lapack_" in code:  # JAX links LAPACK only on lowering a call to it, and crashes without
        jax.jit(jax.numpy.linalg.inv).trace(np.eye(2)).lower(lowering_platforms=("cpu",))
    return serialize_executable.deserialize_and_load(code, in_tree, out_tree, devices[0].client, devices)


def _save(path: Path, program: Any) -> None:
    content = pickle.dumps(serialize_executable.serialize(program))
    with tempfile.NamedTemporaryFile(dir=path.parent, suffix=".program", delete=False) as file:
        file.write(hashlib.sha256(content).digest() + content)
    os.replace(file.name, path)
    for old in sorted(path.parent.glob("*.program"), key=os.path.getmtime)[:-_FILES_KEPT]:
        old.unlink()


@functools.cache
def _environment() -> tuple:
    """All else that decides the machine code: our source, the compiler, its flags and the processor."""
    source = hashlib.sha256(b"".join(map(Path.read_bytes, sorted(Path(__file__).parents[1].rglob("*.py")))))
    flags = sorted(item for item in os.environ.items() if item[0].startswith(("XLA_", "JAX_")))
    versions = jax.__version__, jaxlib.__version__, platform.python_version()
    return source.hexdigest(), versions, flags, processor("flags|Features") or platform.node()
