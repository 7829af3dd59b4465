"""The figures of the layered problem, under their public names."""

from bayesaniso.problems.layered.figures import *  # noqa: F403
