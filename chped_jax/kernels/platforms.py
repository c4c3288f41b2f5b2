"""Where the best form of a computation differs between a CPU and an accelerator.

A CPU skips the branch that is not taken. An accelerator must wait for the host to read each branch's flag, so
there both sides are computed. The forms give the same values.
"""

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from chped_jax.kernels.shapes import Tree

_platform: ContextVar[str | None] = ContextVar("platform", default=None)


@contextlib.contextmanager
def traced_for(platform: str) -> Iterator[None]:
    """Trace one platform's forms alone. Any form runs anywhere, which is how a CPU tests an accelerator's."""
    token = _platform.set(platform)
    try:
        yield
    finally:
        _platform.reset(token)


def is_for_a_cpu() -> bool:
    """False also where the platform is not known until lowering."""
    return _platform.get() == "cpu"


def is_for_an_accelerator() -> bool:
    return _platform.get() not in (None, "cpu")


def by_platform(*arguments: Any, cpu: Callable[..., Tree], accelerator: Callable[..., Tree]) -> Tree:
    if _platform.get() is None:
        return lax.platform_dependent(*arguments, cpu=cpu, default=accelerator)
    return accelerator(*arguments) if is_for_an_accelerator() else cpu(*arguments)


def either(condition: Any, if_true: Callable[[], jax.Array], if_false: Callable[[], jax.Array]) -> jax.Array:
    return by_platform(
        cpu=lambda: lax.cond(condition, if_true, if_false),
        accelerator=lambda: lax.select(condition, if_true(), if_false()),
    )


def repeat_while(goes_on: Callable, turn: Callable[[Tree], Tree], first: Tree, usual: int, most: int) -> Tree:
    """`lax.while_loop`, for a `goes_on` that is false after `most` turns, and mostly after the `usual`.

    An accelerator takes the usual turns without asking, and then if need be all the rest: the host reads two
    flags at most. A turn after the end changes nothing.
    """

    def turns(count: int, carry: Tree) -> Tree:
        def guarded(_: Any, old: Tree) -> Tree:
            return jax.tree.map(partial(jnp.where, goes_on(old)), turn(old), old)

        return lax.fori_loop(0, count, guarded, carry)

    return by_platform(
        cpu=lambda: lax.while_loop(goes_on, turn, first),
        accelerator=lambda: lax.while_loop(goes_on, partial(turns, most - usual), turns(usual, first)),
    )
