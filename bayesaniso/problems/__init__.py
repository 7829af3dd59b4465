"""The inverse problems, a folder each: its `spec`, its PyMC `model`, and its `findings` and `figures`."""
