"""Small plants over several periods."""

import chped_jax as chped
from chped_jax.files.cases.read import system_from_document

BACKUP = {"name": "Backup", "linear": 100, "p_max": 1000}
CHEAP = {"name": "Cheap", "linear": 10, "p_min": 20, "p_max": 100, "can_stop": True}


def plant(**keys):
    return system_from_document({"format": 2, "power_demand": 0} | keys)


def beside_a_backup(demand, hours=1, **keys):
    """A unit at 10 $/MWh that makes 20 to 100 MW, and one at 100 $/MWh that is free of rules."""
    return plant(power_demand=demand, period_hours=hours, power_units=[CHEAP | keys, BACKUP])


def optimum(system):
    best = chped.schedule(system, gap=1e-9)
    assert best.status == "optimal", best.reason
    return best
