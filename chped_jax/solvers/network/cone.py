"""A second-order cone programme in Clarabel, with a bound that does not rest on the solver's tolerance."""

import time
from collections.abc import Sequence
from typing import NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from chped_jax.solvers.network.rows import LinearRows

_FAR = 1e6  # a limit beyond this would only spoil the solver's scaling
_STEEPEST = 10.0  # of the cost, once it is scaled
_ROUNDING = 1e-14  # of the sum of a bound's terms in size


class ConeResult(NamedTuple):
    bound: float  # inf if there is no point
    x: np.ndarray


def minimise(
    model: LinearRows,
    cones: Sequence[np.ndarray],
    quadratic: sparse.csc_array,
    linear: np.ndarray,
    deadline: float,
) -> ConeResult:
    """x' quadratic x / 2 + linear' x, which is convex, over variables with finite limits.

    Each block of `cones` holds rows shaped [cones, size]: the first is at least the norm of the others.
    Any multipliers in the dual cones give a bound, by the least of their Lagrangian over the variables' box.
    """
    rows, (low, high), box = model.matrix().tocsr(), model.limits("rows"), model.limits("variables")
    conic = np.concatenate([np.empty(0, int), *cones], axis=None)
    rows = sparse.vstack([rows, sparse.eye_array(box.shape[1])], format="csr")
    is_of_box = np.arange(rows.shape[0]) >= len(low)
    low, high = np.c_[[low, high], np.where(model.implied, [[-np.inf], [np.inf]], box)]
    equal = np.flatnonzero(low == high)
    above, below = (
        np.flatnonzero((low < high) & (side * end < _FAR)) for side, end in ((1, high), (-1, low))
    )
    chosen = np.r_[equal, above, below, conic]
    signs = np.where(np.arange(len(chosen)) < len(equal) + len(above), 1.0, -1.0)
    matrix = sparse.diags_array(signs) @ rows[chosen]
    right = np.r_[high[equal], high[above], -low[below], np.zeros(len(conic))]
    kinds = [clarabel.ZeroConeT(len(equal)), clarabel.NonnegativeConeT(len(above) + len(below))]
    kinds += [clarabel.SecondOrderConeT(block.shape[1]) for block in cones for _ in block]

    if time.perf_counter() > deadline:  # setting up a large programme takes a second
        return ConeResult(-np.inf, np.clip(0, *box))
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.direct_solve_method = False, "qdldl"
    scale = _STEEPEST / (abs(linear).max() or abs(quadratic).max() or 1.0)
    upper = sparse.triu(scale * quadratic, format="csc")
    solver = clarabel.DefaultSolver(upper, scale * linear, matrix.tocsc(), right, kinds, settings)
    solver.set_termination_callback(lambda _: time.perf_counter() > deadline)
    found = solver.solve()

    x, z = np.clip(np.nan_to_num(found.x), *box), np.nan_to_num(found.z, posinf=0, neginf=0) / scale
    z[is_of_box[chosen]] = 0
    first = len(chosen) - len(conic)
    z[len(equal) : first] = np.maximum(z[len(equal) : first], 0)
    for block in cones:
        own, first = z[first : first + block.size].reshape(block.shape), first + block.size
        own[:, 0] = np.maximum(own[:, 0], np.linalg.norm(own[:, 1:], axis=1))

    def least(slopes: np.ndarray, constant: float) -> float:
        sizes = (abs(slopes) + abs(matrix).T @ abs(z)) * abs(box).max(0)
        reduced = slopes + matrix.T @ z
        terms = np.r_[(reduced * box).min(0), -right * z, constant]
        return terms.sum() - _ROUNDING * (abs(terms).sum() + sizes.sum())

    if least(np.zeros(len(x)), 0) > 0:
        return ConeResult(np.inf, x)
    bent = quadratic @ x
    return ConeResult(least(linear + bent, -(x * bent).sum() / 2), x)
