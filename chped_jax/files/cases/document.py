"""A valid System as a document, for saving."""

from typing import Any

from chped_jax.checks.units import without_padding
from chped_jax.files.cases.components import add_components
from chped_jax.files.cases.network_arrays import network_document
from chped_jax.files.cases.schema import FORMAT, with_oldest_format
from chped_jax.model.names import unit_names
from chped_jax.model.system import ABSENT, DEMANDS, NO_LIMIT, UNIT_KINDS, Budget, System


def document_from_system(system: System) -> dict[str, Any]:
    """Plain data from which `system_from_document` builds the same System, bit for bit."""
    about = system.about
    document: dict[str, Any] = {"format": FORMAT, "name": about.name, "source": about.source}
    document["currency"] = about.currency
    document |= dict.fromkeys(DEMANDS)  # which fixes their place
    for kind in UNIT_KINDS:
        columns = {"name": unit_names(system, kind)} | _as_lists(getattr(system, kind))
        rows = zip(*columns.values(), strict=True)
        document[kind] = [_unit(dict(zip(columns, row, strict=True))) for row in rows]
    add_components(system, document)
    for unit, points in zip(
        document["power_units"], [] if system.cost_points is None else system.cost_points, strict=False
    ):
        unit |= {"cost_points": without_padding(points.tolist())} if points.any() else {}
    if system.losses is not None:
        document["losses"] = _as_lists(system.losses)
    if system.network is not None:
        document["network"], placements = network_document(system.network)
        for unit, placement in zip(document["power_units"] + document["chp_units"], placements, strict=True):
            unit |= placement
    if about.budgets:
        document["budgets"] = {algorithm: Budget(*budget)._asdict() for algorithm, budget in about.budgets}
    return with_oldest_format(document)


def _as_lists(group: Any) -> dict[str, Any]:
    return {key: array.tolist() for key, array in group._asdict().items()}


def _unit(unit: dict[str, Any]) -> dict[str, Any]:
    """Without the stand-ins for absent keys, which JSON could not hold, and without padding."""
    if "p_previous" in unit:
        for key in ("ramp_up", "ramp_down"):
            if unit[key] == NO_LIMIT[key]:
                del unit[key]
        if unit["p_previous"] == ABSENT["p_previous"] or not (
            unit["p_previous"] or unit.keys() & {"ramp_up", "ramp_down"}
        ):
            del unit["p_previous"]
    zones, corners = unit.get("prohibited_zones"), unit.get("region")
    while zones and zones[-1:] == [[0, 0]]:
        zones.pop()
    if corners:
        unit["region"] = without_padding(corners)
    if zones == []:
        del unit["prohibited_zones"]
    return unit
