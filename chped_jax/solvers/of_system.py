"""A base for results that know their plant, and so the names of its units and its currency."""

from dataclasses import InitVar, dataclass
from typing import TYPE_CHECKING, Any

from chped_jax.model.system import System


class _FromSlot:
    def __get__(self, result: Any, owner: type) -> System | None:
        return getattr(result, "_system", None)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class OfSystem:
    """Takes `system=`, which `replace` and pickle keep.

    It is in a slot and is no field, since programs print `vars(result)` and `asdict(result)` as JSON.
    """

    __slots__ = ("_system",)
    if TYPE_CHECKING:  # mypy lets nobody read an InitVar
        system: System | None = None
    else:
        system: InitVar[System | None] = _FromSlot()

        def __post_init__(self, system: System | None) -> None:
            object.__setattr__(self, "_system", system)

    def __setstate__(self, state: Any) -> None:
        for part in state if isinstance(state, tuple) else (state,):
            for name, value in part.items():
                object.__setattr__(self, name, value)

    @property
    def _currency(self) -> str:
        return self.system.about.currency if self.system else "$"
