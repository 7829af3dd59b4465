"""A model file and its table, validated and with every default resolved. Nothing here imports PyMC."""
