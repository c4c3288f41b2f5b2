"""What every command does with its arguments."""

import contextlib
import sys
from collections import Counter
from collections.abc import Iterator
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

from chped_jax.checks.findings import warn_about
from chped_jax.cli.output import is_closed_pipe, silence


class Commands(TyperGroup):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        with _quiet_on_a_closed_pipe():
            return super().parse_args(ctx, args)


class Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        values, _, given = self.make_parser(ctx).parse_args(args=list(args))
        option: Any
        for option, uses in Counter(given).items():
            if uses > 1 and not (option.multiple or option.is_flag):
                last = values[option.name]
                remedy = "; `chped compare` takes several" * (option.name == "algorithm")
                warn_about(option.opts[0], f"is given {uses} times, and only the last counts: {last}{remedy}")
        with _quiet_on_a_closed_pipe():
            return super().parse_args(ctx, args)


@contextlib.contextmanager
def _quiet_on_a_closed_pipe() -> Iterator[None]:
    """For --help, which does not go through `say`."""
    try:
        yield
    except OSError as error:
        if not is_closed_pipe(error):
            raise
        silence(sys.stdout)
        raise typer.Exit from None
