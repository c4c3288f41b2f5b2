"""What a benchmark ran on."""

from __future__ import annotations

import platform
import re
import resource
from pathlib import Path

import jax

from chped_jax.runtime.cache import processor
from chped_jax.runtime.programs import usable_cores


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
