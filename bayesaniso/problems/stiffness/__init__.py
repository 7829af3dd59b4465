"""The elastic tensor of one rock. Nothing is imported here, so that `check` loads no PyMC."""
