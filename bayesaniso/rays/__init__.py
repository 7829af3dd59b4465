"""Numba kernels that give traveltimes and their derivatives."""
