"""Plots in matplotlib. `figures` works out the values, and the other modules draw them."""
