"""A fitted model."""

import secrets
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

import gofreg
from gofreg.api.diagnosis import Diagnosis
from gofreg.api.outcome import Analysis
from gofreg.api.result import Result
from gofreg.api.saved import migration
from gofreg.api.saved.state import State, pack_fit, pack_option, public, unpack_fit
from gofreg.core import choose
from gofreg.engine.model.population import FRAILTY, kendalls_tau
from gofreg.engine.schemes import scheme_of
from gofreg.engine.schemes.tails import normal_scores
from gofreg.errors import DataError, warn
from gofreg.inference import prediction_frames, rereading, simulated_frame
from gofreg.inference.anova import Anova
from gofreg.inference.diagnosis.diagnosed import Diagnosed
from gofreg.inference.diagnosis.validated import Validated
from gofreg.inference.fitted import Fitted
from gofreg.inference.misfit import TOLERANCE
from gofreg.inference.prediction.confidence import Confidence
from gofreg.inference.prediction_frames import Cohort, Targets
from gofreg.inference.procedure import Procedure
from gofreg.inference.refitting import chosen_among
from gofreg.inference.resampling.options import PValueOptions
from gofreg.inference.rounded_fits import allowing_for_rounding
from gofreg.inference.search.searched import STEPS, Searcher
from gofreg.inference.seeds import resolve_seed
from gofreg.inference.tested import Tested
from gofreg.inputs.formula.arrays import under_names
from gofreg.inputs.formula.operators import in_days
from gofreg.inputs.formula.weights import Weights
from gofreg.limits import DESIGN_ENTRIES, REPLICATES, whole_number
from gofreg.numerics import Array
from gofreg.output.fit import FitPresentation
from gofreg.progress import progress


class Fit(Analysis[Fitted]):
    """A fitted model, as `gofreg.fit` returns it.

    Attributes
    ----------
    params
        The estimates: first the family's free parameters, which describe a row whose covariates are
        all 0, and then the coefficients.
    se, vcov
        The standard errors and the covariance matrix of those estimates.
    loglik, aic, bic
        The log-likelihood, with all its constant terms, and the two criteria. BIC uses `n`.
    n, events
        The numbers of observations and of events. A row of weight w counts w times.
    dropped
        The number of rows that were left out.
    converged
        Whether the estimate is a verified, finite optimum.
    at_bound
        If it is not, the parameters that ran to a bound. Any other failure raises `FitError`.
    formula, model, estimator
        The whole formula, its family, and the name of the estimator.
    versions
        The versions of gofreg and of the other packages that made the fit.
    warnings
        The text of each warning that was given.
    """

    formula: str
    model: str
    estimator: str
    loglik: float
    aic: float
    bic: float
    n: int
    events: int
    dropped: int
    converged: bool
    at_bound: list[str]
    warnings: list[str]
    versions: dict[str, str]

    def __init__(self, fitted: Fitted) -> None:
        self._show(fitted, Fitted.SUMMARY)

    @cached_property
    def params(self) -> pd.Series:
        return self._inner.params

    @cached_property
    def se(self) -> pd.Series:
        return self._inner.coefficients.se()

    @property
    def kendalls_tau(self) -> float | None:
        """With `frailty()`, the rank correlation between two times of one unit."""
        return kendalls_tau(self.params[FRAILTY]) if FRAILTY in self.params else None

    @cached_property
    def vcov(self) -> pd.DataFrame:
        return self._inner.coefficients.vcov()

    @progress("finding the intervals")
    def conf_int(
        self, level: float = 0.95, *, method: str = "auto", side: str = "both"
    ) -> pd.DataFrame:
        """Return a confidence interval for each parameter.

        Wald's intervals are symmetric in the logarithm of a positive parameter. The frame's `attrs`
        hold the `method` that was used.

        Parameters
        ----------
        level
            The confidence level.
        method
            "wald" for the delta method, "profile" for likelihood bounds, or "auto" for the latter
            wherever Wald's are in doubt.
        side
            "both", or "lower" or "upper" for a one-sided bound.

        Examples
        --------
        >>> import gofreg
        >>> fit = gofreg.fit("Surv(time, event) ~ weibull()", "boag")
        >>> fit.conf_int().loc["shape"].round(2).tolist()
        [0.79, 1.18]
        """
        return self._inner.intervals(Confidence.of(level, side, method))

    def summary(
        self, level: float = 0.95, *, method: str = "auto", side: str = "both"
    ) -> pd.DataFrame:
        """Return estimates and intervals, with what each coefficient acts on and its ratio.

        Parameters
        ----------
        level
            The confidence level.
        method
            "wald" for the delta method, "profile" for likelihood bounds, or "auto" for the latter
            wherever Wald's are in doubt.
        side
            "both", or "lower" or "upper" for a one-sided bound.

        Examples
        --------
        >>> import gofreg
        >>> fit = gofreg.fit("Surv(time, status) ~ weibull() + karno + trt", "veteran")
        >>> fit.summary()["time ratio"].dropna().round(2).to_dict()
        {'karno': 1.04, 'trt': 0.88}
        """
        return self._inner.coefficients.table(self.conf_int(level, method=method, side=side))

    def draws(self, n: int, seed: int | None = None) -> pd.DataFrame:
        """Draw n sets of parameters, as for a probabilistic sensitivity analysis.

        They agree with the default bounds, and always lie in range. Fits to different rows draw
        independently under one seed. The frame's `attrs` hold the `seed`.

        Parameters
        ----------
        n
            The number of draws.
        seed
            The random seed. The default is 0.

        Examples
        --------
        >>> import gofreg
        >>> fit = gofreg.fit("Surv(time, event) ~ weibull()", "boag")
        >>> fit.draws(1000, seed=1).shape
        (1000, 2)
        """
        most, seed = (
            min(REPLICATES, DESIGN_ENTRIES // 10 // max(len(self.params), 1)),
            resolve_seed(seed),
        )
        frame = self._inner.coefficients.draws(whole_number("n", n, 1, most), seed)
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
        method: str | None = None,
        side: str = "both",
        covariates: bool = False,
        average: bool = False,
        net: bool | None = None,
        frailty: float | None = None,
        draws: int | None = None,
        seed: int | None = None,
    ) -> pd.DataFrame:
        """Predict, with intervals.

        Parameters
        ----------
        kind
            "survival", "hazard" or "cumulative_hazard" at `times`, "restricted_mean" up to
            `times`, "quantile" at the probabilities `p` (by default the median), or "mean", which
            is infinite where it diverges. Survival at `np.inf` is the share that never fails.
            "density" and "cdf" are at the values in `times`, and "sd" is the standard deviation.
            Under minimal repair, "repairs" is a unit's expected number by each age, or from the
            age `given`, and the other kinds are those of the time to its next repair.
        times
            One time or several, in the units of the response.
        p
            For a quantile, the shares that have failed.
        level
            The confidence level of the bounds.
        newdata
            Covariates. The default is the rows that were fitted. A row with a gap gets NaN.
            With `id=`, rows that have the response's start column are paths of covariates, and
            each subject gets one prediction.
        given
            Predict among those who outlast this time, or a time for each row. A series is matched
            by its index. Times are still counted from 0.
        method
            "wald" for the delta method, "profile" for likelihood bounds, or "auto" for the latter
            wherever Wald's are in doubt. "extended" widens those to allow for the model being
            wrong. It is the default if a report or a search chose the model, and else "auto" is.
        side
            "both", or "lower" or "upper" for a one-sided bound.
        covariates
            Whether to put each row's covariates in front of its predictions.
        average
            Whether to give one prediction for all the rows, which is that of their mean curve.
        net
            With `background=`, predictions are for death from any cause, and new data need the
            life table's columns, such as `age`. True leaves the table's hazard out.
        frailty
            With `frailty()`, predictions are for the population, whose frailty is unknown. A number
            gives them for a unit of that frailty instead, where 1 is the mean.
        draws, seed
            Predict under so many draws of the parameters, in place of bounds. They are those of
            `Fit.draws` with the same seed, and all rows and times share them.

        Returns
        -------
        pandas.DataFrame
            A frame with `time` or `p`, `estimate`, `lower` and `upper`. With covariates, its index
            repeats each label of the data once for each time. With a background hazard, `net` says
            whether that is left out. With `draws`, there is a row for each `draw` and no bounds,
            and the frame's `attrs` hold the `seed`.

        Examples
        --------
        >>> import gofreg
        >>> fit = gofreg.fit("Surv(time, status) ~ weibull() + karno + trt", "veteran")
        >>> fit.predict("survival", [100], {"karno": 60, "trt": 1}).round(2)
            time  estimate  lower  upper
        0  100.0      0.44   0.35   0.53
        """
        quantity = self._inner.quantity("predict", kind, times, p, given)
        confidence = Confidence.of(level, side, self._inner.method if method is None else method)
        labels = given.index if isinstance(given, pd.Series) else None
        fitted = self._inner.at_frailty(frailty).as_net(net)
        seed = prediction_frames.seed_for(draws, seed)
        if not average and prediction_frames.are_paths(fitted, newdata):
            return prediction_frames.along_paths(fitted, newdata, quantity, confidence, draws)
        targets = (Cohort if average else Targets).of(fitted, newdata, quantity, labels)
        if draws is None or seed is None:
            frame = targets.frame(targets.bounds(confidence), covariates)
            return prediction_frames.as_served(frame, confidence)
        frame = targets.frame_of_draws(targets.drawn(draws, seed), covariates)
        frame.attrs["seed"] = seed
        return frame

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
        net: bool | None = None,
        method: str | None = None,
    ) -> pd.DataFrame:
        """Compare a prediction between the levels of a covariate, such as the arms of a trial.

        Every fitted row is given each level in turn, and the survival curves are averaged. The
        hazard and the quantiles are those of that average curve.

        Parameters
        ----------
        kind, times, p, level, side, net, method
            As for `Fit.predict`, except that a contrast has no "profile".
        by
            The column whose levels are compared.
        ratio
            Whether to divide by the reference level's prediction. The default is to subtract it.
        reference
            The level that the others are compared with. The default is the formula's, which is
            usually the first.
        given
            Compare among those who outlast this time, which is one time for all the rows.

        Examples
        --------
        >>> import gofreg
        >>> fit = gofreg.fit("Surv(time, status) ~ weibull() + karno + trt", "veteran")
        >>> fit.contrast("restricted_mean", [365], by="trt").round(0)
           trt  reference   time  estimate  lower  upper
        0    2          1  365.0     -11.0  -40.0   19.0
        """
        quantity = self._inner.quantity("contrast", kind, times, p, given)
        fitted = self._inner.with_rows("a contrast").as_net(net)
        confidence = Confidence.of_contrast(
            level, side, fitted.method if method is None else method
        )
        return prediction_frames.contrasts(fitted, quantity, by, reference, ratio, confidence)

    @progress("testing")
    def test(
        self,
        statistic: Any = None,
        *,
        cells: Any = None,
        pvalue: str = "auto",
        n_boot: int = 999,
        seed: int | None = None,
        n_jobs: int | None = None,
    ) -> Result:
        """Test whether this model fits, keeping its estimator.

        The model is fitted again if no estimator was named and the statistic has its own, or if the
        estimate depends on cells that now differ. `result.fit` is then the new fit.

        Parameters
        ----------
        statistic, cells, pvalue, n_boot, seed, n_jobs
            As for `gofreg.test`.

        Examples
        --------
        >>> import gofreg
        >>> fit = gofreg.fit("Surv(time, event) ~ weibull()", "boag")
        >>> round(fit.test("smooth").pvalue, 4)
        0.0066
        """
        options = PValueOptions.of(pvalue, n_boot, seed, n_jobs, self._inner.problem.observations)
        tested = Tested.of(self._inner.with_rows("a test"), statistic, cells, options)
        result = Result(self if tested.fit is self._inner else Fit(tested.fit), tested)
        warn(message for message in result.warnings if message not in self.warnings)
        return result

    @progress("diagnosing")
    def diagnose(
        self,
        against: Any = None,
        *,
        checks: Any = None,
        pvalue: str = "auto",
        n_boot: int = 999,
        seed: int | None = None,
        n_jobs: int | None = None,
    ) -> Diagnosis:
        """Say what is wrong with the model and how to mend it, as `gofreg.diagnose` does.

        Parameters
        ----------
        against, checks, pvalue, n_boot, seed, n_jobs
            As for `gofreg.diagnose`.

        Examples
        --------
        >>> import gofreg
        >>> fit = gofreg.fit("Surv(time, status) ~ weibull() + karno + trt", "veteran")
        >>> fit.diagnose(against="celltype").table["term"][0]
        'celltype'
        """
        options = PValueOptions.of(pvalue, n_boot, seed, n_jobs, self._inner.problem.observations)
        found = Diagnosis(
            self, Diagnosed(self._inner.with_rows("a diagnosis"), against, checks, options)
        )
        warn(message for message in found.warnings if message not in self.warnings)
        return found

    @progress("searching")
    def search(
        self,
        against: Any = None,
        *,
        tolerance: float = TOLERANCE,
        max_steps: int = STEPS,
        seed: int | None = None,
        n_jobs: int | None = None,
    ) -> "gofreg.Search":
        """Look for a model that fits, starting from this one, as `gofreg.search` does.

        Parameters
        ----------
        against, tolerance, max_steps, seed, n_jobs
            As for `gofreg.search`.

        Examples
        --------
        >>> import gofreg
        >>> gofreg.fit("Surv(time, event) ~ weibull()", "boag").search().acceptable
        True
        """
        problem = self._inner.with_rows("a search").problem
        searcher = Searcher.of(
            problem.formula, problem.observations, against, tolerance, max_steps, seed, n_jobs
        )
        # The search marks its fits as chosen, so it gets one of its own.
        found = searcher.run([copy(self._inner) if self.estimator == "mle" else Fitted.of(problem)])
        warn(message for message in found.warnings if message not in self.warnings)
        return gofreg.Search(found)

    @progress("validating")
    def validate(
        self,
        data: Any,
        *,
        times: Any = None,
        weights: Any = None,
        sampling_weights: Any = None,
        pvalue: str = "auto",
        n_boot: int = 999,
        seed: int | None = None,
        n_jobs: int | None = None,
    ) -> Diagnosis:
        """Judge this fit on rows that it hasn't seen, with nothing refitted.

        The checks are those of `diagnose`, and also observed over expected events and the
        calibration slope. The outcome's `loglik` is that of the new rows. Its other parts, such as
        `concordance` and `drift_pvalue`, are worked out when they are first used.

        Parameters
        ----------
        data
            The new rows, with every column of the response and of the covariates.
        times
            The times at which to judge the predicted risks, by the Brier score, the AUC and a plot.
        weights, sampling_weights
            Those of the new rows. The defaults are the columns that the fit used, if it named any.
        pvalue, n_boot, seed, n_jobs
            As for `gofreg.test`.

        Examples
        --------
        >>> import gofreg
        >>> rows = gofreg.datasets.load("veteran")
        >>> fit = gofreg.fit("Surv(time, status) ~ loglogistic() + karno", rows[::2])
        >>> round(fit.validate(rows[1::2], seed=1).observed_expected["estimate"], 1)
        1.0
        """
        options = PValueOptions.of(pvalue, n_boot, seed, n_jobs, self._inner.problem.observations)
        weights = rereading.weights_for(self._inner.problem, Weights(weights, sampling_weights))
        data = under_names(self._inner.problem.formula.aliases.names, data)
        found = Validated(self._inner, data, weights, times, options)
        warn(found.data_warnings)
        return Diagnosis(self, found)

    @progress("fitting")
    def update(self, change: str = ". ~ .", data: Any = None) -> "Fit":
        """Fit a changed model, with this fit's weights, life table and estimator.

        Parameters
        ----------
        change
            A formula in which a dot stands for what was on that side, such as
            ``". ~ . + age - sex"``. A family in it replaces the fit's own.
        data
            The default is the data that were given to this fit. A saved fit, or one for a group
            of a report, has only the rows that it used.

        Examples
        --------
        >>> import gofreg
        >>> fit = gofreg.fit("Surv(time, status) ~ weibull() + karno * trt", "veteran")
        >>> fit.update(". ~ . + lognormal() + age - karno:trt").formula
        'Surv(time, status) ~ lognormal() + karno + trt + age'
        """
        if data is None:
            self._inner.with_rows("update without data")
        data = under_names(self._inner.problem.formula.aliases.names, data)
        problem = rereading.changed(self._inner.problem, change, data)
        requested = self._inner.requested
        procedure = Procedure.choose(problem.model, problem.sample, None, *requested)
        fitted = Fit(allowing_for_rounding(Fitted.of(problem, procedure, requested)))
        warn(fitted.warnings)
        return fitted

    @progress("comparing")
    def anova(self) -> pd.DataFrame:
        """Test each term by the likelihood ratio of the model without it, on the same rows.

        As in R's drop1, a term that is part of an interaction or a tvc() stays. The columns are
        those of `gofreg.anova`, with `parameters`, `loglik` and `aic` for the model without it.

        Examples
        --------
        >>> import gofreg
        >>> fit = gofreg.fit("Surv(time, status) ~ weibull() + karno + celltype", "veteran")
        >>> fit.anova()["df"].to_dict()
        {'karno': 1, 'celltype': 3}
        """
        found = Anova.dropping(self._inner.with_rows("anova"))
        warn(found.warnings)
        return found.table

    def residuals(self, kind: str = "cox_snell") -> pd.Series:
        """Return a residual for each row, on the data's index. A row that was dropped gets NaN.

        With `id=`, pieces between which nothing changes are one row. The last of them has their
        residual, and the others NaN.

        Parameters
        ----------
        kind
            "cox_snell" for the fitted cumulative hazard, or "martingale" for the observed less the
            expected number of events. Counts are read as times, so it is negative for a large one.
            "quantile" gives normal scores, which are standard normal if the model is right. Those
            of counts, intervals and censored rows are drawn at random, alike in every call.

        Examples
        --------
        >>> import gofreg
        >>> fit = gofreg.fit("Surv(time, event) ~ weibull()", "boag")
        >>> round(float(fit.residuals().sum())), fit.events
        (66, 66)
        """
        self._inner.with_rows("a residual").require_univariate("residuals")
        estimate, observations = self._inner.estimate, self._inner.problem.observations
        kinds, scheme = ("cox_snell", "martingale", "quantile"), scheme_of(estimate.sample)
        with np.errstate(all="ignore"):
            if choose("residual", kind, kinds) == "quantile":
                r = normal_scores(scheme.residuals(estimate))[None]
            else:
                r = scheme.row_residuals(estimate)[kinds.index(kind)]
        values = np.full(len(observations.index), np.nan)
        values[observations.positions] = r[0]
        return pd.Series(values, observations.index, name=kind)

    def to_scipy(self, newdata: Any = None) -> Any:
        """Return the fitted distribution as a frozen one of scipy.stats.

        It has `pdf`, or for counts `pmf`, and `cdf`, `ppf`, `rvs` and scipy's other methods.

        Parameters
        ----------
        newdata
            Covariates, of which the default is the rows that were fitted. With several rows, each
            method broadcasts over them.

        Examples
        --------
        >>> import gofreg
        >>> law = gofreg.fit("speed ~ normal()", "michelson").to_scipy()
        >>> round(float(law.ppf(0.975)))
        1006
        """
        from gofreg.inference.prediction.frozen import frozen  # scipy.stats is slow to import.

        quantity = self._inner.quantity("to_scipy", "mean", None, None, None)
        if prediction_frames.are_paths(self._inner, newdata):
            raise DataError(
                "to_scipy can't follow a path of covariates; leave out the start column"
            )
        return frozen(Targets.of(self._inner, newdata, quantity).rows)

    def influence(self, values: Any) -> pd.DataFrame:
        """Return the estimator's influence function, which needs a complete sample.

        Parameters
        ----------
        values
            The values of the response at which to evaluate it.

        Examples
        --------
        >>> import gofreg
        >>> fit = gofreg.fit("speed ~ normal()", "michelson")
        >>> fit.influence([800, 900])["mean"].round(1).tolist()
        [-52.4, 47.6]
        """
        estimate = self._inner.with_rows("influence").estimate
        points = np.array(values, dtype=float).reshape(1, -1)
        if estimate.model.frailty:
            raise DataError("with frailty(), one value has no influence apart from its unit's")
        if not estimate.sample.scheme.has_influence(estimate.sample):
            raise DataError("influence needs a complete, univariate sample without covariates")
        if not estimate.model.family.support.contains(points).all():
            raise DataError(f"the values must be {estimate.model.family.support}")
        with np.errstate(all="ignore"):
            found: Array | None = self._inner.procedure.estimator.influence(estimate, points)
        if found is None:
            raise DataError(f"{self.estimator} has no influence function")
        return pd.DataFrame(
            found[0] * self._inner.coefficients.slopes, points[0], self.params.index
        )

    def simulate(self, seed: int | None = None) -> pd.DataFrame:
        """Draw new data from the fit, keeping the covariates, entry times and follow-up.

        Censoring is drawn given what was seen, and a row of weight w becomes w rows. The frame's
        `attrs` hold the `seed`, and a `formula` that fits it.

        Parameters
        ----------
        seed
            The random seed. One is drawn if you give none.

        Examples
        --------
        >>> import gofreg
        >>> fit = gofreg.fit("Surv(time, event) ~ weibull()", "boag")
        >>> new = fit.simulate(seed=1)
        >>> gofreg.fit(new.attrs["formula"], new).n
        121
        """
        seed = resolve_seed(seed, secrets.randbits(32))
        fitted = self._inner.with_rows("simulate")
        frame = simulated_frame.simulated(fitted.problem, fitted.estimate, seed)
        frame.attrs["seed"] = seed
        return frame

    @progress("drawing")
    def plot(
        self,
        kind: str | None = None,
        ax: Any = None,
        *,
        horizon: float | None = None,
        level: float = 0.95,
        side: str = "both",
        term: str | None = None,
        net: bool | None = None,
    ) -> Any:
        """Draw the fit against the data, and return the axes.

        A regression is drawn for each level of its covariate, or for groups of similar risk.

        Parameters
        ----------
        kind
            For lifetimes, "survival", "hazard", "hazard_ratio", "log_cumulative_hazard",
            "probability", "cox_snell" or, with recurrent events, "mean_cumulative". For
            measurements, "density", "cdf", "tail", "return_level" or "residuals". For counts,
            "rootogram", "residuals" or "calibration". The first of each is the default, and all
            have "gap", "pp" and "qq".
        ax
            The matplotlib axes to draw on. The default is a new figure.
        horizon
            The time at which the curves end, which may lie beyond the data.
        level, side
            The confidence level and the side of the bounds on probability paper.
        term
            With `tvc` terms, "hazard_ratio" draws the course of one column's effect in a typical
            row. This names the column, if it isn't the first.
        net
            As for `Fit.predict`.

        Examples
        --------
        >>> import gofreg
        >>> fit = gofreg.fit("Surv(time, event) ~ weibull()", "boag")
        >>> ax = fit.plot("hazard", horizon=240)
        """
        confidence = Confidence.of(level, side, self._inner.method)
        return FitPresentation(self._inner.as_net(net)).draw(
            kind, ax, in_days(horizon), confidence, term
        )

    def _presentation(self) -> FitPresentation:
        return FitPresentation(self._inner)

    def _state(self) -> State:
        fitted = self._inner
        if fitted.loaded:
            return {"json": self.to_dict()}
        return {
            "attributes": public(self),
            "fit": pack_fit(fitted.problem, fitted.procedure, fitted.estimate),
            "requested": tuple(map(pack_option, fitted.requested)),
            "covariance": fitted.covariance,
            "chosen_among": fitted.choice and list(fitted.choice.formulas),
        }

    def __setstate__(self, state: State) -> None:
        state = migration.current("Fit", state)
        if "json" in state:
            vars(self).update(vars(gofreg.load(state["json"])))
            return
        fitted = Fitted(*unpack_fit(state["fit"]), state["covariance"], state["requested"])
        if state.get("chosen_among") is not None:
            fitted.choice = chosen_among(fitted, state["chosen_among"])
        # The parameters are worked out again, since a release may have corrected them.
        saved = {k: x for k, x in state["attributes"].items() if k not in ("params", "se", "vcov")}
        vars(fitted).update({name: saved[name] for name in Fitted.SUMMARY if name in saved})
        if (changed := migration.what_changed(fitted)) and changed not in fitted.warnings:
            fitted.warnings = [*fitted.warnings, changed]
            warn([changed])
        vars(self).update(saved)
        self._show(fitted, Fitted.SUMMARY)
