"""Where a figure is drawn: on a page of its own, or in the caller's axes."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.gridspec import GridSpec
from matplotlib.text import Text
from matplotlib.transforms import offset_copy

from chped_jax.errors import InputError
from chped_jax.plots import style
from chped_jax.plots.text import keep_literal

Target: TypeAlias = Axes | Sequence[Axes] | np.ndarray | None
# A new Figure, or else the caller's `ax`. A notebook would show pyplot's figure twice if it were returned.
Drawn: TypeAlias = Any


class _Drawing(NamedTuple):
    """What a call left in the caller's axes. The next call takes it away, and may draw its results again."""

    kind: Hashable
    results: list
    artists: list[Artist]
    added: list  # colour bars and panels
    titles: list[tuple[Text, str]]  # with what they said before
    place: Any  # of the axes, before panels were added


def drawn_before(ax: Target, kind: Hashable) -> list:
    """The results that a figure of this kind shows in `ax`."""
    drawing = _drawing_in(_axes_of(ax)[0]) if ax is not None else None
    if drawing is None or drawing.kind != kind or not _still_shown(drawing):
        return []
    return drawing.results


class Page:
    """Ask it for `panels` once, draw in them, and return `finish(...)`. The size is in inches."""

    def __init__(self, ax: Target, width: float, height: float) -> None:
        self._ax, self._given = ax, [] if ax is None else _axes_of(ax)
        self.is_own = ax is None
        self.figure: Any = style.new_figure(width, height) if ax is None else self._given[0].figure
        self._added: list = []
        self._place: Any = None

    def panels(self, count: int = 1, columns: int = 1, *, sharex: bool = False, **grid: Any) -> list[Axes]:
        """Row by row. A caller's single axes become the first, and share their place with the others."""
        if len(self._given) not in (0, 1, count):
            wanted = f"one Axes, or {count}: one for each panel" if count > 1 else "one Axes"
            raise InputError(f"ax: this figure takes {wanted}, not {len(self._given)}")
        if self._given:
            _erase(self._given)
        self._panels, self._columns = list(self._given), columns
        if len(self._panels) < count:
            places = self._grid(-(-count // columns), columns, grid)
            for index in range(len(self._panels), count):
                leader = self._panels[0] if sharex and index else None
                self._panels.append(self.figure.add_subplot(places[index], sharex=leader))
            self._added += self._panels[len(self._given) :]
            for panel in self._panels[:-1] if sharex else ():
                panel.tick_params(labelbottom=False)
        elif sharex:
            for panel in self._panels[1:]:
                if not panel.get_shared_x_axes().joined(panel, self._panels[0]):
                    _share_x(panel, self._panels[0])
        self._theirs = {artist for panel in self._panels for artist in panel.get_children()}
        self._their_texts = {(text, text.get_text()) for axes in self._given for text in axes.findobj(Text)}
        return self._panels

    def legend(self, entries: list[tuple[str, Any]] | Mapping[str, Any], columns: int = 1) -> None:
        """Below all panels."""
        if self.is_own:
            style.add_legend(self.figure, entries, loc="outside lower center", ncols=columns)
            return
        corner = self._panels[(len(self._panels) - 1) // self._columns * self._columns]
        labels = corner.xaxis.get_tightbbox()
        depth = (corner.bbox.y0 - labels.y0) / self.figure.dpi if labels else 0
        below = offset_copy(corner.transAxes, self.figure, y=-depth, units="inches")
        place = {"loc": "upper left", "bbox_to_anchor": (0, 0), "bbox_transform": below, "borderaxespad": 0.2}
        style.add_legend(corner, entries, ncols=min(columns, 2), fontsize=style.SMALL, **place)

    def align_labels(self) -> None:
        if all(panel.get_subplotspec() for panel in self._panels):
            self.figure.align_ylabels(self._panels)

    def colour_bar(self, image: ScalarMappable, label: str) -> None:
        bar = self.figure.colorbar(image, ax=self._panels[0], label=label, format=style.PlainNumbers())
        self._added.append(bar)

    def finish(self, *title_lines: str, kind: Hashable = None, results: Sequence = ()) -> Drawn:
        """A title that the caller has set stays. `drawn_before(ax, kind)` will give the `results`."""
        if self.is_own:
            return style.finish(self.figure, *title_lines)
        first = self._panels[0]
        if not any(first.get_title(side) for side in ("left", "center", "right")):
            first.set_title("\n".join(title_lines), fontsize=9, loc="left")
        every = [*self._panels, *(getattr(part, "ax", part) for part in self._added)]
        texts = {text for axes in every for text in axes.findobj(Text)}
        keep_literal(text for text in texts if (text, text.get_text()) not in self._their_texts)
        artists = [
            artist for axes in self._given for artist in axes.get_children() if artist not in self._theirs
        ]
        titles = [
            (text, old) for text, old in self._their_texts if text in self._theirs and text.get_text() != old
        ]
        vars(first)["_chped_drawing"] = _Drawing(
            kind, list(results), artists, self._added, titles, self._place
        )
        return self._ax

    def _grid(self, rows: int, columns: int, options: dict[str, Any]) -> Any:
        if self.is_own:
            return self.figure.add_gridspec(rows, columns, **options)
        (axes,) = self._given
        if not axes.get_figure().figure.get_constrained_layout():  # type: ignore[union-attr]
            options = options | {"wspace": 0.6, "hspace": 0.6 if columns > 1 else 0.15}
        self._place = axes.get_subplotspec()
        if self._place is None:
            if axes.get_axes_locator() is not None:
                raise InputError(
                    f"ax: an inset cannot be divided; give {rows * columns} Axes, one for each panel"
                )
            left, bottom, right, top = axes.get_position().extents
            self._place = GridSpec(1, 1, self.figure, left, bottom, right, top)[0]
        places = self._place.subgridspec(rows, columns, **options)
        axes.set_subplotspec(places[0])
        return places


def _axes_of(ax: Target) -> list[Axes]:
    every = list(np.ravel(np.array(ax, object))) if isinstance(ax, list | tuple | np.ndarray) else [ax]
    if not every or not all(isinstance(axes, Axes) for axes in every):
        raise InputError(f"ax: must be a matplotlib Axes, or one for each panel, not {type(ax).__name__}")
    return every  # type: ignore[return-value]


def _share_x(panel: Axes, leader: Axes) -> None:
    try:
        panel.sharex(leader)
    except ValueError:
        raise InputError("ax: these panels have one x axis, but one already shares another's") from None


def _drawing_in(axes: Axes) -> _Drawing | None:
    return vars(axes).get("_chped_drawing")


def _still_shown(drawing: _Drawing) -> list[Artist]:
    """None once the caller has cleared the axes."""
    return [artist for artist in drawing.artists if artist.axes and artist in artist.axes.get_children()]


def _erase(given: list[Axes]) -> None:
    """What we drew before, and nothing of the caller's."""
    if (drawing := vars(given[0]).pop("_chped_drawing", None)) is None:
        return
    shown = _still_shown(drawing)
    for part in drawing.added:
        axes = getattr(part, "ax", part)
        if axes in given[0].figure.axes:
            (part if shown else axes).remove()  # a colour bar can give its place back only beside its image
    for artist in shown:
        artist.remove()
    for title, before in drawing.titles:
        title.set_text(before)
    if drawing.place:
        given[0].set_subplotspec(drawing.place)
        given[0].tick_params(labelbottom=True)
    for axes in given:
        axes.containers[:] = [bars for bars in axes.containers if not set(bars.get_children()) & set(shown)]
        axes.set(xscale="linear", yscale="linear")
        axes.relim()
        axes.autoscale()
