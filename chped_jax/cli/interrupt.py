"""Ctrl-C, and SIGTERM, which a batch system sends at its time limit and which has the same effect."""

import contextlib
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from types import FrameType
from typing import Any, NoReturn

from chped_jax.display import printable

INTERRUPTED_STATUS = 130
_SECONDS_OF_AN_ECHO = 0.1  # `timeout` signals its child and then its whole group, which is one request
_SECONDS_TO_RETRY = 0.02


class _State:
    advice = ""  # what the message says after "Stopped."
    is_saving = False
    last_signal = -float("inf")


def handle_signals() -> None:
    """Make sure that no signal is lost, or ends the process in any other way than with status 130."""
    for number in signal.SIGINT, signal.SIGTERM:
        if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup, or in a script's background job
            signal.signal(number, _on_signal)
    report = sys.unraisablehook

    def raise_again(unraisable: Any) -> None:
        """Python drops an exception that is raised in a finaliser or a callback of the garbage collector."""
        if not issubclass(unraisable.exc_type, KeyboardInterrupt):
            return report(unraisable)
        _State.last_signal = -float("inf")
        return threading.Timer(_SECONDS_TO_RETRY, signal.raise_signal, [signal.SIGTERM]).start()

    sys.unraisablehook = raise_again


def _on_signal(_: int, frame: FrameType | None) -> None:
    is_an_echo = time.monotonic() - _State.last_signal < _SECONDS_OF_AN_ECHO
    _State.last_signal = time.monotonic()
    if is_an_echo:
        return
    if _State.is_saving:
        _State.is_saving = False
        return
    if _is_importing(frame):  # an exception there can abort an extension module, or be taken for its absence
        leave()
    raise KeyboardInterrupt


def _is_importing(frame: FrameType | None) -> bool:
    while frame and "importlib._bootstrap" not in frame.f_code.co_filename:
        frame = frame.f_back
    return frame is not None


def leave() -> NoReturn:
    """Exit at once. An orderly exit would wait for XLA's threads, and for the other processes."""
    message = printable(f"Stopped. {_State.advice}".rstrip())
    with contextlib.suppress(OSError):  # not through sys.stderr, which the signal may have found in use
        os.write(2, f"{message}\n".encode(errors="backslashreplace"))
    os._exit(INTERRUPTED_STATUS)


@contextlib.contextmanager
def on_interrupt(advice: str = "") -> Iterator[None]:
    """Leave if the work inside is interrupted, and give this advice."""
    before, _State.advice = _State.advice, advice
    try:
        yield
    except KeyboardInterrupt:
        leave()
    finally:
        _State.advice = before


@contextlib.contextmanager
def saving() -> Iterator[None]:
    """One signal is ignored while a finished result is written, as the command is about to end anyway."""
    _State.is_saving = True
    try:
        yield
    finally:
        _State.is_saving = False
