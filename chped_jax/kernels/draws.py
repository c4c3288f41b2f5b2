"""Random numbers that cost a few instructions each.

A step's threefry key is spread over bats and coordinates by a counter and a 32-bit mixing function,
as in SplitMix. The numbers are the same under any batching, on any device and in either precision.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Float, Int32, UInt32

from chped_jax.kernels.shapes import Block, Elementwise, RandomKey, Seeds, Streams

STEP = 2.0**-24
_GOLDEN_RATIO = np.uint32(0x9E3779B9)


def mix(word: UInt32[Array, " *shape"]) -> UInt32[Array, " *shape"]:
    """MurmurHash3's finaliser: a bijection in which every input bit reaches every output bit."""
    word = (word ^ (word >> 16)) * np.uint32(0x85EBCA6B)
    word = (word ^ (word >> 13)) * np.uint32(0xC2B2AE35)
    return word ^ (word >> 16)


def bat_seeds(key: RandomKey, bats: int) -> Seeds:
    """One 32-bit seed for each bat, and each key if there are several: [bats, ...]."""
    words = jax.random.key_data(key)[None]
    counters = lax.broadcasted_iota(np.uint32, (bats, *words.shape[1:-1]), 0)
    return mix(mix(words[..., 0] + counters * _GOLDEN_RATIO) ^ words[..., -1])


def uniform(seeds: UInt32[Array, "..."], stream: ArrayLike, dtype: jnp.dtype) -> Elementwise:
    """Numbers in [0, 1), in steps of 2^-24: one for each seed and stream, broadcast together."""
    return whole_steps(seeds, stream).astype(dtype) * STEP


def whole_steps(seeds: UInt32[Array, "..."], stream: ArrayLike) -> Int32[Array, "..."]:
    """`uniform` over `STEP`, for a caller that has a scale of its own to multiply by."""
    word = mix(seeds + jnp.asarray(stream, np.uint32) * _GOLDEN_RATIO)
    return (word >> 8).astype(np.int32)


def uniform_block(seeds: Seeds, streams: Streams, dtype: jnp.dtype) -> Block:
    return uniform(seeds[None], streams[:, None], dtype)


def rough_uniform_block(seeds: Seeds, streams: Streams, dtype: jnp.dtype) -> Block:
    """By one multiplication each: random enough to shuffle the units."""
    word = (mix(streams) | 1)[:, None] * seeds[None]
    return (word >> 8).astype(jnp.int32).astype(dtype) * STEP


def fingerprints(units: tuple[Float[Array, "units ..."], ...]) -> UInt32[Array, " units"]:
    """A hash of each unit's numbers, which finds its twins without comparing every pair."""
    numbers = jnp.concatenate([field.reshape(len(field), math.prod(field.shape[1:])) for field in units], 1)
    words = lax.bitcast_convert_type(numbers.astype(np.float32), np.uint32)
    places = jnp.arange(words.shape[1], dtype=np.uint32)[None] * _GOLDEN_RATIO
    return mix(words + places).sum(1, dtype=np.uint32)
