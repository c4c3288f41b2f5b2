"""What a benchmark ran on, and what a process takes there."""

from __future__ import annotations

import os
import platform
import re
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax

from chped_jax.runtime.cache import processor
from chped_jax.runtime.programs import usable_cores

COMMAND = "from chped_jax.cli import main; main()"


def describe_machine() -> str:
    devices = f"{jax.device_count()} x {jax.devices()[0].device_kind}"
    cpu = f"{processor('model name') or platform.machine()}, {usable_cores()} cores"
    return f"{cpu}; Python {platform.python_version()}, JAX {jax.__version__} on {devices}"


def peak_megabytes() -> float:
    """The most memory that this process has held."""
    status = Path("/proc/self/status")
    if status.exists() and (peak := re.search(r"VmHWM:\s*(\d+)", status.read_text())):
        return int(peak[1]) * 1024 / 1e6  # unlike ru_maxrss, not inherited from the parent
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    outcome = work()
    return time.perf_counter() - start, outcome


def in_new_process(program: str, *arguments: str, **environment: str) -> tuple[float, bytes]:
    """Its seconds and its output."""
    command = [sys.executable, "-c", program, *arguments]
    return timed(lambda: subprocess.check_output(command, env=os.environ | environment))
