"""What a benchmark ran on."""

from __future__ import annotations

import platform
import re
from pathlib import Path

import jax

from chped_jax.programs import usable_cores


def describe_machine() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    devices = f"{jax.device_count()} x {jax.devices()[0].device_kind}"
    processor = f"{model[1] if model else platform.machine()}, {usable_cores()} cores"
    return f"{processor}; Python {platform.python_version()}, JAX {jax.__version__} on {devices}"
