"""Pickles: the small versioned state that is written now, and the way from 0.1.0's to it."""
