"""Repair, fitness and the bat algorithms. Pure JAX, no I/O."""
