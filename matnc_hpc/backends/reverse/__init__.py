"""Derivatives by one pass back through a contraction: all that is the same on any device."""

from matnc_hpc.backends.reverse.program import ReverseProgram, build_reverse, needs_compiling
