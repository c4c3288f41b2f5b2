"""The ways to get a valid System: from a name or file, from plain data, or from an edited System."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from chped_jax.files.build import build_system
from chped_jax.files.bundled import bundled_cases, suggest_bundled
from chped_jax.files.document import document_from_system
from chped_jax.files.fields import describe, plain, validate
from chped_jax.files.matpower import with_matpower_tables
from chped_jax.files.problems import Problem, refusal
from chped_jax.files.schema import FORMAT, Demands, validate_case
from chped_jax.files.syntax import read_document
from chped_jax.model.system import System


def load_case(
    name_or_path: str | os.PathLike[str],
    *,
    power_demand: float | None = None,
    heat_demand: float | None = None,
) -> System:
    """A bundled case by its name, or a TOML, JSON or MATPOWER file, as NumPy float64 arrays.

    `power_demand` (MW) and `heat_demand` (MWth) replace the case's own. Raises one InputError that
    lists every problem of the file.
    """
    demands = {"power_demand": plain(power_demand), "heat_demand": plain(heat_demand)}
    overrides = validate(Demands, demands, "demand override").model_dump(exclude_none=True)
    path = _locate(name_or_path)
    document: dict[str, Any]
    if path.lower().endswith(".m"):
        document, problems = (
            {"format": FORMAT, "network": {"matpower": os.path.basename(path)}},
            list[Problem](),
        )
    else:
        document, problems = read_document(path)
    document = with_matpower_tables(document, path)
    system = build_system(validate_case(document | overrides, path, problems))
    return system._replace(about=replace(system.about, name=system.about.name or Path(path).stem))


def system_from_document(document: Mapping[str, Any], source: str = "case") -> System:
    """A System from plain data in case format 1. Messages call the data `source`."""
    return build_system(validate_case(document, source))


def validate_system(system: System) -> System:
    """A System that was built or edited in Python, held to the rules of a file and made NumPy float64."""
    return system_from_document(document_from_system(system), "system")._replace(about=system.about)


def _locate(name_or_path: str | os.PathLike[str]) -> str:
    if not isinstance(name_or_path, str | os.PathLike):
        raise refusal("case", f"must be a bundled name or a path, not {describe(name_or_path)}")
    if isinstance(name_or_path, str) and (file := bundled_cases().get(name_or_path)):
        return str(file)
    path = os.path.expanduser(name_or_path)
    if not os.path.exists(path):
        raise refusal(path or "case", f"no such file or bundled case; {suggest_bundled(path)}")
    return path
