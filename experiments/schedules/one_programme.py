"""Our own programme handed whole to HiGHS with its default settings: what the windows are measured against.

python -m experiments.schedules.one_programme CASE --gap 2e-3 --time-limit SECONDS
"""

import argparse
import json
import math
import time

import chped_jax as chped
from chped_jax.solvers.schedule.highs import TURNED_OFF, Solver, Stop
from chped_jax.solvers.schedule.model import Model


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case")
    parser.add_argument("--gap", type=float, required=True)
    parser.add_argument("--time-limit", type=float, default=math.inf)
    arguments = parser.parse_args()
    system = chped.load_case(arguments.case)
    model = Model(system)
    if model.curves:
        parser.error("one programme cannot hold a quadratic cost")
    solver = Solver(model.programme, mip_rel_gap=arguments.gap, threads=0, **dict.fromkeys(TURNED_OFF, True))
    x, bound, *_ = solver.run(Stop(time.perf_counter() + arguments.time_limit))
    cost = None if x is None else model.scale.money * model.programme.cost @ x
    bound *= model.scale.money
    print(json.dumps({"cost": cost, "lower_bound": bound if math.isfinite(bound) else None}))


if __name__ == "__main__":
    main()
