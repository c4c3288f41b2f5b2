"""Whether each of many variants of one hour's plant is valid. Their arrays have a first axis over them.

The units of all variants are judged as those of one large plant, which is many times quicker.
"""

import jax
import numpy as np

from chped_jax.checks.emission import standard_tables
from chped_jax.checks.limits import MAX_MAGNITUDE
from chped_jax.checks.system import findings_in
from chped_jax.checks.units import with_standard_shapes
from chped_jax.model.system import UNIT_KINDS, System


def faults_of_variants(variants: System) -> dict[int, str]:
    """A cause for each one that is not valid. They have no network and no fuels."""
    faults, together = {}, _as_one_plant(variants)
    numbers = {
        key: (getattr(variants, key), 0.0) for key in ("power_demand", "heat_demand", "emission_price")
    }
    numbers["emission_limit"] = variants.emission_limit, -MAX_MAGNITUDE
    for key, values in variants.losses._asdict().items() if variants.losses else ():
        numbers[f"losses.{key}"] = values, -MAX_MAGNITUDE
    for key, (values, least) in numbers.items():
        for place in () if values is None else np.argwhere(~((least <= values) & (values <= MAX_MAGNITUDE))):
            faults[int(place[0])] = (
                f"{key}: must be from {least:g} to {MAX_MAGNITUDE:g}, not {values[*place]:g}"
            )
    for finding in findings_in(together):
        match finding.path:
            case ("chp_units", int(index), "region") if not np.ptp(together.chp_units.region[index], 0).any():
                pass  # an engine at one fixed output
            case (str(kind), int(index), *rest):
                variant, unit = divmod(index, getattr(variants, kind).const.shape[1])
                faults[variant] = str(finding._replace(path=(kind, unit, *rest)))
    return faults


def standard_variants(variants: System) -> System:
    """For valid ones, as `standardised` is for a plant."""
    together, count = with_standard_shapes(_as_one_plant(variants)), len(variants.power_demand)
    parts = {kind: getattr(together, kind) for kind in UNIT_KINDS}
    parts["emissions"] = standard_tables(together) or jax.tree.map(np.zeros_like, together.emissions)
    parts = jax.tree.map(lambda x: x.reshape(count, len(x) // count, *x.shape[1:]), parts)
    return variants._replace(
        **parts, losses=variants.losses if variants.losses and variants.losses.B.size else None
    )


def _as_one_plant(variants: System) -> System:
    parts = {key: getattr(variants, key) for key in (*UNIT_KINDS, "emissions")}
    parts = jax.tree.map(lambda x: x.reshape(len(x) * x.shape[1], *x.shape[2:]), parts)
    return System(np.zeros(()), np.zeros(()), **parts)
