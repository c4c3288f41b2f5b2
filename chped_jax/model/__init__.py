"""What a dispatch costs and which limits it must keep. Pure JAX, no I/O."""
