"""The search when costs or the loss are not convex: chords are split where solutions lie.

That settles a small problem. A larger one is first taken a few periods at a time, and then ever more: for a
bound, with the rows between the pieces priced; for a plan, with all other periods held.
"""

from dataclasses import replace

import numpy as np

from chped_jax.model.plan import by_unit
from chped_jax.runtime.programs import in_threads, usable_cores
from chped_jax.solvers.schedule.chords import Chords
from chped_jax.solvers.schedule.components.curvature import with_true_values
from chped_jax.solvers.schedule.components.losses import LOSS
from chped_jax.solvers.schedule.highs import Outcome, Solver, Stop
from chped_jax.solvers.schedule.incumbent import Incumbent
from chped_jax.solvers.schedule.pieces import Guide
from chped_jax.solvers.schedule.programme import Programme

# Work is nodes times integers, and a search's root counts as many nodes.
_USUAL_WORK = 1.5e7
_NODES_A_ROOT = 500
_MOST_DAYS = 4  # a longer horizon gets the allowance of so many times 24 periods
_SMALL = 300  # integers
_NODES_FOR_A_BOUND = 2_000
_NODES_FOR_A_PLAN = 200
_PIECES_AT_ONCE = 8  # whatever the cores, so that the work ends at the same piece
_MOST_STALLS = 3


def search_nonconvex(best: Incumbent, work: float) -> None:
    """`work` is a multiple of the usual allowance."""
    if best.is_over:
        return
    periods = best.programme.periods
    search = _Search(best, work * _USUAL_WORK * float(np.clip(periods / 24, 1, _MOST_DAYS)))
    if periods > 1 and search.integers() > _SMALL:
        search.in_pieces()
    search.whole()
    best.is_out_of_work = search.work_left <= 0 and not best.is_proved


class _Search:
    def __init__(self, best: Incumbent, work: float) -> None:
        self._best, self._model, self.work_left = best, best.model, work
        self._chords, self._periods = Chords(best.model.build, best.model.curves), best.programme.periods
        self._known: np.ndarray | None = None  # the last plan at which there are tangents

    @property
    def _goes_on(self) -> bool:
        return self.work_left > 0 and not self._best.is_over

    def integers(self) -> int:
        return int(self._chords.added_to(self._best.programme, None)[0].is_integer.sum())

    def whole(self) -> None:
        best, stalls, nodes, share = self._best, 0, 10 * _NODES_FOR_A_BOUND, 0.5 * self._best.gap

        def watch(_: float, bound: float) -> None:
            best.latest = best.cost, min(max(best.bound, bound), best.cost)

        while self._goes_on and stalls < _MOST_STALLS:
            self._tighten_at_the_plan()
            programme, start = self._chords.added_to(best.programme, best.x)
            allowed = self._nodes(programme, nodes)
            solver = Solver(
                programme, mip_rel_gap=share, mip_abs_gap=0.5 * best.allowed_gap(0), mip_max_nodes=allowed
            )
            if stalls:  # as in the convex search
                solver.set(mip_feasibility_tolerance=1e-9)
            if stalls > 1:
                solver.set(presolve="off")
            if start is not None:
                solver.start_from(start)
            outcome = solver.run(best.stop, watch)
            self._charge(programme, outcome)
            is_tighter = False
            if outcome.x is not None:
                best.offer(outcome.x)
                is_tighter = self._tighten_at(outcome.x, 0.01**stalls)
                if best.x is not None and programme.is_integer.sum() <= _SMALL:
                    # Else solutions only creep up to a plan that lies far inside a chord.
                    is_tighter |= self._chords.split_at(best.x, -np.inf)
            best.raise_bound(outcome.bound)
            if outcome.nodes >= allowed:
                nodes *= 4
            elif not is_tighter:
                stalls += 1

    def in_pieces(self) -> None:
        best, relaxed = self._best, self._best.relax()
        if relaxed.x is None or relaxed.duals is None:
            return
        guide = Guide(relaxed.x, relaxed.duals, best.allowed_gap(relaxed.bound) / self._periods)
        for turn, length in enumerate(_lengths(self._periods)):
            if self._goes_on:
                self._bound(guide, length)
            if self._goes_on and best.x is not None:
                self._improve(guide, best.x, 2 * length, turn % 2 * length)

    def _bound(self, guide: Guide, length: int) -> None:
        best, x = self._best, guide.x.copy()
        programme = self._chords.added_to(best.programme, None)[0]
        joining = np.flatnonzero(programme.rows.earliest // length != programme.rows.period // length)
        priced, constant = programme.priced(joining, guide.duals_of(joining))
        starts = range(0, self._periods, length)
        # What the relaxation gives for each piece stands until that is searched.
        bounds = np.bincount(priced.period[: len(x)] // length, priced.cost[: len(x)] * x)

        def search(start: int) -> tuple[Programme, Outcome]:
            columns, rows = priced.within(range(start, start + length))
            part, share = (
                priced.part(columns, rows),
                min(2 * usable_cores() * length / (self._periods - start), 1),
            )
            stop = best.stop.after_share(0.4 * share)
            outcome = self._piece(part, 0.3 * guide.allowed * length, _NODES_FOR_A_BOUND, stop)
            if outcome.x is not None:
                x[columns[columns < len(x)]] = outcome.x[columns < len(x)]
            bounds[start // length] = max(bounds[start // length], outcome.bound)
            return part, outcome

        reserve = 0.5 * self.work_left if self.work_left < np.inf else 0  # for the plan
        for first in range(0, len(starts), _PIECES_AT_ONCE):
            if self._goes_on and self.work_left > reserve:
                for searched in in_threads(search, starts[first : first + _PIECES_AT_ONCE], usable_cores()):
                    self._charge(*searched)
        best.raise_bound(constant + bounds.sum())
        if not best.is_over:
            self._tighten_at(x)
            if not best.offer(x) and not any(unit.can_stop for unit in self._model.units):
                best.offer_outputs(*by_unit(self._model.plan(x, None))[1:])

    def _improve(self, guide: Guide, plan: np.ndarray, length: int, shift: int) -> None:
        """Each piece in turn. Its chords meet the plan, and its loss is the plan's tangent plane."""
        best, model, size = self._best, self._model, len(plan)
        self._tighten_at_the_plan()
        programme = best.programme
        if model.loss:
            plain = programme.rows.take(np.flatnonzero(~programme.is_under(LOSS.constraint)))
            plane = model.loss.plane(model.build, plan, np.arange(self._periods))
            programme = replace(programme, rows=plain).with_rows(plane)
        curves = [curve for curve in model.curves if not curve.megawatts]
        chords = Chords(model.build, curves)
        chords.split_at(plan, -np.inf)
        programme, x = chords.added_to(programme, plan.copy())
        assert x is not None
        rows, cost = programme.rows, programme.cost[:size]
        for start in range(-shift, self._periods, length):
            if not self._goes_on:
                break
            span = range(start, start + length)
            columns = programme.columns_in(span)
            touching = np.flatnonzero((rows.period >= span.start) & (rows.earliest < span.stop))
            part = programme.part(columns, touching, x)
            stop = best.stop.after_share(min(length / (self._periods - start), 0.5))
            outcome = self._piece(part, 0.3 * guide.allowed * length, _NODES_FOR_A_PLAN, stop, x[columns])
            self._charge(part, outcome)
            if outcome.x is not None:
                trial = x.copy()
                trial[columns] = outcome.x
                trial[:size] = with_true_values(model.build, curves, trial[:size])
                x = trial if cost @ trial[:size] < cost @ x[:size] else x
        best.offer(x)

    def _piece(
        self, part: Programme, gap: float, nodes: int, stop: Stop, start: np.ndarray | None = None
    ) -> Outcome:
        solver = Solver(part, mip_abs_gap=gap, mip_max_nodes=self._nodes(part, nodes))
        if start is not None:
            solver.start_from(start)
        return solver.run(stop)

    def _nodes(self, programme: Programme, wanted: int) -> int:
        return int(max(min(wanted, self.work_left / max(programme.is_integer.sum(), 1), 2**31 - 1), 1))

    def _charge(self, programme: Programme, outcome: Outcome) -> None:
        self.work_left -= (outcome.nodes + _NODES_A_ROOT) * max(programme.is_integer.sum(), 10)

    def _tighten_at(self, x: np.ndarray, share: float = 1.0) -> bool:
        error = share * self._best.error_in_a_bound()
        return self._chords.split_at(x, error) | self._best.add_tangents(x, error)

    def _tighten_at_the_plan(self) -> None:
        if (x := self._best.x) is not None and x is not self._known:
            self._best.add_tangents(x, -np.inf)
            self._known = x


def _lengths(periods: int) -> list[int]:
    """Of the pieces, in each round. The first is repeated, since chords are then still coarse."""
    lengths = [1, 1]
    while 2 * (longer := max(lengths[-1] + 1, lengths[-1] * 3 // 2)) <= periods:
        lengths.append(longer)
    return lengths
