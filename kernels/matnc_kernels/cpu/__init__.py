"""Numba code for the cores of the host."""
