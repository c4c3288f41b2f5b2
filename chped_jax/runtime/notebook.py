"""One line of a notebook's output that is rewritten in place. It needs no widgets."""

import contextlib
import html
import math
import sys
import time
from collections.abc import Callable, Iterator
from datetime import timedelta

_SECONDS_BETWEEN_UPDATES = 0.25


def is_in_kernel() -> bool:
    """IPython is never imported for this: a kernel has done so already."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


@contextlib.contextmanager
def live_line(state: Callable[[], tuple[float | None, str]]) -> Iterator[Callable[[], None]]:
    """Gives a function to call, from any thread, when `state()` has changed: the share done, and a text.

    The line stays in the end, with the time taken. Without a share, its text would by then be out of date.
    """
    from IPython.display import DisplayHandle

    handle, started, last_update = DisplayHandle(), time.monotonic(), -math.inf

    def content(ending: str | None = None) -> dict[str, str]:
        share, text = state()
        elapsed = timedelta(seconds=round(time.monotonic() - started))
        if ending and share is None:
            text, bar = ending, ""
        else:
            text += f", {ending}" if ending else ""
            bar = "<progress></progress>" if share is None else f'<progress value="{share:.4f}"></progress>'
        line = f"{elapsed} {text}"
        markup = f'<div class="tex2jax_ignore mathjax_ignore">{bar} <code>{html.escape(line)}</code></div>'
        return {"text/plain": line, "text/html": markup}

    def changed() -> None:
        nonlocal last_update
        if (now := time.monotonic()) - last_update >= _SECONDS_BETWEEN_UPDATES:
            last_update = now
            handle.update(content(), raw=True)

    handle.display(content(), raw=True)
    ending = "stopped"
    try:
        yield changed
        ending = "done"
    finally:
        handle.update(content(ending), raw=True)
