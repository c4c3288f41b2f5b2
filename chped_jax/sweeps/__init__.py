"""Many runs of an algorithm over a grid of parameters."""
