"""The search over the whole horizon at once."""

import math

from chped_jax.model.plan import by_unit
from chped_jax.solvers.schedule.chords import Chords
from chped_jax.solvers.schedule.highs import Outcome, Solver
from chped_jax.solvers.schedule.incumbent import Incumbent
from chped_jax.solvers.schedule.nonconvex import search_nonconvex

_MOST_STALLS = 3
_MOST_ATTEMPTS = 30  # at a first plan
_NODES_AN_ATTEMPT = 5_000
_FEASIBLE = 1e-7  # of a curve's value, in which a loss or an emission is magnified


def first_plan(best: Incumbent, relaxation: Outcome) -> None:
    """Any checked plan, or the proof that there is none. Neither may come of it if time runs out, or if the
    plant is at the very edge of what it can do."""
    model = best.model
    if (relaxed := relaxation.x) is None or best.found:
        return
    if any(unit.can_stop for unit in model.units):
        best.offer(relaxed)
    else:
        best.offer_outputs(*by_unit(model.plan(relaxed, None))[1:])
    # Only the curves that are in a rule can make a solution no plan.
    in_rules = [curve for curve in model.curves if curve.megawatts or (curve.tonnes and model.limits_curves)]
    chords = Chords(model.build, in_rules)
    for _ in range(_MOST_ATTEMPTS):
        if best.found or best.is_over:
            return
        programme = chords.added_to(best.programme, None)[0]
        outcome = Solver(programme, mip_max_improving_sols=1, mip_max_nodes=_NODES_AN_ATTEMPT).run(best.stop)
        best.raise_bound(outcome.bound)
        if (x := outcome.x) is None or best.offer(x):
            return
        if not (chords.split_at(x, _FEASIBLE) | best.add_tangents(x, _FEASIBLE)):
            return


def search_whole(best: Incumbent, work: float | None = None) -> None:
    """Until the search is over. If costs are not convex it also ends after `work`, and then sets
    `best.is_out_of_work`. 1 is the usual allowance, and the default unless there is a time limit."""
    if best.model.is_convex:
        return _search_convex(best)
    if best.found is None:
        first_plan(best, best.relax())
    if work is None:
        work = 1.0 if best.stop.deadline == math.inf else math.inf
    return search_nonconvex(best, work)


def _search_convex(best: Incumbent) -> None:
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
        solver = Solver(best.programme, mip_rel_gap=share * best.gap, mip_abs_gap=share * best.allowed_gap(0))
        if stalls:  # the tolerance on whole numbers, or a slip of presolve, may be what is left of the gap
            solver.set(mip_feasibility_tolerance=1e-9)
        if stalls > 1:
            solver.set(presolve="off")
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
