"""The optimum as a differentiable JAX function: solved on the host, and differentiated by its conditions."""
