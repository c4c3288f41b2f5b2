"""The commands, and the options that come before any of them."""

from typing import Annotated

import typer

from chped_jax import __version__
from chped_jax.cli.cases import cases
from chped_jax.cli.check import check
from chped_jax.cli.command import Command, Commands
from chped_jax.cli.compare import compare
from chped_jax.cli.convert import convert
from chped_jax.cli.front import front
from chped_jax.cli.output import say
from chped_jax.cli.plot import plot
from chped_jax.cli.rerun import rerun
from chped_jax.cli.schedule import schedule
from chped_jax.cli.solve import solve
from chped_jax.cli.sweep import sweep

# Without Rich's markup and boxes, brackets in help and in users' arguments stay as they were typed.
app = typer.Typer(
    cls=Commands,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (cases, convert, sweep, compare, rerun, solve, front, schedule, check, plot):
    app.command(cls=Command)(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        say(f"chped {__version__}")
        raise typer.Exit


@app.callback()
def chped(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit."),
    ] = False,
) -> None:
    """Combined heat and power economic dispatch.

    The exit status is 0 when done, 1 when infeasible, 2 for bad input or output that cannot be written,
    3 for an internal error, and 130 after Ctrl-C or SIGTERM.
    """
