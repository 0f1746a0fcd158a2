"""From a model and a sample to an estimate."""
