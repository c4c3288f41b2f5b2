"""`--algorithm`. This is the only place that imports a user's code, and only what was typed."""

import contextlib
import importlib
import os
import sys
from pathlib import Path
from typing import Any

from chped_jax.checks.wording import nearest
from chped_jax.cli.values import parse_values
from chped_jax.errors import InputError

_FORM = "write module:name, as in my_search:HillClimb, or module: for the module itself"


def named_algorithm(text: str) -> Any:
    """Ours by its name, or the user's as module:name or path/to/module.py:name."""
    from chped_jax.sweeps.own_code import failing_as
    from chped_jax.sweeps.registry import find_algorithm

    source, colon, name = text.strip().rpartition(":")
    if "=" in text and "," in text:
        remedy = "sweep has --set, and rerun takes those that are stored"
        raise InputError(f"--algorithm {text}: settings after a comma are for `chped compare`; {remedy}")
    if not colon:
        return find_algorithm(name)
    module = _imported(source, f"--algorithm {text}")
    found = module
    for part in name.split(".") if name else ():
        with failing_as(f"--algorithm {text}: {part} does not import"):  # a package may load it on first use
            if found is module and hasattr(module, "__path__") and not hasattr(module, part):
                __import__(module.__name__, fromlist=[part])
            is_there = hasattr(found, part)
        if not is_there:
            guess = nearest(part, dir(found))
            owner = getattr(found, "__file__", None) or getattr(found, "__name__", source)
            raise InputError(
                f"--algorithm {text}: {owner} has no {part!r}" + f"; did you mean {guess}?" * bool(guess)
            )
        found = getattr(found, part)
    return find_algorithm(found, text)


def algorithm_with_settings(text: str) -> tuple[Any, dict[str, Any]]:
    """From NAME,KEY=VALUE,..."""
    (name, *parts), settings = text.split(","), dict[str, Any]()
    for part in parts:
        key, equals, value = map(str.strip, part.partition("="))
        if not (key and equals):
            remedy = "repeat --algorithm for each, and give settings as in mba,r0=0.5,bats=40"
            raise InputError(f"--algorithm {text}: {part!r} is not KEY=VALUE; {remedy}")
        if (key := key.replace("-", "_")) in settings:
            raise InputError(f"--algorithm {text}: {key} is given twice")
        settings[key] = value if key == "name" else _number(f"--algorithm {name}: {key}", value)
    return named_algorithm(name), settings


def own_prints_aside() -> contextlib.AbstractContextManager:
    """What a user's code prints goes to standard error, so that it cannot spoil a table or JSON."""
    return contextlib.redirect_stdout(sys.stderr)


def _number(place: str, text: str) -> Any:
    values = [int(value) if value.is_integer() else value for value in parse_values(place, text)]
    return values[0] if len(values) == 1 else values


def _imported(source: str, place: str) -> Any:
    from chped_jax.sweeps.own_code import failing_as

    file = Path(source).expanduser() if source.endswith(".py") else None
    if file and not file.is_file():
        raise InputError(f"{place}: there is no file {source}")
    name, folder = (file.stem, str(file.absolute().parent)) if file else (source, os.getcwd())
    if not all(name.split(".")) or "/" in name or (file and "." in name):
        raise InputError(f"{place}: {source!r} cannot be a module's name; {_FORM}")
    # A console script's path lacks the current folder. It comes first only for this import, so that no other
    # file there can stand in for a library that is loaded later.
    sys.path.insert(0, folder)
    importlib.invalidate_caches()
    try:
        with failing_as(f"{place}: {source} does not import"):
            module = importlib.import_module(name)
    finally:
        with contextlib.suppress(ValueError):
            sys.path.remove(folder)
    if folder not in sys.path:
        sys.path.append(folder)
    meant = Path(folder, f"{name}.py")
    if meant.is_file() and Path(getattr(module, "__file__", None) or "").resolve() != meant.resolve():
        raise InputError(f"{place}: another module is already called {name}; rename {meant.name}")
    return module
