"""The smooth pieces of the optimum on which derivatives are taken. Away from a switch they are one."""

from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from chped_jax.model.dispatch import Dispatch
from chped_jax.model.system import System
from chped_jax.solvers.layer.holds import Holds, find_holds, freedoms
from chped_jax.solvers.period.polish import NO_PRICE, nudged
from chped_jax.solvers.period.solver import PeriodSolver
from chped_jax.solvers.period.tree import BranchAndBound

_NUDGE = np.array([1e-3, 0.7e-3])  # MW and MWth. Unequal, so that no line of slope 1 meets both alone
_OF_POWER, _OF_HEAT = [(1, 0), (-1, 0)], [(0, 1), (0, -1)]
_OF_THE_REST = [(1, 1), (1, -1), (-1, 1), (-1, -1), *_OF_POWER, *_OF_HEAT]


class Side(NamedTuple):
    point: Dispatch  # the dispatch, or at a switch one just beside it
    prices: Float[Any, " 3"]  # of power, of heat, and of a tonne under the limit
    holds: Holds


def find_sides(solver: PeriodSolver, trees: BranchAndBound, rows: np.ndarray, plants: System) -> Side:
    """Shaped [rows, 3, ...]: for the power demand, for the heat demand, and for every other number.

    A nudge frees the unit that would follow it. A demand that cannot move alone takes the third side.
    """
    makes = (trees.own.box[rows, 1] > trees.own.box[rows, 0]).any((0, 2))

    def side_at(outputs: np.ndarray, prices: np.ndarray) -> Side:
        point, of_limit = solver.dispatches(outputs), prices[:, 2:].sum(1)
        of_limit *= (of_limit > NO_PRICE * trees.own.price_scale[rows]) / trees.own.emission_scale[rows]
        return Side(point, np.c_[prices[:, :2] * makes, of_limit], find_holds(plants, point))

    def towards(directions: list[tuple], otherwise: Side) -> Side:
        nudges = [_NUDGE * way for way in np.array(directions) if (makes | (way == 0)).all()]
        outputs, prices, is_met = _first_met(trees, rows, nudges)
        return _where(is_met, _beside(here, side_at(outputs, prices)), otherwise)

    here = side_at(trees.outputs[rows], trees.prices[rows])
    rest = towards(_OF_THE_REST, here)
    return jax.tree.map(
        lambda *sides: np.stack(sides, 1), towards(_OF_POWER, rest), towards(_OF_HEAT, rest), rest
    )


def _first_met(trees: BranchAndBound, rows: np.ndarray, nudges: list[np.ndarray]) -> tuple[np.ndarray, ...]:
    outputs, prices, is_met = trees.outputs[rows], trees.prices[rows], np.zeros(len(rows), bool)
    for nudge in nudges:
        if not len(places := np.flatnonzero(~is_met)):
            break
        found, meets = nudged(trees, rows[places], np.append(nudge, 0)[None, : prices.shape[1]])
        is_met[places] = meets[:, np.flatnonzero(nudge)].all(1)
        outputs[places], prices[places] = found.outputs, found.prices
    return outputs, prices, is_met


def _beside(here: Side, moved: Side) -> Side:
    """`moved` where it frees a unit or binds otherwise. If it took a unit to a stop, it went too far."""
    changes = [(new != old).any(1) for new, old in zip(moved.holds[:3], here.holds[:3], strict=True)]
    is_changed, is_freed = np.concatenate(changes, 1), freedoms(moved.holds) > freedoms(here.holds)
    is_switch = is_freed.any(1) | ((moved.prices[:, 2] > 0) != (here.prices[:, 2] > 0))
    point = jax.tree.map(
        np.where, Dispatch(changes[0], changes[1], changes[1], changes[2]), moved.point, here.point
    )
    return _where(is_switch & (is_changed == is_freed).all(1), moved._replace(point=point), here)


def _where(condition: np.ndarray, chosen: Side, other: Side) -> Side:
    return jax.tree.map(lambda x, y: np.where(condition, x.T, y.T).T, chosen, other)
