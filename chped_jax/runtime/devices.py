"""The devices that a sweep runs on, and a record of all that can change its bits."""

import contextlib
import logging
import math
import os
import platform
from importlib.metadata import entry_points

import jax
import jaxlib
import numpy as np

from chped_jax import __version__
from chped_jax.checks.findings import warn_about
from chped_jax.errors import InputError
from chped_jax.runtime.cache import processor
from chped_jax.runtime.fork import require_unforked

_TREATED_AS: str | None = None  # tests set it, to take an accelerator's path on a CPU
_failures: list[str] = []  # of plugins, which JAX tries to start only once
_NO_TPU = "device: a TPU has no true float64, on which the bound rests; use --device cpu"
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
    _start_jax()
    cause = "; ".join(_failures)
    try:
        devices = tuple(jax.local_devices(backend=kind))
    except RuntimeError as error:
        if kind is None or (kind != "cpu" and cause):
            raise InputError(
                f"device: JAX could not start its plugin: {cause or error}; --device cpu needs none"
            ) from None
        remedy = _REMEDIES[kind]
        if kind == "gpu" and any("cuda" in plugin.value for plugin in entry_points(group="jax_plugins")):
            remedy = f"see whether nvidia-smi shows it and JAX_PLATFORMS allows it; the plugin says: {error}"
        raise InputError(
            f"device: JAX finds no {(kind or '').upper()} here; if there is one, {remedy}"
        ) from None
    if kind is None and cause and devices[0].platform == "cpu":
        warn_about("device", f"running on the CPU, since JAX could not start its plugin: {cause}")
    return devices


def solver_device(kind: str | None) -> tuple:
    """One device: by default the CPU if JAX has it, since a solver's rounds are too small for a GPU."""
    if kind not in (None, "cpu", "gpu", "cuda"):
        raise InputError(_NO_TPU if kind == "tpu" else f"device: must be cpu or gpu, not {kind!r}")
    try:
        devices = local_devices("cpu" if kind is None else kind)[:1]
    except InputError:
        if kind is not None:
            raise
        devices = local_devices(None)[:1]
    if platform_of(devices) == "tpu":
        raise InputError(_NO_TPU)
    return devices


def _start_jax() -> None:
    """JAX logs a plugin's failure with a traceback, or raises it whatever is wanted. Keep the cause."""

    def noted(record: logging.LogRecord) -> bool:
        if record.exc_info:
            _failures.append(_in_one_line(record.exc_info[1]))
        return not (record.exc_info or _failures)  # it would go on to advise installing the plugin

    logger = logging.getLogger("jax._src.xla_bridge")
    logger.addFilter(noted)
    try:
        jax.local_devices()
    except (RuntimeError, AssertionError) as error:  # the latter if JAX_PLATFORMS leaves no platform
        if "cpu" not in (jax.config.values["jax_platforms"] or "cpu"):
            cause = "; ".join([*_failures, _in_one_line(error)])
            raise InputError(
                f"device: JAX could not start what JAX_PLATFORMS names: {cause}; unset it"
            ) from None
        _failures.append(_in_one_line(error))
    finally:
        logger.removeFilter(noted)


def _in_one_line(error: BaseException | None) -> str:
    return " ".join(str(error).split())[:600].rstrip(".") or "no such device is visible"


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
            "chped_jax": __version__,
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
