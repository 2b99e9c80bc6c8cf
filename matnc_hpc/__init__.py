"""Exact amplitudes of a quantum circuit for many bitstrings at once."""
