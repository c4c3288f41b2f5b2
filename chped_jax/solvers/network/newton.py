"""The sparse linear system of an interior-point step, on a pattern and in an order that are found once."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

_SHORT_ROW = 10  # entries
_REFINEMENTS = 4

Places = tuple[np.ndarray, np.ndarray]
Solve = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


class NewtonSystem:
    """(H + diag(d)) dx + J' dy = a and J dx - diag(e) dy = b. Entries at one place add up.

    Every e is positive. Short inequality rows are eliminated beforehand.
    """

    def __init__(self, size: int, hessian: Places, jacobian: Places, is_inequality: np.ndarray) -> None:
        self._size, (self._rows, self._columns) = size, jacobian
        lengths = np.bincount(self._rows, minlength=len(is_inequality))
        is_folded = is_inequality & (lengths <= _SHORT_ROW)
        self._is_folded, self._kept_rows = is_folded, np.flatnonzero(~is_folded)
        self._kept = np.flatnonzero(~is_folded[self._rows])
        folded = np.flatnonzero(is_folded[self._rows])
        membership = sparse.csr_array(
            (np.ones(len(folded)), (self._rows[folded], folded)), (len(lengths), len(self._rows))
        )
        self._pairs = (membership.T @ membership).tocoo().coords
        below, beside = size - 1 + np.cumsum(~is_folded)[self._rows[self._kept]], self._columns[self._kept]
        diagonal = np.arange(size + len(self._kept_rows))
        first, second = (self._columns[entries] for entries in self._pairs)
        rows = np.concatenate([hessian[0], first, below, beside, diagonal])
        columns = np.concatenate([hessian[1], second, beside, below, diagonal])
        shape = len(diagonal), len(diagonal)
        dominant = sparse.csc_array((np.where(rows == columns, len(rows), 1.0), (rows, columns)), shape)
        self._place = splu(dominant, "MMD_AT_PLUS_A", options={"SymmetricMode": True}).perm_c.astype(np.int64)
        self._order = np.argsort(self._place)
        keys, self._slots = np.unique(
            self._place[columns] * shape[0] + self._place[rows], return_inverse=True
        )
        self._matrix = sparse.csc_array((np.ones(len(keys)), (keys % shape[0], keys // shape[0])), shape)

    def factorised(self, hessian: np.ndarray, d: np.ndarray, jacobian: np.ndarray, e: np.ndarray) -> Solve:
        """Raises RuntimeError if the matrix is singular."""
        matrix, size, rows, columns = self._matrix, self._size, self._rows, self._columns
        weights = self._is_folded / e
        weighted, kept = jacobian * weights[rows], jacobian[self._kept]
        products = weighted[self._pairs[0]] * jacobian[self._pairs[1]]
        entries = np.concatenate([hessian, products, kept, kept, d, -e[self._kept_rows]])
        matrix.data = np.bincount(self._slots, entries)
        # Pivots off the diagonal would fill the factors, and take five times as long.
        factors = splu(matrix, "NATURAL", diag_pivot_thresh=0, relax=1, panel_size=1)

        def solve(a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            right = np.concatenate([a + np.bincount(columns, weighted * b[rows], size), b[self._kept_rows]])
            right = right[self._order]
            found, error = factors.solve(right), np.inf
            for _ in range(_REFINEMENTS):
                change = factors.solve(right - matrix @ found)
                if not (size_of_change := abs(change).max()) < error / 2:
                    break
                found += change
                if (error := size_of_change) < 1e-8 * abs(found).max():
                    break
            found = found[self._place]
            dy = weights * (np.bincount(rows, jacobian * found[columns], len(b)) - b)
            dy[self._kept_rows] = found[size:]
            return found[:size], dy

        return solve
