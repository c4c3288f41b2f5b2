"""A dispatch or a plan in a TOML or JSON document."""

from typing import Any

from chped_jax.checks.arguments import number_fault
from chped_jax.checks.dispatch import valid_dispatch
from chped_jax.checks.findings import Finding, FindingsError, refusal
from chped_jax.checks.plan_arrays import valid_plan
from chped_jax.model.dispatch import AnyDispatch, Dispatch
from chped_jax.model.plan import Plan
from chped_jax.model.system import DEMANDS, System


def dispatch_from_document(
    document: dict[str, Any], findings: list[Finding], system: System, path: str
) -> AnyDispatch:
    """From the dispatch keys, or from the whole output of a sweep or a solve."""
    if isinstance(
        plan := document.get("schedule"), dict
    ):  # of a case that is one hour, with every unit running
        rows = {
            key: block[0]
            for key in Dispatch._fields
            if isinstance(block := plan.get(key), list) and len(block) == 1
        }
        document = {"dispatch": rows} if rows else document
    route = ("best", "dispatch") if "best" in document else ("dispatch",) if "dispatch" in document else ()
    blocks: Any = document
    for key in route:
        blocks = blocks.get(key) if isinstance(blocks, dict) else None
    if blocks is None:
        raise refusal(path, f"holds no {'.'.join(route)}: the run that wrote it found no feasible dispatch")
    try:
        dispatch = valid_dispatch(blocks, system, path)
    except FindingsError as error:
        findings += [Finding(route + finding.path, finding.cause) for finding in error.findings]
    if findings:
        raise FindingsError(path, findings)
    return dispatch


def recorded_demands(document: dict[str, Any], path: str) -> dict[str, float]:
    """The demands of a sweep's best run, if its grid had any."""
    best = document.get("best")
    params = best.get("params") if isinstance(best, dict) else None
    demands = {key: params[key] for key in DEMANDS if isinstance(params, dict) and key in params}
    for key, value in demands.items():
        if cause := number_fault(value, 0):
            raise FindingsError(path, [Finding(("best", "params", key), cause)])
    return demands


def plan_from_document(document: dict[str, Any], findings: list[Finding], system: System, path: str) -> Plan:
    """From a plan's keys, or from the whole output of a schedule or a sweep."""
    if findings:
        raise FindingsError(path, findings)
    if "best" in document:
        if not isinstance(best := document["best"], dict) or "dispatch" not in best:
            raise refusal(path, "holds no best.dispatch: the run that wrote it found no feasible dispatch")
        return valid_plan(best["dispatch"], system, path)
    if (keys := document.get("schedule", document)) is None:
        raise refusal(path, "holds no schedule: the run that wrote it found no plan")
    return valid_plan(keys, system, path)
