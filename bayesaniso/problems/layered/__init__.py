"""Traveltime tomography in a stack of layers. Nothing is imported here, so that `check` loads no PyMC."""
