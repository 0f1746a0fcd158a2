"""Finding the plainest model that the data do not contradict."""
