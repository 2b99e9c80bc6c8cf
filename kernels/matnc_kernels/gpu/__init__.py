"""Triton kernels for NVIDIA cards. Only `records` can be imported without Triton."""
