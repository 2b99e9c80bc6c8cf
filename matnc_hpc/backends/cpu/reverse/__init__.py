"""Derivatives by one pass back through a contraction."""

from matnc_hpc.backends.cpu.reverse.program import ReverseProgram, build_reverse, needs_compiling
