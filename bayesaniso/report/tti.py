"""The figures of the tti problem, under their public names."""

from bayesaniso.problems.tti.figures import *  # noqa: F403
