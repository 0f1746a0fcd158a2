"""Turning a formula and a table into a model and a sample."""
