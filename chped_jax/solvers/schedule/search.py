"""The whole search for a plan: which methods run, and when their result is believed."""

import math

from chped_jax.model.system import System, hours_of
from chped_jax.solvers.schedule.cleanest import costing_emission_alone, limit_is_too_low
from chped_jax.solvers.schedule.diagnosis import STOPPED_EARLY, why_infeasible
from chped_jax.solvers.schedule.highs import Stop
from chped_jax.solvers.schedule.incumbent import Incumbent
from chped_jax.solvers.schedule.model import Model
from chped_jax.solvers.schedule.ramped import is_ramped, search_ramped
from chped_jax.solvers.schedule.scaling import better_money
from chped_jax.solvers.schedule.solution import PlanSolution
from chped_jax.solvers.schedule.whole import search_whole
from chped_jax.solvers.schedule.windows import first_length, search_windows

INTERRUPTED = "stopped by Ctrl-C"
_IMPRECISE = "the solver's tolerances allow no more; limits or costs of very different sizes can cause that"
_CONTRADICTED = (
    "the solver's results contradict each other; limits or costs of very different sizes can cause that"
)
_OUT_OF_WORK = (
    "the problem is not convex, and the search did its fixed amount of work; a time limit lets it go on"
)
_CAUTIOUS_MONEY = 8  # a cautious search has costs so many times smaller, and so other rounding
_GAP_OF_SIX_DIGITS = 1e-7  # cheap where there is nothing to switch


class Search:
    """`run` works in one thread, and another may ask for the `result` so far at any time."""

    def __init__(self, system: System, gap: float, stop: Stop) -> None:
        self._system, self._gap, self._stop = system, gap, stop
        self.best: Incumbent | None = None
        self._why_infeasible = STOPPED_EARLY

    def run(self) -> PlanSolution:
        """Search, and search again if the result cannot be trusted."""
        best = self._attempt(Model(self._system))
        hours = best.model.build.periods * best.model.build.hours
        if money := better_money(best.model.scale, best.turnover / hours):
            best = self._attempt(Model(self._system, money=money))
        if best.is_contradicted and self._stop.seconds_left:
            money = _CAUTIOUS_MONEY * best.model.scale.money
            self._attempt(Model(self._system, money=money, is_cautious=True))
        return self.result()

    def _attempt(self, model: Model) -> Incumbent:
        self.best = best = Incumbent(model, self._gap, self._stop, earlier=self.best)
        _search(best)
        best.remove_transfers()
        if best.found is None and best.is_proved:
            if cause := self._cause_of_no_plan(best):
                self._why_infeasible = cause
            else:
                best.is_contradicted = True
        return best

    def result(self) -> PlanSolution:
        best, reason = self.best, self._why_not_proved()
        if best is None:
            return PlanSolution(status="unknown", reason=f"no plan was found: {reason}")
        found = best.found if self._stop.seconds_left else best.best_so_far()
        bound = -math.inf if best.is_contradicted else best.bound
        if found is None and bound == math.inf:
            return PlanSolution(status="infeasible", reason=self._why_infeasible)
        money = best.model.scale.money
        if found is None:
            lower_bound = bound * money if math.isfinite(bound) else None
            return PlanSolution(
                status="unknown", lower_bound=lower_bound, reason=f"no plan was found: {reason}"
            )
        plan, verdict = found
        cost = verdict.cost / money
        bound = -math.inf if bound == math.inf else min(bound, cost)
        gap = best.gap_between(cost, bound)
        return PlanSolution(
            status="optimal" if gap <= best.gap else "feasible",
            cost=verdict.cost,
            lower_bound=bound * money if math.isfinite(bound) else None,
            gap=gap if math.isfinite(bound) else None,
            emission=verdict.emission,
            costs=verdict.costs,
            schedule=plan,
            reason=None if gap <= best.gap else reason,
        )

    def _why_not_proved(self) -> str:
        if not self._stop.seconds_left:
            return INTERRUPTED if self._stop.asked.is_set() else "the time limit was reached"
        if self.best and self.best.is_contradicted:
            return _CONTRADICTED
        return _OUT_OF_WORK if self.best and self.best.is_out_of_work else _IMPRECISE

    def _cause_of_no_plan(self, best: Incumbent) -> str | None:
        """Return None if the evidence is against the solver's word that there is no plan."""
        system = self._system
        if system.emission_limit is None:
            return why_infeasible(best.model, self._stop)
        gap = self._gap if best.programme.is_integer.any() else min(self._gap, _GAP_OF_SIX_DIGITS)
        cleanest = Search(costing_emission_alone(system), gap, self._stop).run()
        if cleanest.status == "infeasible":
            return cleanest.reason
        if cleanest.emission is None:
            ended = (
                "there is no plan, and the search ended before it knew whether emission_limit is the cause"
            )
            return None if self._stop.seconds_left else ended
        limit = float(system.emission_limit)
        if cleanest.emission <= limit:
            return None
        bound = -math.inf if cleanest.lower_bound is None else cleanest.lower_bound
        return limit_is_too_low(limit, cleanest.emission, bound)


def _search(best: Incumbent) -> None:
    if is_ramped(best.model):
        search_ramped(best)
    elif length := first_length(best.programme, hours_of(best.model.system)):
        search_windows(best, length)
    if not best.is_over and not best.is_out_of_work:
        search_whole(best)
