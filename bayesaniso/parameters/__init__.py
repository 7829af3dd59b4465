"""The parameters that problems share: their priors as plain values, and in `*variables` as PyMC variables."""
