"""Closed switches, which files write as branches of a tiny impedance."""

import warnings

import numpy as np

from chped_jax.errors import InputWarning
from chped_jax.model.system import Network, System

# Per unit. Below it a flow is the difference of such large terms that the solver often cannot converge.
LEAST_IMPEDANCE = 1e-5


def with_least_impedance(network: Network, least: float) -> Network:
    """Raise the reactance of each branch whose impedance is smaller. Its resistance stays as it is."""
    needed = np.sqrt(np.maximum(least**2 - network.r**2, 0))
    return network._replace(x=np.copysign(np.maximum(abs(network.x), needed), network.x))


def with_solvable_switches(system: System) -> System:
    """Return the valid system as `solve` takes it, with a warning; or the same object if it has no switch."""
    network = system.network
    if network is None:
        return system
    count = (np.hypot(network.r, network.x) < (1 - 1e-9) * LEAST_IMPEDANCE).sum()
    if not count:
        return system
    warnings.warn(
        f"{system.about.name or 'system'}: an impedance under {LEAST_IMPEDANCE:g} pu is taken for a closed "
        f"switch, and counts as {LEAST_IMPEDANCE:g} pu ({count:,} of {len(network.r):,} branches)",
        InputWarning,
        stacklevel=1,
    )
    return system._replace(network=with_least_impedance(network, LEAST_IMPEDANCE))
