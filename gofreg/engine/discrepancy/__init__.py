"""Measuring how far the data lie from a fit, in the form that chi-square tests share."""
