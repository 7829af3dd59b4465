"""A PyMC model of the user's own, fitted and reported like one of ours."""
