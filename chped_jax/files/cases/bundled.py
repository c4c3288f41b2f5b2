"""The test systems that come with the package."""

import re
from pathlib import Path

from chped_jax.checks.wording import nearest

_PACKAGE = Path(__file__).resolve().parents[2]


def bundled_cases() -> dict[str, Path]:
    """Each case's file by its name, with smaller systems of a family first."""
    # A wheel holds the cases inside the package, a checkout beside it.
    folder = _PACKAGE / "cases" if (_PACKAGE / "cases").is_dir() else _PACKAGE.parent / "cases"
    files = sorted(folder.glob("*.toml"), key=lambda file: re.sub(r"\d+", lambda n: n[0].zfill(6), file.stem))
    return {file.stem: file for file in files}


def suggest_bundled(name: str) -> str:
    """The remedy for a name that is not a bundled case."""
    names = list(bundled_cases())
    guess = nearest(Path(name).stem, names)
    return f"did you mean {guess}?" if guess else f"the bundled cases are {', '.join(names)}"
