"""The search over the whole horizon at once."""

from chped_jax.solvers.schedule.highs import Solver
from chped_jax.solvers.schedule.incumbent import Incumbent

_MOST_STALLS = 3


def search_whole(best: Incumbent) -> None:
    """Outer approximation: each plan adds the tangents that price its on/off states truly. Without curves,
    one round is enough."""
    is_linear = not best.programme.is_integer.any()
    if (is_linear or best.model.curves) and (relaxed := best.relax().x) is not None and is_linear:
        best.offer(relaxed)
    stalls, share = 0, 0.7 if best.model.curves else 0.99
    refused = set[bytes]()

    def watch(cost: float, bound: float) -> None:
        best.latest = min(best.cost, cost), max(best.bound, bound)

    while not best.is_over and stalls < _MOST_STALLS:
        solver = Solver(best.programme, mip_rel_gap=share * best.gap, mip_abs_gap=share * best.gap)
        if stalls:  # the tolerance on whole numbers, or a slip of presolve, may be what is left of the gap
            solver.set(mip_feasibility_tolerance=1e-9, presolve="off" if stalls > 1 else "on")
        if best.x is not None:
            solver.start_from(best.x)
        outcome, before = solver.run(best.stop, watch), (best.cost, best.bound)
        is_cut_off = False  # states that prove to emit too much are progress, though no figure moves
        if outcome.x is not None and not best.offer(outcome.x) and best.model.limits_curves:
            states = outcome.x[best.programme.is_integer].round().astype(int).tobytes()
            is_cut_off = states not in refused
            refused.add(states)
        best.raise_bound(outcome.bound)
        stalls += before == (best.cost, best.bound) and not is_cut_off
