"""Figures to files: whole or not at all, and the same bytes for the same figure."""

import warnings
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from chped_jax.checks.findings import warn_about
from chped_jax.files.atomic import replacing
from chped_jax.plots.text import fitted, letters_without_font

_WITHOUT_DATE: dict[str, Any] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
# Text stays text, which a reader can search and an editor can change. The salt fixes the SVG's ids.
_SETTINGS: Any = {"svg.fonttype": "none", "svg.hashsalt": "chped", "pdf.fonttype": 42}


def save_figure(figure: Figure, path: Path, dpi: int = 150) -> None:
    """The suffix of `path` is the format: png, svg or pdf."""
    kind = path.suffix.lower().removeprefix(".")
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings(), replacing(path) as file:
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        figure.savefig(file, format=kind, dpi=dpi, metadata=_WITHOUT_DATE[kind])
    if kind != "svg" and (letters := letters_without_font(figure)):
        remedy = "install one, or write SVG, which leaves the letters to the viewer"
        warn_about(str(path), f"no font here has {fitted(letters)}, so boxes stand in; {remedy}")
