"""The figures of the grid problem, under their public names."""

from bayesaniso.problems.grid.figures import *  # noqa: F403
