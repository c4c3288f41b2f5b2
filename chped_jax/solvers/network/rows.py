"""Variables and sparse linear rows, gathered block by block."""

from typing import Any

import numpy as np
from scipy import sparse


class LinearRows:
    def __init__(self) -> None:
        self._limits: dict[str, list[np.ndarray]] = {"variables": [], "rows": []}
        self.implied: list[bool] = []
        self._entries: list[list[np.ndarray]] = []

    def variables(self, low: Any, high: Any, are_implied: bool = False) -> np.ndarray:
        """The places of new variables. Limits that are implied by the rows need not be enforced."""
        self.implied += [are_implied] * np.broadcast(low, high).size
        return self._added("variables", low, high)

    def rows(self, low: Any, high: Any, *terms: tuple[Any, Any]) -> np.ndarray:
        """The places of new rows. A term is their variables and factors, shaped [..., rows]."""
        rows = self._added("rows", low, high)
        for variables, factors in terms:
            self.add(rows, variables, factors)
        return rows

    def add(self, rows: Any, variables: Any, factors: Any) -> None:
        self._entries.append([x.ravel() for x in np.broadcast_arrays(rows, variables, factors)])

    def limits(self, kind: str) -> np.ndarray:
        """Shaped [2, places], of the "variables" or the "rows"."""
        return np.hstack(self._limits[kind])

    def matrix(self) -> sparse.coo_array:
        rows, variables, factors = map(np.concatenate, zip(*self._entries, strict=True))
        used, shape = factors != 0, (self._count("rows"), self._count("variables"))
        return sparse.coo_array((factors[used], (rows[used].astype(int), variables[used].astype(int))), shape)

    def _count(self, kind: str) -> int:
        return sum(block.shape[1] for block in self._limits[kind])

    def _added(self, kind: str, low: Any, high: Any) -> np.ndarray:
        first = self._count(kind)
        self._limits[kind].append(np.array(np.broadcast_arrays(low, high), float).reshape(2, -1))
        return np.arange(first, self._count(kind))
