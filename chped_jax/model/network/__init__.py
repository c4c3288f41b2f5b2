"""An AC network's equations, limits and power flow. Pure JAX."""
