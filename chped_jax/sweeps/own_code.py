"""A failure in a user's code, as one line that says what failed and where."""

import contextlib
import traceback
from collections.abc import Iterator
from pathlib import Path

from chped_jax.checks.wording import shorten
from chped_jax.errors import InputError

_NOT_THE_USERS = {
    "jax",
    "jaxlib",
    "jaxtyping",
    "numpy",
    "chped_jax",
    "importlib",
    "contextlib",
    "dataclasses",
}


class OwnCodeError(InputError):
    """Its `__cause__` is the error itself, with the whole traceback."""


@contextlib.contextmanager
def failing_as(what: str) -> Iterator[None]:
    try:
        yield
    except OwnCodeError:
        raise
    except (Exception, SystemExit) as error:
        raise OwnCodeError(f"{what}: {_cause(error)}{_place(error)}") from error


def _cause(error: BaseException) -> str:
    lines = [line for line in map(str.strip, str(error).splitlines()) if line]
    # JAX explains at length. Its first line says what is wrong, unless that leads up to a list.
    text = " ".join(lines[: 3 if lines and lines[0].endswith(":") else 1])
    kind = [] if isinstance(error, InputError) else [type(error).__name__]
    return shorten(": ".join(filter(None, [*kind, text])), 500)


def _place(error: BaseException) -> str:
    places = [
        f" ({Path(frame.f_code.co_filename).name}, line {line})"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if str(frame.f_globals.get("__name__")).partition(".")[0] not in _NOT_THE_USERS
    ]
    return "".join(places[-1:])
