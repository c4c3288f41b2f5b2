"""Run the paper's study, and write docs/paper.md, its figures and the README's headline table."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from pathlib import Path

from chped_jax.cli.output import say
from chped_jax.errors import InputError
from chped_jax.files.atomic import replacing
from chped_jax.plots.saving import save_figure
from experiments.paper.equations import equation_table
from experiments.paper.figures import figures
from experiments.paper.headline import headline, with_headline
from experiments.paper.measure import FULL, QUICK, measure_or_recall
from experiments.paper.page import COMMAND, page

ROOT = Path(__file__).resolve().parents[2]
_DOTS_PER_INCH = 100  # the figures live in the repository


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog=COMMAND, description=__doc__)
    parser.add_argument("--quick", action="store_true", help="case 1 with few runs; needs --out")
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="write here, and leave docs/ and the README alone"
    )
    parser.add_argument(
        "--keep",
        type=Path,
        metavar="DIR",
        help="a folder of your own to pickle the measurements in; a case found there is not run again",
    )
    options = parser.parse_args(arguments)
    out = options.out or ROOT / "docs"
    if options.quick and out.resolve() == (ROOT / "docs").resolve():
        parser.error("--quick must not replace the real page; name another folder with --out DIR")
    effort = QUICK if options.quick else FULL
    try:
        # What can fail comes before the minutes of measuring.
        for folder in filter(None, (out / "figures", options.keep)):
            folder.mkdir(parents=True, exist_ok=True)
        equation_table()
        study = [measure_or_recall(case, effort, options.keep) for case in effort.cases]
        for name, figure in figures(study):
            save_figure(figure, out / "figures" / f"{name}.png", _DOTS_PER_INCH)
        _write(out / "paper.md", page(study, effort))
        if options.out is None:
            before = (ROOT / "README.md").read_bytes().decode()
            if (after := with_headline(before, headline(study))) != before:
                _write(ROOT / "README.md", after)
    except (InputError, OSError) as error:
        parser.exit(2, f"Error: {error}\n")


def _write(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode())
    say(f"Wrote {path}")


if __name__ == "__main__":
    main()
