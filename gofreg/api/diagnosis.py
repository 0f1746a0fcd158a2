"""The outcome of checking a regression."""

from typing import Any

import pandas as pd

from gofreg.api.outcome import Analysis, inner
from gofreg.api.saved import migration
from gofreg.api.saved.state import State, public
from gofreg.inference.diagnosis.diagnosed import Diagnosed
from gofreg.inference.diagnosis.validated import Validated
from gofreg.inference.gap import Band, Gap
from gofreg.inference.misfit import Misfit
from gofreg.output.diagnosis import DiagnosisPresentation


class Diagnosis(Analysis[Diagnosed]):
    """The directed checks of a model, as `gofreg.diagnose` and `Fit.validate` return them.

    Attributes
    ----------
    pvalue
        One for all the checks together.
    rejected
        Whether that is 0.05 or less, or from `Fit.validate` whether `drift_pvalue` is.
    misfit
        The largest error in the hazard that any check measures, as for a `Result`.
    gap
        The largest difference between the model's survival and the data's own, as for a `Result`.
    table
        A row for each check, worst first: `check`, `term`, `statistic`, `df`, `pvalue`,
        `adjusted_pvalue`, and for a fault any `remedy` that lowers AIC, with its `delta_aic`.
        `misfit`, `misfit_lower` and `misfit_upper` are those of that check alone.
    findings
        What is wrong and how to mend it, in sentences.
    pvalue_method, n_boot, seed
        "asymptotic" or "bootstrap", and for the latter the replicates drawn and the seed.
    loglik, observed_expected, calibration_slope
        From `Fit.validate` alone: the new rows' log-likelihood, and two dicts with an `estimate`
        and the `lower` and `upper` end of its 95% interval. Both are 1 for a model that is right.
    drift_pvalue
        Likewise, the p-value of no change since the fit. Unlike `pvalue`, which takes the estimates
        as exact, it allows for their error.
    concordance
        Likewise, Harrell's, as such a dict. It is None if all the rows have one prediction, or if
        their times are intervals.
    prediction_error
        Likewise, a frame with a row for each of `times`: the `brier` score, the `null_brier` of no
        model, and the `auc`, all weighted for censoring. It is None without `times`.
    fit, warnings
        What was checked, and what needs attention.
    """

    pvalue: float
    misfit: Misfit
    pvalue_method: str
    n_boot: int | None
    seed: int | None
    findings: list[str]
    table: pd.DataFrame
    warnings: list[str]

    def __init__(self, fit: Any, diagnosed: Diagnosed) -> None:
        self.fit, self._inner = fit, diagnosed

    def __getattr__(self, name: str) -> Any:
        """Each part of a validation is worked out when it is first used."""
        if name == "_inner" or name not in self._inner.SUMMARY:
            raise AttributeError(f"this Diagnosis has no attribute {name!r}")
        return getattr(self._inner, name)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._inner.SUMMARY]

    @property
    def rejected(self) -> bool:
        return self._inner.rejected

    @property
    def gap(self) -> Gap:
        return self._inner.gap

    def plot(self, term: str | None = None, ax: Any = None, *, kind: str | None = None) -> Any:
        """Draw each covariate's smoothed residual, and each effect's course over time.

        Without covariates this draws the fit's Cox-Snell residuals.

        Parameters
        ----------
        term
            The one covariate to draw. The default is all of them.
        ax
            The matplotlib axes to draw on. By default the first twelve panels fill a new figure,
            and an array of its axes is returned.
        kind
            "residual" or "course", of which the default is both, or "gap" for the data's curve less
            the model's. A validation has "calibration" and "risk_groups" in place of "course".

        Examples
        --------
        >>> import gofreg
        >>> fit = gofreg.fit("Surv(time, status) ~ weibull() + karno + trt", "veteran")
        >>> axes = fit.diagnose().plot("karno", kind="course")
        """
        return self._presentation().draw(term, ax, kind)

    def _presentation(self) -> DiagnosisPresentation:
        return DiagnosisPresentation(self._inner)

    def _state(self) -> State:
        shown = {name: getattr(self, name) for name in self._inner.SUMMARY}
        return {
            "attributes": public(self) | shown | {"misfit": vars(self.misfit)},
            "panels": self._inner.panels,
            "band": self._inner.band and vars(self._inner.band),
        }

    def __setstate__(self, state: State) -> None:
        state = migration.current("Diagnosis", state)
        vars(self).update(state["attributes"])
        more = {"fit": inner(self.fit), "panels": state["panels"]}
        if "band" in state or "loglik" in state["attributes"]:
            more["band"] = state.get("band") and Band(**state["band"])
        kind = Validated if "loglik" in state["attributes"] else Diagnosed
        self._show(kind.restored(state["attributes"] | more), kind.SUMMARY)
