"""The `check` call."""

from collections.abc import Mapping, Sequence
from typing import Any

from jaxtyping import ArrayLike

from chped_jax.checks.arguments import number_below
from chped_jax.checks.dispatch import from_flat_position, is_flat
from chped_jax.checks.plan import judge_plan
from chped_jax.checks.plan_arrays import valid_plan
from chped_jax.checks.system import valid_system
from chped_jax.checks.verdict import TOLERANCE, judge_dispatch
from chped_jax.model.dispatch import AnyDispatch, Dispatch
from chped_jax.model.periods import schedule_keys
from chped_jax.model.plan import Plan
from chped_jax.model.switches import with_solvable_switches
from chped_jax.model.system import System


def check(
    system: System,
    dispatch: AnyDispatch | Plan | Mapping[str, Any] | ArrayLike | Sequence[float],
    tolerance: float = TOLERANCE,
) -> Any:
    """Cost a dispatch or a plan and find the constraints that it breaks, in float64.

    Args:
        system: The plant.
        dispatch: A `Dispatch` or a `Plan`, or a mapping with the keys of one, in MW and MWth. For a case
            with periods, a `Dispatch` has blocks shaped [periods, units], as a sweep gives it. It may
            also be one flat position, as `fitness` takes it.
        tolerance: How far a constraint may be missed, in its own unit of measure.

    Returns:
        A `Verdict` on a dispatch, or a `PlanVerdict` on a plan.

    Raises:
        InputError: The system is not valid, or the dispatch or the plan does not fit it.

    Example:
        >>> dispatch = {"power": [2], "chp_power": [160, 40], "chp_heat": [40, 75], "heat": [0]}
        >>> chped.check(chped.load_case("chp4"), dispatch).violations
        (Violation(constraint='power_balance', unit=None, amount=2.0),)
    """
    tolerance, system = number_below("tolerance", tolerance), valid_system(system)
    given: Any = from_flat_position(dispatch, system) if is_flat(dispatch) else dispatch
    if isinstance(given, Plan) or _has_a_plans_keys(given) or schedule_keys(system):
        return judge_plan(system, valid_plan(given, system), tolerance)
    verdict = judge_dispatch(system, given, tolerance)
    if not verdict.feasible and (as_solved := with_solvable_switches(system)) is not system:
        return judge_dispatch(as_solved, given, tolerance)
    return verdict


def _has_a_plans_keys(given: Any) -> bool:
    own_keys = set(Plan._fields) - set(Dispatch._fields)
    return isinstance(given, Mapping) and not own_keys.isdisjoint(given)
