"""Running the flow from sample to statistic, once or many times."""
