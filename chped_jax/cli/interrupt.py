"""Ctrl-C."""

import contextlib
import os
from collections.abc import Iterator

from chped_jax.cli.output import say_aside


@contextlib.contextmanager
def on_interrupt(advice: str) -> Iterator[None]:
    """Exit at once. An orderly exit would wait for XLA's threads, and for the other processes."""
    try:
        yield
    except KeyboardInterrupt:
        say_aside(f"Stopped. {advice}")
        os._exit(130)
