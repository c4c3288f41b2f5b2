"""What a search minimises: the box, repair, the slacks and fitness. Pure JAX."""
