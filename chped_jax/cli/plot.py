"""`chped plot`, and the figures of `--plot`."""

from __future__ import annotations

import itertools
import os
import re
from collections.abc import Callable, Iterable, Iterator
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from chped_jax.cli.options import FolderArgument
from chped_jax.cli.output import say, say_aside
from chped_jax.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from chped_jax.model.dispatch import AnyDispatch
    from chped_jax.model.system import System
    from chped_jax.sweeps.comparison.result import Comparison
    from chped_jax.sweeps.result import SweepResult

_MOST_MAPPED_PARAMETERS = 4  # six pairs


class Format(StrEnum):
    PNG = "png"
    SVG = "svg"
    PDF = "pdf"


FigureFormat = Annotated[Format, typer.Option("--format", case_sensitive=False, help="Of the figures.")]


def plot(
    folder: FolderArgument,
    out: Annotated[
        str | None,
        typer.Option(metavar="DIR", help="Write the figures here.", show_default="the results' DIR"),
    ] = None,
    file_format: FigureFormat = Format.PNG,
) -> None:
    """Draw the figures of a stored sweep or comparison."""
    import chped_jax as chped
    from chped_jax.sweeps.folder.comparison import ComparisonFolder

    if ComparisonFolder(folder).record.exists():
        figures = comparison_figures(chped.load_comparison(folder))
    else:
        figures = _sweep_figures(chped.load_results(folder))
    for path in _write(folder if out is None else out, figures, file_format):
        say(str(path))


def solution_plotter(folder: str | None, file_format: Format) -> Callable[..., None]:
    """A function that draws a dispatch, or with demands and labels a schedule, if there is a folder."""

    def draw(system: System, dispatch: AnyDispatch, *rows: Any) -> None:
        if folder is None:
            return
        from chped_jax import plots

        figures: Iterable[tuple[str, Figure]] = _dispatch_figures(system, dispatch)
        if rows:
            figures = [("schedule", plots.plot_schedule(system, dispatch, *rows))]
        for path in _write(folder, figures, file_format):
            say_aside(f"Wrote {path}")

    return draw


def one_plotter(name: str, target: str | None, file_format: Format) -> Callable[..., None]:
    """The same for the one figure `plot_NAME`. `target` is a folder or a file; a bad one is refused now."""
    from chped_jax.files.tables.target import writable_path

    suffixes = [f".{kind}" for kind in Format]
    path = None
    if target is not None:
        is_file = Path(target).suffix[1:].isalpha() and not os.path.isdir(target)
        path = writable_path(target, suffixes) if is_file else _made(target) / f"{name}.{file_format}"

    def draw(*shown: Any) -> None:
        if path is not None:
            from chped_jax import plots
            from chped_jax.plots.saving import save_figure

            save_figure(getattr(plots, f"plot_{name}")(*shown), path)
            say_aside(f"Wrote {path}")

    return draw


def comparison_figures(result: Comparison) -> Iterator[tuple[str, Figure]]:
    from chped_jax import plots

    yield "convergence", plots.plot_comparison_convergence(result)
    yield "spread", plots.plot_comparison_spread(result)


def _sweep_figures(result: SweepResult) -> Iterator[tuple[str, Figure]]:
    from chped_jax import plots
    from chped_jax.plots.grid import most_influential, swept

    if result.history is None:
        say_aside(
            "No convergence figure: the sweep kept no histories; sweep with --history into a new folder"
        )
    else:
        yield "convergence", plots.plot_convergence(result)
    names = swept(result)
    if not names:
        yield "spread", plots.plot_spread(result)
    for name in names:
        yield f"spread-{name}", plots.plot_spread(result, name)
    mapped = most_influential(result, _MOST_MAPPED_PARAMETERS)
    if len(mapped) < len(names):
        say_aside(f"Heat maps only of the parameters that move the mean cost most: {', '.join(mapped)}")
    for x, y in itertools.combinations(mapped, 2):
        yield f"heat-map-{x}-{y}", plots.plot_heat_map(result, x, y)
    if result.best is None:
        say_aside("No figure of a dispatch: no run is feasible")
    else:
        yield from _dispatch_figures(result.system, result.best.dispatch)


def _dispatch_figures(system: System, dispatch: AnyDispatch) -> Iterator[tuple[str, Figure]]:
    from chped_jax import plots

    if dispatch.power.ndim > 1:
        yield "plan", plots.plot_plan(system, dispatch)
        return
    yield "dispatch", plots.plot_dispatch(system, dispatch)
    if len(dispatch.chp_power):
        yield "regions", plots.plot_regions(system, dispatch)


def _made(folder: str) -> Path:
    if not folder:
        raise InputError("the folder for the figures has an empty name; use . for the current one")
    place = Path(os.path.expanduser(folder))
    try:
        place.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"{place}: cannot hold figures: {cause}; name another folder") from None
    return place


def _write(folder: str, figures: Iterable[tuple[str, Figure]], file_format: Format) -> Iterator[Path]:
    from chped_jax.plots.saving import save_figure

    place = _made(folder)
    for name, figure in figures:
        stem = re.sub(r"[^\w-]", "_", name)  # parameters' names come from a file
        path = place / f"{stem}.{file_format}"
        save_figure(figure, path)
        yield path
