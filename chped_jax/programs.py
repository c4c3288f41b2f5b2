"""Compiled programs, kept for the life of the process and, for the command, on disk.

JAX's own disk cache is keyed by the traced program, and tracing a sweep takes longer than running it.
This one is keyed by what goes into the trace.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import os
import pickle
import platform
import re
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jaxlib
import numpy as np
from jax.experimental import serialize_executable

_CPU_OPTIONS: dict[str, Any] = {
    # At level 3 LLVM unrolls the short loop over bats before it can vectorise it, and leaves it scalar.
    "xla_backend_optimization_level": 2,
    # The default order invites XLA to hand microseconds of work to other threads, at a loss.
    "xla_cpu_scheduler_type": "CPU_SCHEDULER_TYPE_MEMORY_OPTIMIZED",
}
_FILES_KEPT = 200

_folder: Path | None = None


class Seconds(NamedTuple):
    """How long a call spent on compiling, and on everything else."""

    compile: float
    run: float


def store_in(folder: Path | None) -> None:
    """From now on keep programs in `folder`. Loading one runs it, so nobody else may write there."""
    global _folder
    _folder = folder


def compile_program(build: Callable[..., Callable], static: tuple, arguments: tuple) -> Any:
    """`build(*static)`, compiled with x64 on for arguments shaped as `arguments`."""
    leaves, structure = jax.tree.flatten(arguments)
    shapes = tuple(jax.ShapeDtypeStruct(leaf.shape, leaf.dtype) for leaf in leaves)
    return _program(build, static, structure, shapes)


def run_in_batches(program: Callable, shared: tuple, rows: tuple, size: int) -> Any:
    """`program(*shared, *rows)` for any number of rows, `size` at a time, as NumPy arrays.

    A CPU is one device to JAX, and our loops are too short to share out, so each core takes a batch.
    """
    count = len(jax.tree.leaves(rows)[0])

    def one_batch(start: int) -> Any:
        chosen = np.minimum(np.arange(start, start + size), count - 1)  # the last row fills the last batch
        with jax.enable_x64(True):  # the setting is local to a thread
            return jax.tree.map(np.asarray, program(*shared, *jax.tree.map(lambda x: x[chosen], rows)))

    starts = range(0, count, size)
    if len(starts) == 1:
        return jax.tree.map(lambda part: part[:count].copy(), one_batch(0))
    with ThreadPoolExecutor(usable_cores() if jax.default_backend() == "cpu" else 2) as pool:
        batches = list(pool.map(one_batch, starts))
    return jax.tree.map(lambda *parts: np.concatenate(parts)[:count], *batches)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@functools.lru_cache(maxsize=64)
def _program(build: Callable[..., Callable], static: tuple, structure: Any, shapes: tuple) -> Any:
    device = jax.local_devices()[0]
    identity = build.__module__, build.__name__, static, structure, shapes, device.device_kind, _environment()
    path = _folder and _folder / f"{hashlib.sha256(repr(identity).encode()).hexdigest()}.program"
    if path:
        with contextlib.suppress(Exception):  # missing or damaged: compile it again
            return _load(path, device)
    with jax.enable_x64(True):
        lowered = jax.jit(build(*static)).lower(*structure.unflatten(shapes))
        program = lowered.compile(_CPU_OPTIONS if device.platform == "cpu" else None)
    if path:
        with contextlib.suppress(OSError):  # a full disk only costs the next start some time
            _save(path, program)
    return program


def _load(path: Path, device: Any) -> Any:
    content = path.read_bytes()
    if hashlib.sha256(content[32:]).digest() != content[:32]:
        raise ValueError("damaged")
    path.touch()
    with jax.enable_x64(True):
        code, in_tree, out_tree = pickle.loads(content[32:])
        return serialize_executable.deserialize_and_load(code, in_tree, out_tree, device.client, [device])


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
    source = hashlib.sha256(b"".join(map(Path.read_bytes, sorted(Path(__file__).parent.rglob("*.py")))))
    flags = sorted(item for item in os.environ.items() if item[0].startswith(("XLA_", "JAX_")))
    info = Path("/proc/cpuinfo")
    features = re.search(r"(flags|Features)\s*:.*", info.read_text()) if info.exists() else None
    compiler = jax.__version__, jaxlib.__version__, jax.local_devices()[0].client.platform_version
    return (
        source.hexdigest(),
        compiler,
        flags,
        platform.python_version(),
        features[0] if features else platform.node(),
    )
