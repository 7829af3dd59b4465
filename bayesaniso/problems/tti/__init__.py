"""A tilted TI rock from slownesses. Nothing is imported here, so that `check` loads no PyMC."""
