"""All that exists for XLA's sake. Pure JAX, and it knows nothing of plants."""
