"""Kernels: Python functions compiled by numba once, and loaded as machine code from then on."""
