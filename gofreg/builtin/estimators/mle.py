"""Maximum likelihood."""

from gofreg.core import Array, CellRule, Estimate, Estimator, generalized_inverse


class MLE(Estimator):
    """Maximum likelihood, with standard errors from the observed information."""

    name = "mle"
    takes = ("complete", "censored", "multivariate", "interval", "relative", "counts")
    takes_covariates = True

    def estimate(self, pilot: Estimate, rule: CellRule) -> Estimate:
        return pilot

    def covariance(self, estimate: Estimate) -> Array | None:
        if estimate.model.kinked and estimate.edge is None:
            return super().covariance(estimate)  # Curvature means nothing at a kink.
        return generalized_inverse(estimate.optimum.curvature)
