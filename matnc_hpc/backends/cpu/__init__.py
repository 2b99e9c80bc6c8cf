"""The host's cores: segments, layouts, the arena, and threads that run Numba's kernels."""

from matnc_hpc.backends.cpu.machine import Machine, Prices, reference_prices
