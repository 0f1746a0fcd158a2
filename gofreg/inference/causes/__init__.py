"""Several causes of failure: the whole that their fits make, and the verdict on them all."""
