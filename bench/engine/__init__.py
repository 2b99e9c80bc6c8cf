"""The kernels and the threads."""
