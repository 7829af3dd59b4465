"""The inverse problems: a spec and its data in, an ordinary `pm.Model` out."""
