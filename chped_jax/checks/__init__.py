"""Verdicts in plain NumPy: is a system valid, can it meet its demand, is a dispatch feasible."""
