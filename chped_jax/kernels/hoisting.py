"""Taking out of a loop what is the same in every turn, which XLA's GPU back end leaves in, as kernels."""

from collections.abc import Callable
from typing import Any

import jax
from jax.extend.core import Jaxpr, Literal


def with_constants_hoisted(function: Callable, *examples: Any) -> Callable:
    """`function`, having worked out now what does not depend on its arguments.

    Nothing larger than what it closes over is kept: a broadcast is cheaper to repeat than to read.
    """
    closed, shapes = jax.make_jaxpr(function, return_shape=True)(*examples)
    whole: Any = closed.jaxpr
    largest, known = max(var.aval.size for var in whole.constvars), set(whole.constvars)
    once, each_turn = [], []
    for equation in whole.eqns:
        is_constant = all(isinstance(var, Literal) or var in known for var in equation.invars)
        if is_constant and all(var.aval.size <= largest for var in equation.outvars):
            once.append(equation)
            known.update(equation.outvars)
        else:
            each_turn.append(equation)

    def run(equations: list, inputs: list, outputs: list, values: list) -> list:
        part = Jaxpr((), inputs, outputs, equations, debug_info=whole.debug_info.with_unknown_names())
        return jax.core.eval_jaxpr(part, (), *values)

    kept = [*whole.constvars, *(var for equation in once for var in equation.outvars)]
    values = run(once, whole.constvars, kept, closed.consts)

    def hoisted(*arguments: Any) -> Any:
        outputs = run(
            each_turn, [*kept, *whole.invars], whole.outvars, [*values, *jax.tree.leaves(arguments)]
        )
        return jax.tree.unflatten(jax.tree.structure(shapes), outputs)

    return hoisted
