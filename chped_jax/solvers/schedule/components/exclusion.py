"""A flow that may go either way, at a different rate in each."""

from typing import Any

import numpy as np

from chped_jax.solvers.schedule.builder import Builder, Sum


def add_two_ways(build: Builder, most_in: Any, most_out: Any, *, exclusive: bool) -> tuple[Sum, Sum]:
    """Into the plant's balance, and out of it. `exclusive` is needed if it could pay to do both at once."""
    inward, outward = build.variable(0, most_in), build.variable(0, most_out)
    if exclusive:
        is_inward = build.variable(0, 1, integer=True)
        build.require(-np.inf, inward - most_in * is_inward, 0)
        build.require(-np.inf, outward + most_out * is_inward, most_out)
    return inward, outward
