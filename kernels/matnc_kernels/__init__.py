"""Numba code on flat arrays and stride tables. It knows no circuit, plan or MPI."""
