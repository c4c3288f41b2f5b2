"""The `chped` command. Each command imports JAX only when it runs, so that help is quick."""

import atexit
import gc
import os
import sys
import threading
import traceback
import warnings
from collections.abc import Sequence
from typing import Any

from chped_jax.cli import interrupt
from chped_jax.errors import InfeasibleError, InputError, InputWarning

_INFEASIBLE, _BAD_INPUT, _INTERNAL_ERROR = 1, 2, 3


def main(arguments: Sequence[str] | None = None) -> None:
    """Exit 0: done. 1: infeasible. 2: bad input, or output that cannot be written. 3: an internal error."""
    is_our_process = arguments is None
    if is_our_process:
        interrupt.handle_signals()  # before any slow import
    from chped_jax.cli import output

    if is_our_process:
        output.open_missing_streams()
        # Importing and tracing make objects that live on. Looking for garbage among them takes 0.4 s.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    with interrupt.on_interrupt():
        status = _status_of(arguments)
    if cause := output.take_failure():
        output.say_aside(f"Error: standard output cannot be written: {cause}")
        status = status or _BAD_INPUT
    with output.surviving_failure_of(sys.stderr):  # or what a full log holds back changes the exit status
        sys.stderr.flush()
    if is_our_process and _has_an_abandoned_search():
        os._exit(status)
    sys.exit(status)


def _status_of(arguments: Sequence[str] | None) -> int:
    from chped_jax.cli.output import say_aside

    shown = set[str]()

    def show_once(message: Any, *_: Any, **__: Any) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            say_aside(f"Warning: {message}")

    try:
        from chped_jax.cli.app import app

        with warnings.catch_warnings(action="always", category=InputWarning):
            warnings.showwarning = show_once
            app(arguments, prog_name="chped")
    except SystemExit as end:
        return int(end.code or 0)
    except InputError as error:
        say_aside(f"Error: {error}")
        return _BAD_INPUT
    except InfeasibleError as error:
        say_aside(f"Infeasible: {error}")
        return _INFEASIBLE
    except MemoryError:
        say_aside("Error: there is not enough memory; try a smaller plant, horizon or sweep")
        return _INTERNAL_ERROR
    except Exception:
        say_aside(f"{traceback.format_exc()}Internal error: chped failed, which says nothing of the plant")
        return _INTERNAL_ERROR
    return 0


def _has_an_abandoned_search() -> bool:
    """Python would wait for it at the exit, although its step in HiGHS or XLA may take long."""
    return any(thread.name.startswith("schedule") for thread in threading.enumerate())
