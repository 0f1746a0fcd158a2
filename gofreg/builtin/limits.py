"""Sizes past which the built-in plugins refuse an option."""

KNOTS = 10
BREAKS = 30
SMOOTH_ORDER = 12
