"""NVIDIA cards: a kernel for each step. Planning for one needs neither torch nor Triton."""

from matnc_hpc.backends.gpu.machine import Card, Machine
