"""Algorithms side by side: a sweep for each on each case, and the statistics of their runs."""
