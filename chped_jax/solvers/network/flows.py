"""The power that flows into each end of a branch, with its first and second derivatives."""

import numpy as np

from chped_jax.solvers.network.grid import Grid


class EndFlows:
    """`variables` is shaped [4 or 5, ends]: the angles here and there, the voltages, and any tap.

    Both terms of a flow are products of powers of these, so their derivatives are multiples of themselves.
    """

    def __init__(self, grid: Grid, variables: np.ndarray) -> None:
        self._grid, self.variables = grid, variables
        self._own_powers, self._mutual_powers = np.zeros((2, *variables.shape))
        self._own_powers[2], self._mutual_powers[2:4], self._mutual_powers[4:] = 2, 1, -1
        self._own_powers[4:, : len(grid.here) // 2] = -2
        self._x = np.empty(0)

    def at(self, x: np.ndarray) -> np.ndarray:
        if not np.array_equal(x, self._x):
            self._x, self._local, self._gradient = x, x[self.variables], None
            here, there, voltage, other, *tap = self._local
            self._own = self._grid.own * voltage**2
            self._mutual = self._grid.mutual * voltage * other * np.exp(1j * (here - there))
            if tap:
                self._own, self._mutual = self._own * tap[0] ** self._own_powers[4], self._mutual / tap[0]
        return self._own + self._mutual

    def gradient(self, x: np.ndarray) -> np.ndarray:
        self.at(x)
        if self._gradient is None:
            self._inverse = np.zeros(self._local.shape)
            self._inverse[2:] = 1 / self._local[2:]
            self._own_rates = self._own_powers * self._inverse
            self._mutual_rates = self._mutual_powers * self._inverse + 0j
            self._mutual_rates[0], self._mutual_rates[1] = 1j, -1j
            self._gradient = self._own * self._own_rates + self._mutual * self._mutual_rates
        return self._gradient

    def hessian(self, x: np.ndarray, prices: np.ndarray, of_square: np.ndarray) -> np.ndarray:
        """Of Re(conj(price) flow) + of_square |flow|^2, shaped [variables, variables, ends]."""
        gradient, weights = self.gradient(x), (prices + 2 * of_square * self.at(x)).conj()
        own, mutual = (weights * self._own).real, weights * self._mutual
        blocks = (own * self._own_rates)[:, None] * self._own_rates
        blocks += ((mutual * self._mutual_rates)[:, None] * self._mutual_rates).real
        blocks += ((2 * of_square * gradient)[:, None] * gradient.conj()).real
        diagonal = np.arange(len(blocks))
        blocks[diagonal, diagonal] -= (
            own * self._own_powers + mutual.real * self._mutual_powers
        ) * self._inverse**2
        return blocks
