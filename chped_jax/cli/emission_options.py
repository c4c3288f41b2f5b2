"""--emission-price and --emission-limit, which replace the case's own."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any

import typer

from chped_jax.errors import InputError

if TYPE_CHECKING:
    from chped_jax.model.system import System

EmissionPrice = Annotated[
    float | None, typer.Option(metavar="PRICE", help="Replace the case's price of a tonne of emission.")
]
EmissionLimit = Annotated[
    float | None,
    typer.Option(metavar="TONNES", help="Replace the case's limit on the emission of the hour or the plan."),
]


def with_emission_options(system: System, price: float | None, limit: float | None) -> System:
    import numpy as np

    from chped_jax.checks.arguments import number_fault
    from chped_jax.model.system import emits

    given: dict[str, Any] = {}
    for key, value in ("emission_price", price), ("emission_limit", limit):
        if value is None:
            continue
        if cause := number_fault(value) or (None if emits(system) else "no unit and no fuel has an emission"):
            raise InputError(f"--{key.replace('_', '-')}: {cause}")
        given[key] = np.full(
            np.shape(getattr(system, key)), value
        )  # a series may be all that sets the horizon
    return system._replace(**given)
