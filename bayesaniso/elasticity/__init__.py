"""Elastic tensors and the plane waves they carry, in NumPy and vectorised over leading axes.

Stiffness is in Voigt order and divided by density (km²/s²), z is depth, and angles are in radians.
"""
