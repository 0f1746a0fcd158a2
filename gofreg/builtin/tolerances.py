"""Tolerances that several built-in plugins share."""

#: A floor that keeps a logarithm or a quotient finite.
TINY = 1e-300
