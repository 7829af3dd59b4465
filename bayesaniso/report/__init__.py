"""Figures and the HTML page, drawn from a result's tree alone.

Each figure is a function of that tree, and returns a matplotlib figure: `report.layered.velocities(result.tree)`.
"""
