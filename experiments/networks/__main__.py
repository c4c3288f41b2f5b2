"""`python -m experiments.networks FILE...`: `solve` on MATPOWER files, beside IPOPT and PYPOWER.

It exits 1 unless each dispatch holds in PYPOWER's power flow, and no bound is above a cost.
"""

import math
import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from pypower.api import runopf

import chped_jax as chped
from chped_jax.solvers.network.grid import grid_of
from chped_jax.solvers.network.search import PartSearch, unit_parts
from chped_jax.solvers.period.variants import demands_of
from experiments.machine import describe_machine, timed
from experiments.networks.ipopt import with_ipopt
from experiments.pypower_cases import QUIET, as_pypower, excess_in_pypower

_MOST_PYPOWER_BUSES = 2_000


def checked_dispatch(system: chped.System) -> PartSearch:
    assert system.network is not None
    return PartSearch(system, grid_of(system.network), unit_parts(system), demands_of(system)[0], math.inf)


def main(paths: list[str]) -> int:
    warnings.simplefilter("ignore")
    headings = "Buses", "Cost", "Gap", "Dispatch (s)", "With the bound", "IPOPT", "With its model", "PYPOWER"
    print("| Case | " + " | ".join(headings) + " |\n|---|" + "--:|" * len(headings))
    all_hold = True
    for index, path in enumerate(paths):
        case = as_pypower(system := chped.load_case(path))
        if not index:  # so that no time counts an import
            chped.solve(system), with_ipopt(case)
        dispatch_seconds, _ = timed(partial(checked_dispatch, system))
        (seconds, best), peer, pypower = timed(partial(chped.solve, system)), with_ipopt(case), "-"
        if len(case["bus"]) <= _MOST_PYPOWER_BUSES:
            spent, result = timed(partial(runopf, case, QUIET))
            pypower = f"{spent:.2f}" if result["success"] else "fails"
        if best.dispatch is None or best.cost is None or best.lower_bound is None:
            print(f"| {Path(path).stem} | {best.status}: {best.reason} |")
            all_hold = False
            continue
        all_hold &= excess_in_pypower(system, best.dispatch) < 1e-5 and not best.lower_bound > peer.cost * (
            1 + 1e-6
        )
        note = "" if np.isclose(peer.cost, best.cost, rtol=1e-5) else f" (at {peer.cost:,.2f})"
        times = dispatch_seconds, seconds, peer.solving, peer.building + peer.solving
        cells = f"{len(case['bus']):,}", f"{best.cost:,.2f}", f"{best.gap:.2%}", *(f"{x:.2f}" for x in times)
        print(f"| {Path(path).stem} | {' | '.join(cells)}{note} | {pypower} |", flush=True)
    print(describe_machine(), "All hold." if all_hold else "NOT ALL HOLD.", sep="\n")
    return int(not all_hold)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]) if sys.argv[1:] else __doc__)
