"""MPI ranks."""
