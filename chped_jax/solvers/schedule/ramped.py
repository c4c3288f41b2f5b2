"""The search where every unit runs, only ramps link the periods, and costs or the loss are not convex.

Annealing finds the plans. The bound comes from boxes, which can close the gap of a few units, and from
prices, which do better for many. Work is counted in the seconds that it takes on two slow cores, by fixed
rates, so that the search takes the same course on any machine.
"""

import math
import time
from collections.abc import Callable
from concurrent import futures
from contextlib import suppress
from functools import partial
from typing import TypeVar

import numpy as np

from chped_jax.model.plan import by_unit
from chped_jax.model.system import hours_of, unit_count
from chped_jax.solvers.day.annealing import Annealer
from chped_jax.solvers.day.boxes import BoxBound
from chped_jax.solvers.day.periods import day_of, is_linked_by_ramps_alone
from chped_jax.solvers.day.prices import UnitDayProgram, ascent
from chped_jax.solvers.period.tree import BranchAndBound
from chped_jax.solvers.schedule.components.ramps import ramp_is_cut_short
from chped_jax.solvers.schedule.highs import Outcome
from chped_jax.solvers.schedule.incumbent import Incumbent
from chped_jax.solvers.schedule.model import Model
from chped_jax.solvers.schedule.scaling import in_users_units
from chped_jax.solvers.schedule.whole import first_plan, search_whole

_MOST_OUTPUTS = 100_000  # units times periods
_TINY, _WORK_IF_TINY = 30, 0.02  # the programme often settles so few outputs before JAX would have compiled
_FEW_UNITS = 15
_SECONDS_A_DAY, _MOST_DAYS = 80, 7  # without a time limit, for each 24 periods
_ROUNDS_A_UNIT = 250, 2_000, 16_000  # of the first three coolings
_SHARE_OF_ANNEALING = 0.3
_TRIAL_OF_BOXES = 8, 20  # seconds for 24 periods: of many units, and of few
_BEHIND = 3  # boxes are given up if their trial leaves so many times the gap
_ROUNDS_BETWEEN_PLANS = 5
_SECONDS_AN_OUTPUT = 5e-4  # to polish a plan
_NODES_AN_HOUR = 200_000

T = TypeVar("T")


class _Over(Exception):
    pass


def is_ramped(model: Model) -> bool:
    outputs = model.build.periods * unit_count(model.system)
    return not model.is_convex and outputs <= _MOST_OUTPUTS and is_linked_by_ramps_alone(model.system)


def search_ramped(best: Incumbent) -> None:
    first_plan(best, relaxed := best.relax())
    if best.model.build.periods * unit_count(best.model.system) <= _TINY:
        search_whole(best, _WORK_IF_TINY)
        best.is_out_of_work = False
    if best.found and not best.is_over:
        DaySearch(best, relaxed).run()


class DaySearch:
    """For an incumbent that has a plan."""

    def __init__(self, best: Incumbent, relaxed: Outcome, seed: int = 0) -> None:
        assert best.found
        model, (plan, verdict) = best.model, best.found
        is_cut_short = np.zeros((model.build.periods, unit_count(model.system)), bool)
        highest = np.zeros(unit_count(model.system))
        for unit in model.units:
            highest[unit.members] = unit.corners[:, unit.axis].max()
            is_cut_short[:, unit.members] = ramp_is_cut_short(model.build, unit)[:, None]
        self._best, self.day, self._seed = best, day_of(model.system, highest, is_cut_short), seed
        self._hours, self._starts = hours_of(model.system), verdict.costs.starts / model.scale.money
        if relaxed.x is not None:
            plan = in_users_units(model.plan(relaxed.x, relaxed.duals), model.scale)
        prices = np.nan_to_num(np.c_[plan.power_price, plan.heat_price])
        self.prices = prices * (model.scale.power / model.scale.money)
        self._days, self._spent, self._annealed = max(model.build.periods / 24, 0.25), 0.0, 0.0
        is_timed = best.stop.deadline < math.inf
        self._allowed = math.inf if is_timed else _SECONDS_A_DAY * min(self._days, _MOST_DAYS)
        self._compilers = futures.ThreadPoolExecutor(2, thread_name_prefix="schedule")

    def run(self) -> None:
        """It may end with work and time left, if the boxes are as small as rounding lets them be."""
        try:
            with suppress(_Over):
                if len(self.day.movable):
                    self._search()
        finally:
            self._compilers.shutdown(wait=False, cancel_futures=True)
        self._best.is_out_of_work = self._spent >= self._allowed and not self._best.is_proved

    def _search(self) -> None:
        day, are_few = self.day, len(self.day.movable) <= _FEW_UNITS
        annealer = self._compiled(lambda: Annealer(day, self._seed))
        boxes = self._compiled(lambda: BoxBound(day, self._is_over), now=are_few or not day.has_ramps)
        coarse, fine = (
            self._compiled(partial(UnitDayProgram, day, is_fine=x), now=not are_few and day.has_ramps)
            for x in (False, True)
        )
        if not day.has_ramps:
            self._each_hour_alone(boxes())
        for rounds in _ROUNDS_A_UNIT:
            self._anneal(annealer(), rounds)
            if not are_few and rounds == _ROUNDS_A_UNIT[0]:
                self._price(coarse(), fine)
        self._split(boxes(), annealer(), _TRIAL_OF_BOXES[are_few] * self._days)
        if are_few and not self._is_settled(boxes()):
            self._price(coarse(), fine)
        gap = self._best.cost - self.in_all(boxes().bound)
        if gap <= _BEHIND * (self._best.cost - self._best.bound):
            self._split(boxes(), annealer(), math.inf)
        while not self._is_settled(boxes()):
            self._anneal(annealer(), rounds := 2 * rounds, 0.9)

    def _is_settled(self, boxes: BoxBound) -> bool:
        return boxes.is_stalled and not boxes.is_full

    def _compiled(self, make: Callable[[], T], *, now: bool = True) -> Callable[[], T]:
        """What waits for it. Compiling cannot be interrupted, so it has a thread of its own."""
        started = [self._compilers.submit(make)] if now else []

        def result() -> T:
            self._spend(0)
            started[:] = started or [self._compilers.submit(make)]
            while not started[0].done():
                since = time.perf_counter()
                futures.wait(started, 0.05)
                self._best.compile_seconds += time.perf_counter() - since
                self._spend(0)
            return started[0].result()

        return result

    def _is_over(self) -> bool:
        return self._best.is_over or self._spent >= self._allowed

    def _spend(self, seconds: float) -> None:
        self._spent += seconds
        if self._is_over():
            raise _Over

    @property
    def _left(self) -> float:
        return min(self._allowed - self._spent, self._best.stop.seconds_left)

    def in_all(self, hourly: float) -> float:
        return self._hours * hourly + self._starts

    def hourly(self, cost: float) -> float:
        """As a `Day` counts it."""
        return (cost - self._starts) / self._hours

    def _outputs(self) -> np.ndarray:
        assert self._best.found
        _, power, heat = by_unit(self._best.found[0])
        return self.day.outputs_of(power / self._best.model.scale.power, heat / self._best.model.scale.power)

    def _offer(self, outputs: np.ndarray | None) -> None:
        if outputs is not None:
            self._best.offer_outputs(*outputs[..., self.day.places].swapaxes(0, 1))
            self._spent += _SECONDS_AN_OUTPUT * self.day.up.size

    def _anneal(self, annealer: Annealer, rounds_a_unit: int, share: float = 0.4) -> None:
        """A cooling that is cut short is worth little, so it takes at most a share of what is left."""
        seconds = annealer.seconds_a_round * rounds_a_unit * len(self.day.movable)
        seconds = min(seconds, max(share * self._left, 0.2))
        self._offer(annealer.anneal(self._outputs(), int(seconds / annealer.seconds_a_round), self._is_over))
        self._annealed += seconds
        self._spend(seconds)

    def _price(self, coarse: UnitDayProgram, fine: Callable[[], UnitDayProgram]) -> None:
        reference, highest = self._outputs()[:, 0], -math.inf
        for bound, prices in ascent(coarse, self.prices, reference, 0.4 * self._left):
            if bound > highest:
                highest, self.prices = bound, prices
                self._best.raise_bound(self.in_all(bound))
            self._spend(coarse.seconds)
        if fine().seconds < self._left:
            self._best.raise_bound(self.in_all(float(fine()(self.prices, reference).bound)))
            self._spend(fine().seconds)

    def _split(self, boxes: BoxBound, annealer: Annealer, seconds: float) -> None:
        """Until the boxes have had so much work in all."""
        best = self._best
        while boxes.seconds < seconds and not boxes.is_stalled:
            cutoff, before = best.cost - 0.99 * best.allowed_gap(best.cost), boxes.seconds
            boxes.one_round(self.hourly(cutoff))
            best.raise_bound(self.in_all(boxes.bound))
            self._spend(boxes.seconds - before)
            if boxes.rounds % _ROUNDS_BETWEEN_PLANS == 0 or boxes.is_stalled:
                self._offer(boxes.path())
            if self._annealed < _SHARE_OF_ANNEALING * min(self._spent, 2 * self._left):
                self._anneal(annealer, _ROUNDS_A_UNIT[-1])

    def _each_hour_alone(self, boxes: BoxBound) -> None:
        """As `solve` would, which spares itself the permutations of like units."""
        day, best = self.day, self._best
        trees = BranchAndBound(day.problem, boxes.evaluate, day.demands, best.gap, day.plants)
        stop = best.stop.after_share(0.5)
        trees.grow(_NODES_AN_HOUR, lambda: not stop.seconds_left)
        if trees.has_dispatch().all():
            self._offer(trees.outputs)
        best.raise_bound(self.in_all(math.fsum(trees.lower_bound())))
        self._spend(0)
