"""Compiling, the cache on disk, devices, hosts and progress."""
