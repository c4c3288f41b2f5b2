"""The nodes that wait to be evaluated: a heap for each tree, over arrays that all trees share."""

from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np


class OpenNodes(NamedTuple):
    """Nodes that wait. The first axis of every array is over them."""

    bound: np.ndarray
    box: np.ndarray
    reference: np.ndarray
    prices: np.ndarray
    retries: np.ndarray


class NodeQueue:
    """Python touches only a bound and a slot number for each node; the rest moves in whole arrays."""

    def __init__(self, trees: int, example: OpenNodes) -> None:
        self._heaps: list[list[tuple[float, int, int]]] = [[] for _ in range(trees)]
        self._store, self._free = OpenNodes(*(field[:0] for field in example)), list[int]()
        self._serial = 0  # equal bounds are taken in the order in which they came

    def __len__(self) -> int:
        return len(self._store.bound) - len(self._free)

    def least_bounds(self, rows: np.ndarray) -> np.ndarray:
        return np.array([heap[0][0] if (heap := self._heaps[row]) else np.inf for row in rows.tolist()])

    def add(self, rows: np.ndarray, nodes: OpenNodes) -> None:
        if len(rows) > len(self._free):
            size = len(self._store.bound)
            more = max(len(rows), size // 2)
            self._store = OpenNodes(
                *(np.resize(field, (size + more, *field.shape[1:])) for field in self._store)
            )
            self._free += range(size, size + more)
        first = len(self._free) - len(rows)
        slots = self._free[first:]
        del self._free[first:]
        places = np.array(slots, int)
        for field, values in zip(self._store, nodes, strict=True):
            field[places] = values
        serials = range(self._serial, self._serial + len(rows))
        for row, entry in zip(
            rows.tolist(), zip(nodes.bound.tolist(), serials, slots, strict=True), strict=True
        ):
            heappush(self._heaps[row], entry)
        self._serial += len(rows)

    def take(self, rows: np.ndarray, cutoffs: np.ndarray, most: int) -> tuple[np.ndarray, OpenNodes]:
        """From each row up to `most` nodes with the lowest bounds, all below its cutoff."""
        owners, slots = [], []
        for row, cutoff in zip(rows.tolist(), cutoffs.tolist(), strict=True):
            heap = self._heaps[row]
            for _ in range(most):
                if not heap or heap[0][0] >= cutoff:
                    break
                owners.append(row)
                slots.append(heappop(heap)[2])
        self._free += slots
        places = np.array(slots, int)
        return np.array(owners, int), OpenNodes(*(field[places] for field in self._store))

    def drop(self, rows: np.ndarray) -> None:
        for row in rows.tolist():
            self._free += [slot for _, _, slot in self._heaps[row]]
            self._heaps[row] = []
