"""`chped schedule` beside PyPSA and beside one programme in HiGHS, each as a whole process.

`python -m experiments.schedules.speed` takes the plant `town`. It exits 1 if a cost is below any bound.
"""

import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path
from typing import Any, NamedTuple

from experiments.schedules.town import BUNDLED_WEEK, town_series

OURS = "schedule"
CONTENDERS = {
    OURS: ["-c", "from chped_jax.cli import main; main()", "schedule", "--json"],
    "PyPSA": ["-m", "experiments.schedules.with_pypsa"],
    "one programme": ["-m", "experiments.schedules.one_programme"],
}


class Run(NamedTuple):
    seconds: float
    megabytes: float
    cost: float | None
    bound: float | None


def town(hours: slice) -> dict[str, Any]:
    case = tomllib.loads((Path(__file__).parents[2] / "cases" / "town.toml").read_text(encoding="utf-8"))
    del case["series"]
    series = town_series(hours.stop // 24)
    case["heat_demand"], case["market"]["price"] = series["heat"][hours], series["price"][hours]
    return case


def repeated(value: Any, times: int) -> Any:
    """A case with each of its series so many times over."""
    if isinstance(value, dict):
        return {key: repeated(part, times) for key, part in value.items()}
    if isinstance(value, list):
        return [repeated(part, times) for part in value] if isinstance(value[0], dict) else value * times
    return value


def run(contender: str, case: Path, gap: float, time_limit: float) -> Run:
    """This process has not imported JAX, so the memory that a child inherits is small."""
    limit = ["--time-limit", str(time_limit)] * (time_limit < math.inf)
    command = [sys.executable, *CONTENDERS[contender], str(case), "--gap", str(gap), *limit]
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as errors:
        started = time.perf_counter()
        _, status, usage = os.wait4(subprocess.Popen(command, stdout=out, stderr=errors).pid, 0)
        seconds = time.perf_counter() - started
        if status:
            errors.seek(0)
            sys.exit(f"{contender} failed: {errors.read()}")
        out.seek(0)
        text = out.read()
    result = json.loads(text[text.index("{") :])  # after any banner of HiGHS
    return Run(seconds, usage.ru_maxrss * 1024 / 1e6, result["cost"], result["lower_bound"])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--week", type=Path, help="a JSON case in place of town's week")
    parser.add_argument("--year", type=Path, help="and of its year")
    parser.add_argument("--time-limit", type=float, default=600, help="seconds for each of the others")
    arguments = parser.parse_args()
    week, year = (
        json.loads(path.read_text(encoding="utf-8")) if path else town(hours)
        for path, hours in ((arguments.week, BUNDLED_WEEK), (arguments.year, slice(0, 365 * 24)))
    )
    races = [
        ("week", week, 1e-4, list(CONTENDERS)),
        ("year", year, 2e-3, list(CONTENDERS)),
        ("year", year, 1e-3, [OURS]),
        ("ten years", repeated(year, 10), 2e-3, [OURS]),
    ]
    print("| Horizon | Gap asked | By | Time (s) | Ratio | Peak (MB) | Cost | Bound |")
    print("|---|--:|---|--:|--:|--:|--:|--:|")
    agree = True
    for horizon, case, gap, contenders in races:
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "case.json")).write_text(json.dumps(case), encoding="utf-8")
            limits = {name: math.inf if name == OURS else arguments.time_limit for name in contenders}
            runs = {name: run(name, path, gap, limit) for name, limit in limits.items()}
        for name, (seconds, megabytes, *figures) in runs.items():
            cells = [horizon, f"{gap:.2%}", name, f"{seconds:.1f}", f"{seconds / runs[OURS].seconds:.1f}"]
            cells += [f"{megabytes:,.0f}", *("-" if x is None else f"{x:,.2f}" for x in figures)]
            print(f"| {' | '.join(cells)} |", flush=True)
        least = min(one.cost for one in runs.values() if one.cost is not None)
        agree &= all(one.bound is None or one.bound <= least + 1e-7 * abs(least) for one in runs.values())
    from experiments.machine import describe_machine

    print(describe_machine(), "The costs agree." if agree else "THE COSTS DISAGREE.", sep="\n")
    return int(not agree)


if __name__ == "__main__":
    sys.exit(main())
