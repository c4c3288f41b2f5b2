"""The `network` section of a case."""

from typing import Annotated

from pydantic import Field, StrictBool

from chped_jax.checks.limits import MAX_BRANCHES, MAX_BUSES
from chped_jax.files.cases.fields import Count, Number, Positive, Section


class Bus(Section):
    bus: Count
    p_load: Number = 0.0
    q_load: Number = 0.0
    g_shunt: Number = 0.0
    b_shunt: Number = 0.0
    v_min: Number = 0.9
    v_max: Number = 1.1
    angle: Number = 0.0


class Ends(Section):
    from_bus: Count = Field(alias="from")
    to_bus: Count = Field(alias="to")


class Branch(Ends):
    r: Number = 0.0
    x: Number
    b: Number = 0.0
    ratio: Number = 0.0
    shift: Number = 0.0
    rating: Number = 0.0
    angle_min: Number | None = None
    angle_max: Number | None = None
    in_service: StrictBool = True


class Tap(Ends):
    circuit: Count | None = None
    min: Number
    max: Number


class Shunt(Section):
    bus: Count
    min: Number
    max: Number


class NetworkSection(Section):
    matpower: str | None = None  # expanded into the tables below before validation
    base_mva: Positive = 100.0
    slack_bus: Count
    v_min: Positive | None = None
    v_max: Positive | None = None
    buses: Annotated[list[Bus], Field(max_length=MAX_BUSES)]
    branches: Annotated[list[Branch], Field(max_length=MAX_BRANCHES)]
    taps: Annotated[list[Tap], Field(max_length=MAX_BRANCHES)] = Field(default_factory=list)
    shunts: Annotated[list[Shunt], Field(max_length=MAX_BUSES)] = Field(default_factory=list)

    def circuits(self, tap: Tap) -> list[Branch]:
        """The branches that a tap may mean."""
        found = [b for b in self.branches if (b.from_bus, b.to_bus) == (tap.from_bus, tap.to_bus)]
        return found[tap.circuit - 1 : tap.circuit] if tap.circuit else [b for b in found if b.in_service]
