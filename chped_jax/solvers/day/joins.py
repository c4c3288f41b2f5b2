"""Which boxes of two periods are joined: some balanced point of one is within the ramps of some of the other.

For one unit, the pairs (x, y) of powers form a hexagon, bounded in x, in y and in y - x. A sum of such
hexagons has the same three pairs of sides, so six sums say whether it reaches the two demands. All is in
whole numbers, rounded outwards, so no join is lost to rounding.
"""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax

from chped_jax.kernels.one_kernel import in_one_kernel
from chped_jax.kernels.platforms import is_for_a_cpu
from chped_jax.runtime.programs import Program

_TILE, _TILES, _QUERIES = 32, 128, 1024
_CHUNK = _TILE * _TILES


def _first_joined() -> Callable:
    def program(tiles: Any, ramps: Any, outlines: Any, spans: Any) -> Any:
        units = ramps.shape[1]

        def first_in_tile(own: Any, tile: Any) -> Any:
            other = tiles[tile]
            is_joined: Any = True
            sums: list[Any] = [0] * 6
            for unit in range(units):
                x_low, x_high, y_low, y_high = other[unit], other[units + unit], own[unit], own[units + unit]
                up, down = ramps[0, unit], ramps[1, unit]
                sides = (
                    jnp.maximum(x_low, y_low - up),
                    jnp.minimum(x_high, y_high + down),
                    jnp.maximum(y_low, x_low - down),
                    jnp.minimum(y_high, x_high + up),
                    jnp.maximum(-down, y_low - x_high),
                    jnp.minimum(up, y_high - x_low),
                )
                is_joined &= sides[0] <= sides[1]
                sums = [total + side for total, side in zip(sums, sides, strict=True)]
            wanted = (other[-2], other[-1]), (own[-2], own[-1]), (own[-2] - other[-1], own[-1] - other[-2])
            for low, high, (least, most) in zip(sums[::2], sums[1::2], wanted, strict=True):
                is_joined &= (low <= most) & (least <= high)
            places = tile.astype(np.int32) * _TILE + np.arange(_TILE, dtype=np.int32)
            return jnp.where(is_joined, places, _CHUNK).min()

        def first(query: tuple) -> Any:
            own, (start, end) = query

            def goes_on(state: tuple) -> Any:
                return (state[1] == _CHUNK) & (state[0].astype(np.int32) * _TILE < end)

            def look(state: tuple) -> tuple:
                return state[0] + 1, first_in_tile(own, state[0])

            return lax.while_loop(goes_on, look, (start.astype(np.uint32) // _TILE, np.int32(_CHUNK)))[1]

        def all_queries() -> Any:
            return lax.map(first, (outlines, spans))

        return in_one_kernel(all_queries) if is_for_a_cpu() else all_queries()

    return program


class Joiner:
    """An outline is a box's lowest powers, its highest, and the least and most of their sum."""

    def __init__(self, units: int) -> None:
        fields = 2 * units + 2
        shapes = (_TILES, fields, _TILE), (2, units), (_QUERIES, fields), (_QUERIES, 2)
        examples = [np.zeros(shape, np.int32) for shape in shapes]
        self._program = Program(
            _first_joined, (), tuple(examples[:2]), tuple(examples[2:]), is_one_kernel=True
        )
        self.pairs = 0  # tested so far

    def first(
        self, others: np.ndarray, ramps: np.ndarray, own: np.ndarray, start: np.ndarray, end: np.ndarray
    ) -> np.ndarray:
        """For each of `own`, the first of `others` from `start` that is joined to it, or else `end`."""
        found = np.maximum(end, start)
        for offset in range(0, len(others), _CHUNK):
            asking = np.flatnonzero((np.maximum(start, offset) < found) & (start < offset + _CHUNK))
            if not len(asking):
                continue
            chunk = np.zeros((_CHUNK, own.shape[1]), np.int32)
            chunk[: len(others) - offset] = others[offset : offset + _CHUNK]
            spans = np.clip(np.c_[start[asking], found[asking]] - offset, 0, _CHUNK).astype(np.int32)
            tiles = np.ascontiguousarray(chunk.reshape(_TILES, _TILE, -1).swapaxes(1, 2))
            # The last row fills up a batch, so it asks nothing.
            rows = own[np.append(asking, 0)], np.append(spans, np.zeros((1, 2), np.int32), 0)
            places = self._program((tiles, ramps), rows)[:-1]
            self.pairs += int((np.minimum(places, spans[:, 1]) - spans[:, 0] + _TILE).sum())
            found[asking] = np.where(places < spans[:, 1], offset + places, found[asking])
        return found
