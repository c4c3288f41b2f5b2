"""The bat algorithms, and one run as a scan. Pure JAX."""

from chped_jax.algorithms import ba, mba, mba_plus

__all__ = ["ba", "mba", "mba_plus"]
