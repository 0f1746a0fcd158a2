"""Comparing models, and writing the comparison out."""
