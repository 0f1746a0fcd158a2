"""What a fit estimates, and how surely."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gofreg.core import Estimate
from gofreg.errors import DataError
from gofreg.formula.problem import Problem
from gofreg.limits import DESIGN_ENTRIES, REPLICATES, whole_number
from gofreg.numerics import Array
from gofreg.prediction import frames
from gofreg.prediction.coefficients import Coefficients
from gofreg.prediction.fitted import Fitted
from gofreg.prediction.intervals import Confidence
from gofreg.prediction.quantities import Quantity
from gofreg.progress import progress
from gofreg.resampling.batches import resolve_seed


class Inference:
    """The methods of `Fit` that give parameters and predictions with their uncertainty."""

    estimator: str
    _problem: Problem
    _estimate: Estimate
    _covariance: Array
    _coefficients: Coefficients

    @cached_property
    def _fitted(self) -> Fitted:
        return Fitted(self._problem, self._estimate, self._covariance)

    @cached_property
    def params(self) -> pd.Series:
        return self._coefficients.natural(self._coefficients.working)

    @cached_property
    def se(self) -> pd.Series:
        return self._coefficients.se()

    @cached_property
    def vcov(self) -> pd.DataFrame:
        return self._coefficients.vcov()

    @progress("finding the intervals")
    def conf_int(
        self, level: float = 0.95, *, method: str = "wald", side: str = "both"
    ) -> pd.DataFrame:
        """Return an interval for each parameter. `method` and `side` are as for `predict`.

        Wald's are symmetric in the logarithm of a positive parameter.
        """
        confidence = self._confidence(level, side, method).settled(self._estimate)
        return self._coefficients.intervals(confidence)

    def summary(
        self, level: float = 0.95, *, method: str = "wald", side: str = "both"
    ) -> pd.DataFrame:
        """Return estimates and intervals, with what each coefficient acts on and its ratio."""
        return self._coefficients.table(self.conf_int(level, method=method, side=side))

    def draws(self, n: int, seed: int | None = None) -> pd.DataFrame:
        """Draw n sets of parameters, as for a probabilistic sensitivity analysis.

        They are normal in the logarithm of a positive parameter and the logit of a share, so they
        always lie in range. The frame's `attrs` hold the `seed`.
        """
        most, seed = (
            min(REPLICATES, DESIGN_ENTRIES // 10 // max(len(self.params), 1)),
            resolve_seed(seed),
        )
        rng = np.random.default_rng(seed)
        frame = self._coefficients.draws(whole_number("n", n, 1, most), rng)
        frame.attrs["seed"] = seed
        return frame

    @progress("predicting")
    def predict(
        self,
        kind: str = "survival",
        times: Any = None,
        newdata: Any = None,
        *,
        p: Any = None,
        level: float = 0.95,
        given: Any = None,
        method: str = "wald",
        side: str = "both",
        covariates: bool = False,
    ) -> pd.DataFrame:
        """Predict, with intervals.

        Parameters
        ----------
        kind
            "survival", "hazard" or "cumulative_hazard" at `times`, "restricted_mean" up to
            `times`, "quantile" at the probabilities `p` (by default the median), or "mean", which
            is infinite where it diverges. Survival at `np.inf` is the share that never fails.
        newdata
            Covariates. The default is the rows that were fitted. A row with a gap gets NaN.
        given
            Predict among those who outlast this time, or a time for each row. A series is matched
            by its index. Times are still counted from 0.
        method
            "wald" for the delta method, "profile" for likelihood bounds, or "auto" for the latter
            with fewer than 50 events.
        side
            "both", or "lower" or "upper" for a one-sided bound.
        covariates
            Whether to put each row's covariates in front of its predictions.

        Returns
        -------
        A frame with `time` or `p`, `estimate`, `lower` and `upper`. With covariates, its index
        repeats each label of the data once for each time.
        """
        quantity = self._quantity("predict", kind, times, p, given)
        confidence = self._confidence(level, side, method)
        labels = given.index if isinstance(given, pd.Series) else None
        return frames.predictions(self._fitted, newdata, quantity, confidence, covariates, labels)

    @progress("predicting")
    def contrast(
        self,
        kind: str = "survival",
        times: Any = None,
        *,
        by: str,
        ratio: bool = False,
        reference: Any = None,
        p: Any = None,
        given: Any = None,
        level: float = 0.95,
        side: str = "both",
    ) -> pd.DataFrame:
        """Return each level's prediction less the reference level's, or over it with `ratio`.

        Every fitted row is given each level of the column `by` in turn, and the survival curves
        are averaged. The hazard and the quantiles are those of that average curve. The reference
        is the formula's, usually the first level. The other options are those of `predict`, but
        `given` is one time for all the rows.
        """
        quantity = self._quantity("contrast", kind, times, p, given)
        confidence = Confidence.of(level, side)
        return frames.contrasts(self._fitted, quantity, by, reference, ratio, confidence)

    def _quantity(self, method: str, kind: str, times: Any, p: Any, given: Any) -> Quantity:
        self._require_univariate(method)
        return Quantity.read(kind, times, p, given, self._problem.model.family.support)

    def _confidence(self, level: float, side: str, method: str) -> Confidence:
        confidence = Confidence.of(level, side, method)
        if self.estimator == "mle":
            return confidence
        if method == "profile":
            raise DataError('profile intervals need the estimator "mle"; use method="wald"')
        return Confidence(confidence.level, confidence.side)

    def _require_univariate(self, method: str) -> None:
        if self._problem.sample.dimension > 1:
            raise DataError(f"{method} needs a univariate response")
