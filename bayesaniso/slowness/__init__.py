"""Slowness vectors at a receiver from walkaway traveltimes, under a laterally uniform overburden."""

from bayesaniso.slowness.estimate import SlownessEstimate, estimate_slowness

__all__ = ["SlownessEstimate", "estimate_slowness"]
