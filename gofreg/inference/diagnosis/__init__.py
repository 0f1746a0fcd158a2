"""Saying what is wrong with a regression, and how to mend it."""
