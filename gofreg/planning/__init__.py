"""Planning a study from a stated true model."""
