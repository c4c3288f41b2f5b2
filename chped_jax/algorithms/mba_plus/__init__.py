"""A bat search whose moves know valve points, region corners and the balances. Ours, not the paper's."""

from chped_jax.algorithms.mba_plus.search import Params, State, init, step

__all__ = ["Params", "State", "init", "step"]
