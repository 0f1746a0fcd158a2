"""Estimates of the survival function that assume no model."""
