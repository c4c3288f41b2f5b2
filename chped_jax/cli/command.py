"""What every command does with its arguments."""

import contextlib
import sys
from collections import Counter
from collections.abc import Iterator
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

from chped_jax.checks.findings import warn_about
from chped_jax.cli.interrupt import on_interrupt
from chped_jax.cli.output import surviving_failure_of


class Commands(TyperGroup):
    def invoke(self, ctx: Any) -> Any:
        with on_interrupt():  # before Typer, which would wait for every thread
            try:
                return super().invoke(ctx)
            except (EOFError, BrokenPipeError) as error:  # Typer would exit with 1, which means infeasible
                raise RuntimeError(f"unexpected {type(error).__name__}") from error

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        with _printing_help():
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
        with _printing_help():
            return super().parse_args(ctx, args)


@contextlib.contextmanager
def _printing_help() -> Iterator[None]:
    """For --help, which does not go through `say`."""
    with surviving_failure_of(sys.stdout):
        yield
        return
    raise typer.Exit
