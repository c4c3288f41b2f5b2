"""The conventional bat algorithm: all three modifications off."""

from chped_jax.algorithms import bats
from chped_jax.algorithms.bats import init, step

__all__ = ["Params", "init", "step"]

_DEFAULTS = bats.Params(adaptive_frequency=0.0, limit_velocity=0.0, scheduled_loudness=0.0)


class Params(bats.Params):
    """The fields of `mba.Params`, with the modifications off by default."""

    __slots__ = ()

    def __new__(cls, *values: float, **named: float) -> "Params":
        given = dict(zip(cls._fields, values, strict=False))
        return super().__new__(cls, *_DEFAULTS._replace(**given, **named))
