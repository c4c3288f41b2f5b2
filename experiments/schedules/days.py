"""`chped schedule` on days with valve points, beside the published figures and SCIP at equal time.

`python -m experiments.schedules.days` exits 1 if a cost is below any bound. Ours are whole processes that
start with nothing compiled.
"""

import json
import os
import sys
import tempfile
import tomllib
from pathlib import Path
from typing import Any

from experiments.schedules.speed import OURS, Run, repeated, run

_TIME_LIMIT = 115  # so that a whole process ends within two minutes
_PUBLISHED = {"ded5-losses": "43,084", "ded10": "1,016,276; 1,016,311 with a gap of 0.25% after 902 s"}
_DAYS = "ded5", "ded5-losses", "ded10", "chp24-day"
_SEEDS = range(1, 5)


def bundled(name: str) -> dict[str, Any]:
    return tomllib.loads((Path(__file__).parents[2] / "cases" / f"{name}.toml").read_text(encoding="utf-8"))


def copies(case: dict[str, Any], count: int) -> dict[str, Any]:
    demand = [count * own for own in case["power_demand"]]
    return case | {"power_demand": demand, "power_units": case["power_units"] * count}


def ours(case: dict[str, Any], gap: float) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "case.json")).write_text(json.dumps(case), encoding="utf-8")
        return run(OURS, path, gap, _TIME_LIMIT)


def with_scip(case: dict[str, Any], seconds: float) -> tuple[float | None, float]:
    """At SCIP's own settings, with an integer for each valve arch."""
    from experiments.schedules.scip import formulate

    model = formulate(case)
    model.resetParams()
    model.hideOutput()
    model.setParams({"limits/time": seconds, "limits/gap": 1e-4})
    model.optimize()
    return model.getObjVal() if model.getNSols() else None, model.getDualbound()


def with_seed(name: str, seed: int) -> tuple[float, float]:
    """`schedule` has no seed to set, and always takes 0."""
    import chped_jax as chped
    from experiments.schedules.small_days import day_search

    best, search = day_search(chped.load_case(name), seed)
    search.run()
    return best.cost, best.bound


def cells(cost: float | None, bound: float | None) -> str:
    if cost is None or bound is None:
        return " | ".join(["-" if x is None else f"{x:,.2f}" for x in (cost, bound, None)])
    return f"{cost:,.2f} | {bound:,.2f} | {(cost - bound) / cost:.3%}"


def main() -> int:
    os.environ["CHPED_CACHE_DIR"] = ""
    ded10, runs = bundled("ded10"), {name: ours(bundled(name), 1e-4) for name in _DAYS}
    print("| Plant | Gap asked | Time (s) | Peak (MB) | Cost | Bound | Gap |\n|---|" + "--:|" * 6)
    for name, case, gap in [
        ("`ded10`", ded10, 1e-3),
        ("a week of it", repeated(ded10, 7), 1e-3),
        ("30 units", copies(ded10, 3), 1e-3),
        ("100 units", copies(ded10, 10), 1e-3),
        ("100 units", copies(ded10, 10), 1e-4),
    ]:
        seconds, megabytes, cost, bound = ours(case, gap)
        print(f"| {name} | {gap:.2%} | {seconds:.0f} | {megabytes:,.0f} | {cells(cost, bound)} |", flush=True)
    print("\n| Day | Time (s) | By | Cost | Bound | Gap |\n|---|--:|---|--:|--:|--:|")
    agree = True
    for name, (seconds, _, cost, bound) in runs.items():
        results = {"`schedule`": (cost, bound), "SCIP": with_scip(bundled(name), seconds)}
        for who, figures in results.items():
            print(f"| `{name}` | {seconds:.0f} | {who} | {cells(*figures)} |", flush=True)
        if name in _PUBLISHED:
            print(f"| `{name}` | | published | {_PUBLISHED[name]} | | |")
        least = min(cost for cost, _ in results.values() if cost is not None)
        agree &= all(bound is None or bound <= least * (1 + 1e-7) for _, bound in results.values())
    for seed in _SEEDS:
        print(f"| `ded10` | | seed {seed} | {cells(*with_seed('ded10', seed))} |", flush=True)
    from experiments.machine import describe_machine

    print(describe_machine(), "The costs agree." if agree else "THE COSTS DISAGREE.", sep="\n")
    return int(not agree)


if __name__ == "__main__":
    sys.exit(main())
