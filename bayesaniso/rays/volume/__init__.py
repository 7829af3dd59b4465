"""Rays in 3-D, through tilted TI layers under flat interfaces, whose velocities change laterally."""

from bayesaniso.rays.volume.tracing import corners, pullback, trace

__all__ = ["corners", "pullback", "trace"]
