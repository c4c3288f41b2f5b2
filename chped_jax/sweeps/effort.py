"""How many positions a run evaluates."""

from typing import Any, NamedTuple

from chped_jax.algorithms.run import Algorithm
from chped_jax.checks.arguments import whole_number
from chped_jax.checks.limits import MAX_EVALUATIONS
from chped_jax.checks.wording import as_python
from chped_jax.model.system import System
from chped_jax.sweeps.own_code import failing_as
from chped_jax.sweeps.registry import DECLARATIONS


class Effort(NamedTuple):
    in_init: int
    per_step: int

    def after(self, steps: Any) -> Any:
        return self.in_init + steps * self.per_step

    def steps_within(self, evaluations: int) -> int:
        return (evaluations - self.in_init) // self.per_step


def effort_of(algorithm: Algorithm, system: System, bats: int) -> Effort:
    """What the algorithm declares, or else one evaluation for each bat."""
    counts = []
    for key, least in zip(DECLARATIONS, (0, 1), strict=True):
        place, count = f"algorithm {algorithm.name}: {key}", getattr(algorithm, key)
        if callable(count):
            with failing_as(f"{place}(system, bats) fails"):
                count = as_python(count(system, bats))
        counts.append(bats if count is None else whole_number(place, count, least, MAX_EVALUATIONS))
    return Effort(*counts)
