"""The `chped` command. Each command imports JAX only when it runs, so that help is quick."""

import atexit
import gc
import sys
import warnings
from collections.abc import Sequence

from chped_jax.errors import InfeasibleError, InputError, InputWarning


def main(arguments: Sequence[str] | None = None) -> None:
    """Exit 0: done. Exit 1: infeasible. Exit 2: bad input."""
    if arguments is None:  # the process is ours
        # Importing and tracing make objects that live on. Looking for garbage among them takes 0.4 s.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    from chped_jax.cli.app import app
    from chped_jax.cli.output import say_aside

    try:
        with warnings.catch_warnings(action="always", category=InputWarning):
            warnings.showwarning = lambda message, *_, **__: say_aside(f"Warning: {message}")
            app(arguments, prog_name="chped")
    except InputError as error:
        say_aside(f"Error: {error}")
        sys.exit(2)
    except InfeasibleError as error:
        say_aside(f"Infeasible: {error}")
        sys.exit(1)
