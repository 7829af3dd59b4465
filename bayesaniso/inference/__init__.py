"""From a PyMC model and its residuals to converged draws. Nothing here knows any problem by name."""
