"""A PyNN simulator with Numba kernels."""
