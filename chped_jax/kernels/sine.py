"""The sine without a library call, which XLA's CPU back end makes one float64 at a time."""

from typing import Any

import jax.numpy as jnp

from chped_jax.kernels.shapes import Elementwise

# sin(pi t) / t on |t| <= 1/2 as a polynomial in t squared, interpolated at Chebyshev points.
_COEFFICIENTS = (
    3.141592653589636,
    -5.167712779988138,
    2.5501640359146416,
    -0.599264434062856,
    0.08214479560514781,
    -0.007364008675462431,
    0.0004474962396281106,
)


def abs_sine_of_half_turns(t: Elementwise) -> Elementwise:
    """|sin(pi t)|, within 1e-13. Its gradient is finite everywhere."""
    return jnp.abs(_near_zero(t - jnp.round(t)))


def sine_of_half_turns(t: Elementwise) -> Elementwise:
    """sin(pi t), within 1e-13."""
    t = t - 2 * jnp.round(0.5 * t)
    return _near_zero(jnp.where(t > 0.5, 1 - t, jnp.where(t < -0.5, -1 - t, t)))


def _near_zero(t: Elementwise) -> Elementwise:
    square = t * t
    series: Any = _COEFFICIENTS[-1]
    for coefficient in _COEFFICIENTS[-2::-1]:
        series = series * square + coefficient
    return t * series
