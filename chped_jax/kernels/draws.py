"""Random numbers that cost a few instructions each.

A step's threefry key is spread over bats and coordinates by a counter and a 32-bit mixing function,
as in SplitMix. The numbers are the same under any batching, on any device and in either precision.
"""

from __future__ import annotations

import math
from itertools import zip_longest

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from chped_jax.kernels.arrays import per_unit
from chped_jax.model.dispatch import AnyDispatch, as_dispatch
from chped_jax.model.system import Array, System
from chped_jax.objective.space import SearchSpace

FREQUENCY_STREAM, WALK_STREAM, ACCEPT_STREAM = range(3)
RESERVED_STREAMS = 16  # the coordinates' streams follow

_GOLDEN_RATIO = np.uint32(0x9E3779B9)


def mix(word: Array) -> Array:
    """MurmurHash3's finaliser: a bijection in which every input bit reaches every output bit."""
    word = (word ^ (word >> 16)) * np.uint32(0x85EBCA6B)
    word = (word ^ (word >> 13)) * np.uint32(0xC2B2AE35)
    return word ^ (word >> 16)


def bat_seeds(key: Array, bats: int) -> Array:
    """One 32-bit seed for each bat, and each key if there are several: [bats, ...]."""
    words = jax.random.key_data(key)[None]
    counters = lax.broadcasted_iota(np.uint32, (bats, *words.shape[1:-1]), 0)
    return mix(mix(words[..., 0] + counters * _GOLDEN_RATIO) ^ words[..., -1])


def uniform(seeds: Array, stream: Array | int, dtype: jnp.dtype) -> Array:
    """Numbers in [0, 1), in steps of 2^-24: one for each seed and stream, broadcast together."""
    word = mix(seeds + jnp.asarray(stream, np.uint32) * _GOLDEN_RATIO)
    return lax.convert_element_type((word >> 8).astype(np.int32), dtype) * 2.0**-24


def uniform_block(seeds: Array, streams: Array, dtype: jnp.dtype) -> Array:
    """Numbers shaped [streams, bats]."""
    return uniform(seeds[None], streams[:, None], dtype)


def coordinate_streams(system: System, space: SearchSpace, tied: Array) -> AnyDispatch:
    """The stream that each coordinate reads: its own or, if `tied`, one shared by identical units."""
    kinds = system.power_units, system.chp_units, system.chp_units, system.heat_units
    streams, first = [], RESERVED_STREAMS
    for units, is_slack in zip_longest(kinds, space.is_slack):
        own = first + jnp.arange(len(is_slack), dtype=np.uint32)
        shared = own if units is None else first + _fingerprints(units)
        own, shared = per_unit((own, jnp.where(is_slack == 0, shared, own)), tied[None])
        streams.append(jnp.where(tied[None] > 0, shared, own))
        first += len(is_slack)
    return as_dispatch(*streams)


def _fingerprints(units: tuple[Array, ...]) -> Array:
    """A hash of each unit's numbers, which finds its twins without comparing every pair."""
    numbers = jnp.concatenate([field.reshape(len(field), math.prod(field.shape[1:])) for field in units], 1)
    words = lax.bitcast_convert_type(numbers.astype(np.float32), np.uint32)
    places = jnp.arange(words.shape[1], dtype=np.uint32)[None] * _GOLDEN_RATIO
    return mix(words + places).sum(1, dtype=np.uint32)
