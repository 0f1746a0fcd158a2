"""Plots in matplotlib. They take plain values and axes, and return the axes."""
