"""Sizes past which the built-in plugins refuse an option, and their least number."""

KNOTS = 10
BREAKS = 30
SMOOTH_ORDER = 12
#: A floor that keeps a logarithm or a quotient finite.
TINY = 1e-300
