"""The model and its data: families, parameters, covariates' effects and the sample."""
