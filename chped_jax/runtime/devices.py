"""The devices that a sweep runs on, and a record of all that can change its bits."""

import contextlib
import math
import os
import platform
from importlib.metadata import version

import jax
import jaxlib
import numpy as np

from chped_jax.errors import InputError
from chped_jax.runtime.cache import processor
from chped_jax.runtime.fork import require_unforked

_TREATED_AS: str | None = None  # tests set it, to take an accelerator's path on a CPU
_REMEDIES = {
    "cpu": "unset JAX_PLATFORMS",
    "gpu": 'in the checkout, run pip install ".[cuda13]" (or ".[cuda12]" for an older NVIDIA driver)',
    "tpu": 'on a TPU machine, run pip install "jax[tpu]"',
}


def local_devices(kind: str | None) -> tuple:
    """Every local device of a kind; by default, of the kind that JAX prefers."""
    require_unforked()
    kind = "gpu" if kind == "cuda" else kind
    if kind is not None and (not isinstance(kind, str) or kind not in _REMEDIES):
        raise InputError(f"device: must be one of {', '.join(_REMEDIES)}, not {kind!r}")
    try:
        return tuple(jax.local_devices(backend=kind))
    except RuntimeError:
        if kind is None:
            raise
        raise InputError(
            f"device: JAX finds no {kind.upper()} here; if there is one, {_REMEDIES[kind]}"
        ) from None


def platform_of(devices: tuple) -> str:
    return _TREATED_AS or devices[0].platform


def memory_limit(devices: tuple) -> float:
    """In bytes, of an accelerator that says."""
    with contextlib.suppress(jax.errors.JaxRuntimeError):  # from a device that can only be compiled for
        return (devices[0].memory_stats() or {}).get("bytes_limit", math.inf)
    return math.inf


def environment(devices: tuple) -> dict[str, dict[str, str]]:
    flags = [flag for flag in os.environ.get("XLA_FLAGS", "").split() if "device_count" not in flag]
    return {
        "versions": {
            "chped_jax": version("chped-jax"),
            "jax": jax.__version__,
            "jaxlib": jaxlib.__version__,
            "numpy": np.__version__,
            "python": platform.python_version(),
        },
        "device": {
            "platform": platform_of(devices),
            "kind": devices[0].device_kind,
            "processor": f"{processor('model name') or platform.processor()} ({platform.machine()})",
            "xla_flags": " ".join(flags),
        },
    }


def differences(then: dict[str, dict[str, str]], now: dict[str, dict[str, str]]) -> list[str]:
    return [
        f"{'device ' * (section == 'device')}{key}: "
        f"was {then[section].get(key) or 'none'}, is {value or 'none'}"
        for section, facts in now.items()
        for key, value in facts.items()
        if then[section].get(key) != value
    ]
