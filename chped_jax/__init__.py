"""Combined heat and power economic dispatch in JAX.

The names here are the public interface, and every submodule but `plots` is internal. They load on first
use, so that `chped --help` does not wait for JAX.
"""

from __future__ import annotations

import importlib
import sys
from types import ModuleType
from typing import TYPE_CHECKING, Any

from chped_jax.errors import InfeasibleError, InputError, InputWarning

if TYPE_CHECKING:
    from chped_jax import plots
    from chped_jax.check import Verdict, check
    from chped_jax.files.case import load_case
    from chped_jax.files.save import save_case
    from chped_jax.model.power_flow import power_flow
    from chped_jax.model.system import Dispatch, NetworkDispatch, System
    from chped_jax.optimum.api import solve
    from chped_jax.optimum.profile import Schedule, solve_profile
    from chped_jax.optimum.solution import Solution
    from chped_jax.search import ba, mba, mba_plus
    from chped_jax.search.objective import bounds, cost, fitness, flatten, repair, unflatten
    from chped_jax.sweep.api import sweep
    from chped_jax.sweep.result import SweepResult
    from chped_jax.sweep.stored import load_results, rerun

__all__ = [
    "Dispatch",
    "InfeasibleError",
    "InputError",
    "InputWarning",
    "NetworkDispatch",
    "Schedule",
    "Solution",
    "SweepResult",
    "System",
    "Verdict",
    "ba",
    "bounds",
    "check",
    "cost",
    "fitness",
    "flatten",
    "load_case",
    "load_results",
    "mba",
    "mba_plus",
    "plots",
    "power_flow",
    "repair",
    "rerun",
    "save_case",
    "solve",
    "solve_profile",
    "sweep",
    "unflatten",
]

_HOMES = {
    "Dispatch": "model.system",
    "NetworkDispatch": "model.system",
    "Schedule": "optimum.profile",
    "Solution": "optimum.solution",
    "SweepResult": "sweep.result",
    "System": "model.system",
    "Verdict": "check",
    "ba": "search.ba",
    "bounds": "search.objective",
    "check": "check",
    "cost": "search.objective",
    "fitness": "search.objective",
    "flatten": "search.objective",
    "load_case": "files.case",
    "load_results": "sweep.stored",
    "mba": "search.mba",
    "mba_plus": "search.mba_plus",
    "plots": "plots",
    "power_flow": "model.power_flow",
    "repair": "search.objective",
    "rerun": "sweep.stored",
    "save_case": "files.save",
    "solve": "optimum.api",
    "solve_profile": "optimum.profile",
    "sweep": "sweep.api",
    "unflatten": "search.objective",
}


class _Package(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        home = importlib.import_module(f"{__name__}.{_HOMES[name]}")
        return vars(self).setdefault(name, getattr(home, name, home))

    def __setattr__(self, name: str, value: Any) -> None:
        # Importing the submodule `sweep` or `check` must not hide the function of the same name.
        if not (name in _HOMES and isinstance(value, ModuleType)):
            super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return __all__


sys.modules[__name__].__class__ = _Package
