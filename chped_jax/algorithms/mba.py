"""The modified bat algorithm of Dinh et al. 2018: all three modifications on."""

from chped_jax.algorithms.bats import Params, init, step

__all__ = ["Params", "init", "step"]
