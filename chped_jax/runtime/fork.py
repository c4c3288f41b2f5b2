"""JAX's threads do not survive a fork, so a child that used it would wait for ever."""

import os
import sys

_jax_was_running = _is_stranded = False


def watch_forks() -> None:
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(before=_before_fork, after_in_child=_in_child)


def require_unforked() -> None:
    if _is_stranded:
        raise RuntimeError(
            "this process was forked from one in which JAX was running, and JAX would hang in it; start it "
            'with spawn, as in multiprocessing.get_context("spawn")'
        )


def _before_fork() -> None:
    global _jax_was_running
    bridge = sys.modules.get("jax._src.xla_bridge")  # JAX has no public way to ask without starting
    _jax_was_running = bridge is not None and getattr(bridge, "backends_are_initialized", lambda: True)()


def _in_child() -> None:
    global _is_stranded
    _is_stranded = _jax_was_running
