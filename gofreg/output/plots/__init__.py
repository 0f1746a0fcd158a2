"""Plots in matplotlib. `figures` picks the plot, and the other modules draw one kind each."""
