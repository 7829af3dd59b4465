"""Rays in 3-D, through tilted TI layers under flat interfaces, whose velocities change laterally."""

from bayesaniso.rays.volume.legs import lateral_powers
from bayesaniso.rays.volume.tracing import paths, pullback, trace

__all__ = ["lateral_powers", "paths", "pullback", "trace"]
