"""Files in and out: tables, units and run folders. Nothing here imports PyMC."""
