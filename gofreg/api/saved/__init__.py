"""Pickles: the small versioned state that is written now, and the way to it from older ones."""
