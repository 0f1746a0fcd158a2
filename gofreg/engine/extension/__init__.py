"""Checks that add a few functions to the log-hazard, and ask whether they help.

A test of shape, of a covariate's form or of a time-varying effect differs only in its functions.
"""
