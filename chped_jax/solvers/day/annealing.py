"""Plans, by annealing: in each round a few units get new outputs for the whole day."""

from collections.abc import Callable, Iterator
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax

from chped_jax.kernels.one_kernel import in_one_kernel
from chped_jax.kernels.platforms import is_for_a_cpu
from chped_jax.runtime.programs import Program
from chped_jax.solvers.day.candidates import candidates_for
from chped_jax.solvers.day.paths import noisy_path, recombined
from chped_jax.solvers.day.periods import Day
from chped_jax.solvers.day.plant import Outputs, Plant, hourly_costs, plant_of

_CHOSEN = 4  # units in a round
_PERIODS_A_CALL = 24_000  # times rounds
_MOST_ROUNDS_A_CALL = 1_000
_FEW_UNITS = 16
_CHAINS = 8, 2  # for few units, and for many, which gain more from long chains
_POOL = 64
_SECONDS_A_PERIOD = 1.3e-6  # of one round, with two cores at work


def _one_round(plant: Plant, outputs: Outputs, chosen: Any, seed: Any, temperature: Any) -> Outputs:
    candidates = candidates_for(plant, outputs, chosen, seed)
    path = noisy_path(plant, candidates, chosen, seed, temperature)
    for axis, made in enumerate((candidates.power, candidates.heat)):
        if made is not None:
            taken = jnp.take_along_axis(made, path[:, None, None], 2, mode="promise_in_bounds")
            for slot, unit in enumerate(chosen):
                place = np.int32(axis), unit, np.int32(0)
                outputs = lax.dynamic_update_slice(outputs, taken[None, None, :, slot, 0], place)
    return outputs


def _rounds() -> Callable:
    def program(plant: Plant, *rows: Any) -> tuple:
        outputs, count, chosen, seeds, temperatures = (x[0] for x in rows)

        def advance(index: Any, outputs: Outputs) -> Outputs:
            return _one_round(plant, outputs, chosen[index], seeds[index], temperatures[index])

        def all_rounds() -> Outputs:
            return lax.fori_loop(0, count, advance, outputs)

        last = in_one_kernel(all_rounds) if is_for_a_cpu() else all_rounds()
        return last[None], hourly_costs(plant, last)[None]

    return program


class Annealer:
    """Chains of plans, and a pool of their results. Plans are [plans, periods, 2, units]."""

    def __init__(self, day: Day, seed: int = 0) -> None:
        self._plant, self._random = plant_of(day), np.random.default_rng(seed)
        self._movable, periods = day.movable, len(day.demands)
        self._chains = _CHAINS[len(self._movable) > _FEW_UNITS]
        self._rounds_a_call = int(np.clip(_PERIODS_A_CALL // periods, 1, _MOST_ROUNDS_A_CALL))
        u, has_more = self._plant.units, self._plant.regions is not None or self._plant.losses is not None
        self.seconds_a_round = _SECONDS_A_PERIOD * (periods + 4) * (1.5 if has_more else 1)
        valves, at_stake = u.valve_amplitude[u.valve_amplitude > 0], abs(u.linear) * (u.high - u.low)
        self._hottest = 0.4 * valves.mean() if len(valves) else 0.02 * at_stake[self._movable].mean()
        self._pool, self._costs = day.box[None, :, 0][:0], np.zeros((0, periods))
        example = self._rows(day.box[None, :, 0], np.zeros(0))
        self._program = Program(_rounds, (), (self._plant,), example, is_one_kernel=True)

    def anneal(self, start: np.ndarray, rounds: int, is_over: Callable[[], bool]) -> np.ndarray | None:
        """So many rounds among all chains. Returns the best that the pool then has, if that beats `start`."""
        length, plans = max(rounds // self._chains, 1), np.repeat(start[None], self._chains, 0)
        self._advance(start[None], np.zeros(0), keeps=True)
        to_beat = self._costs[0].sum()
        for temperatures in self._cooling(length):
            plans = self._advance(plans, temperatures, keeps=temperatures[-1] == 0 or is_over())
            if is_over():
                break
        outputs, costs = recombined(self._plant, self._pool, self._costs)
        return outputs if costs.sum() < to_beat - 1e-10 * abs(to_beat) else None

    def _cooling(self, length: int) -> Iterator[np.ndarray]:
        for first in range(0, length, self._rounds_a_call):
            done = np.arange(first, min(first + self._rounds_a_call, length)) + 1
            yield self._hottest * (1 - done / length) ** 2

    def _advance(self, plans: np.ndarray, temperatures: np.ndarray, *, keeps: bool) -> np.ndarray:
        outputs, costs = self._program((self._plant,), self._rows(plans, temperatures))
        plans = outputs.transpose(0, 3, 1, 2)
        if keeps:
            self._pool, self._costs = np.r_[plans, self._pool][:_POOL], np.r_[costs, self._costs][:_POOL]
        return plans

    def _rows(self, plans: np.ndarray, temperatures: np.ndarray) -> tuple:
        shape = len(plans), self._rounds_a_call
        order = self._random.random((*shape, len(self._movable))).argsort()[..., :_CHOSEN]
        return (
            plans.transpose(0, 2, 3, 1),
            np.full(len(plans), len(temperatures)),
            self._movable[order].astype(np.int32),
            self._random.integers(2**32, size=shape, dtype=np.uint32),
            np.broadcast_to(np.pad(temperatures, (0, shape[1] - len(temperatures))), shape),
        )
