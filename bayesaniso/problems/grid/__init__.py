"""Traveltime tomography in cells. Nothing is imported here, so that `check` loads no PyMC."""
