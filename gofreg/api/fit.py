"""A fitted model."""

from functools import partial
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from gofreg.api import cautions, synthetic
from gofreg.api.inference import Inference
from gofreg.api.result import Result
from gofreg.core import choose
from gofreg.diagnosis.diagnosis import Diagnosis
from gofreg.display.document import Picture
from gofreg.display.printout import FORMAT_VERSION, Printable, Printout, strict
from gofreg.errors import DataError, counted, listed, warn
from gofreg.fitting.likelihood import log_likelihood
from gofreg.formula.operators import in_days
from gofreg.formula.problem import Problem
from gofreg.numerics import Array
from gofreg.plots import figures
from gofreg.prediction import export
from gofreg.prediction.coefficients import Coefficients
from gofreg.prediction.intervals import Confidence
from gofreg.procedure import Procedure
from gofreg.progress import progress
from gofreg.registry import registry
from gofreg.resampling.batches import resolve_seed
from gofreg.resampling.options import PValueOptions
from gofreg.saved import migration
from gofreg.saved.state import Saved, State, pack_fit, pack_option, public, unpack_fit


class Fit(Inference, Printable, Saved):
    """A fitted model, as `gofreg.fit` returns it.

    Attributes
    ----------
    params, se, vcov
        The free parameters on their natural scale with the baseline at x = 0, then the
        coefficients.
    loglik, aic, bic
        With every constant kept. BIC uses `n`.
    n, events, dropped
        Observations used and events among them, counting weights, and rows left out.
    converged, at_bound
        Whether the estimate is a verified finite optimum, and otherwise which parameters ran to
        a bound. A search that reaches neither raises `FitError`.
    formula, model, estimator, versions, warnings
        What was fitted, by what, and what needs attention.
    """

    def __init__(
        self, problem: Problem, procedure: Procedure, estimator: Any = None, cells: Any = None
    ) -> None:
        self._procedure, self._requested = procedure, (estimator, cells)
        model, sample = problem.model, problem.sample
        with np.errstate(all="ignore"):
            problem, estimate = self._problem, self._estimate = problem.solved(procedure.estimate)
            cautions.require_maximum(problem, estimate, procedure.estimator.name)
            self.loglik = self._log_likelihood()
            known = procedure.estimator.covariance(estimate) if model.size else np.empty((1, 0, 0))
            self._covariance = np.full((model.size,) * 2, np.nan) if known is None else known[0]
            self._coefficients = Coefficients.of(problem, estimate, self._covariance)
            bounds = cautions.boundary_warnings(problem, estimate, self._coefficients.runaway)
        self.warnings = problem.observations.warnings + bounds
        self.formula, self.model = problem.formula.text, str(model)
        self.estimator = repr(procedure.estimator).removesuffix("()")
        self.n, self.events = round(sample.size[0]), round(sample.events[0])
        self.dropped = problem.observations.dropped
        self.aic = 2 * model.size - 2 * self.loglik
        self.bic = float(np.log(self.n)) * model.size - 2 * self.loglik
        self.at_bound = list(compress(model.names, self._coefficients.runaway))
        self.converged = not estimate.optimum.runaway.any()
        self.versions = registry().versions([model.family, procedure.estimator])
        if known is None:
            why = (
                "has no influence function"
                if model.family.finite_information
                else "meets an infinite information"
            )
            self.warnings.append(f"there are no standard errors, since {self.estimator} {why}")
        if extreme := self._coefficients.out_of_range():
            self.warnings.append(
                f"{listed(extreme)} is too extreme for a float, since it describes a time or "
                "covariates of 0, far from the data. The rest of the fit, "
                "its predictions and its tests are sound"
            )

    def _log_likelihood(self) -> float:
        if self._procedure.estimator.name == "mle" and not self._problem.model.kinked:
            return float(self._estimate.optimum.value[0])
        # The search climbed another criterion, or a likelihood with its kinks rounded.
        return float(log_likelihood(self._estimate)[0])

    def _state(self) -> State:
        return {
            "attributes": public(self),
            "fit": pack_fit(self._problem, self._procedure, self._estimate),
            "requested": tuple(map(pack_option, self._requested)),
            "covariance": self._covariance,
        }

    def __setstate__(self, state: State) -> None:
        state = migration.current("Fit", state)
        vars(self).update(state["attributes"])
        self._problem, self._procedure, self._estimate = unpack_fit(state["fit"])
        self._requested, self._covariance = state["requested"], state["covariance"]
        with np.errstate(all="ignore"):
            self._coefficients = Coefficients.of(self._problem, self._estimate, self._covariance)
            now = float(log_likelihood(self._estimate)[0])
            plain = self._problem.scaling.holds(self._estimate.theta, self._problem.sample)
        changed = None
        if not np.isclose(now, self.loglik, rtol=1e-6, atol=1e-4):
            changed = (
                f"this fit was saved with a log-likelihood of {self.loglik:.3f}, but its estimate "
                f"now gives {now:.3f}, since gofreg or the family has changed; fit it again"
            )
        elif not plain:
            changed = (
                "an earlier release fitted this model with its covariates centred, which makes it "
                "another model. Its predictions and tests are those of that model, but its "
                "parameters don't describe covariates of 0; fit it again"
            )
        if changed and changed not in self.warnings:
            self.warnings = [*self.warnings, changed]
            warn([changed])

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
        """Test the model, with the options of `gofreg.test` and the estimator of this fit.

        If none was named and the statistic has its own, or the estimate depends on cells that
        now differ, the model is fitted again; `result.fit` is then that fit.
        """
        result = self._test(statistic, cells, PValueOptions.of(pvalue, n_boot, seed, n_jobs))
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
        """Say what is wrong with the model and how to mend it, as `gofreg.diagnose` does."""
        found = Diagnosis(self, against, checks, PValueOptions.of(pvalue, n_boot, seed, n_jobs))
        warn(message for message in found.warnings if message not in self.warnings)
        return found

    def _test(self, statistic: Any, cells: Any, options: PValueOptions) -> Result:
        problem, (estimator, own_cells) = self._problem, self._requested
        cells = own_cells if cells is None else cells
        procedure = Procedure.choose(problem.model, problem.sample, statistic, estimator, cells)
        procedure.check(problem.sample)
        same = repr(procedure.estimator) == repr(self._procedure.estimator)
        same &= self.estimator == "mle" or repr(procedure.rule) == repr(self._procedure.rule)
        return Result(
            self if same else Fit(problem, procedure, estimator, cells), procedure, options
        )

    def residuals(self, kind: str = "cox_snell") -> pd.Series:
        """Return "cox_snell" or "martingale" residuals on the data's index; NaN where dropped."""
        self._require_univariate("residuals")
        estimate, observations = self._estimate, self._problem.observations
        with np.errstate(all="ignore"):
            r, martingale = estimate.sample.scheme.row_residuals(estimate)
        if choose("residual", kind, ("cox_snell", "martingale")) == "martingale":
            r = martingale
        values = np.full(len(observations.index), np.nan)
        values[observations.positions] = r[0]
        return pd.Series(values, observations.index, name=kind)

    def influence(self, values: Any) -> pd.DataFrame:
        """Return the influence function at these values, for a complete sample alone."""
        estimate, points = self._estimate, np.array(values, dtype=float).reshape(1, -1)
        if not estimate.sample.scheme.has_influence(estimate.sample):
            raise DataError("influence needs a complete, univariate sample without covariates")
        if not estimate.model.family.support.contains(points).all():
            raise DataError(f"the values must be {estimate.model.family.support}")
        with np.errstate(all="ignore"):
            found: Array | None = self._procedure.estimator.influence(estimate, points)
        if found is None:
            raise DataError(f"{self.estimator} has no influence function")
        return pd.DataFrame(found[0] * self._coefficients.slopes, points[0], self.params.index)

    def simulate(self, seed: int | None = None) -> pd.DataFrame:
        """Draw new data from the fit, keeping the covariates, entry times and follow-up.

        Censoring is drawn given what was seen, and a row of weight w becomes w rows. The frame's
        `attrs` hold the `seed`, and a `formula` that fits it.
        """
        seed = resolve_seed(seed)
        with np.errstate(all="ignore"):
            drawn = self._problem.sample.scheme.draw(self._estimate, 1, np.random.default_rng(seed))
        frame = synthetic.as_frame(self._problem, *drawn)
        frame.attrs["seed"] = seed
        return frame

    @progress("drawing")
    def plot(
        self,
        kind: str = "survival",
        ax: Any = None,
        *,
        horizon: float | None = None,
        level: float = 0.95,
        side: str = "both",
    ) -> Any:
        """Draw the fit against the data, and return the axes.

        `kind` is "survival", "hazard", "hazard_ratio", "log_cumulative_hazard", "probability",
        "pp", "qq" or "cox_snell". A regression is drawn for each level, or for groups of like
        risk. `horizon` carries the curves on beyond the data, and `level` and `side` set the
        bounds on probability paper.
        """
        fits, confidence = {(0, self.model): self._fitted}, self._confidence(level, side, "auto")
        return figures.draw(kind, fits, ax, horizon=in_days(horizon), confidence=confidence)

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes as strict JSON."""
        names = (
            "formula model estimator params se loglik aic bic n events dropped converged at_bound "
            "warnings versions"
        )
        found = {name: getattr(self, name) for name in names.split()}
        found |= {"vcov": self.vcov.to_dict(), "conf_int": self.conf_int().to_dict("index")}
        found["notes"] = self._problem.observations.notes
        return strict({"format_version": FORMAT_VERSION, **found})

    def _facts(self) -> dict[str, str]:
        sample = self._problem.sample
        data = sample.scheme.describe(sample)
        if self.dropped:
            data += f", {counted(self.dropped, 'row')} dropped"
        facts = {
            "model": self.formula,
            "data": "; ".join([data, *self._problem.observations.notes]),
        }
        facts |= {"effects": self._fitted.effects} if sample.design else {}
        if groups := " + ".join(group.text for group in self._problem.formula.groups):
            facts["groups"] = (
                f"| {groups} only groups the test; it is no random effect, and no part of the fit"
            )
        return facts

    def _pictures(self, confidence: Confidence | None = None) -> list[Picture]:
        confidence, fits = (
            confidence or self._confidence(0.95, "both", "auto"),
            {(0, self.model): self._fitted},
        )
        captions = {
            "survival": figures.survival_caption(self._problem.sample),
            "hazard": f"{figures.hazards_drawn(self._problem.sample)}.",
            "probability": f"Probability paper, with pointwise {confidence.name}.",
            "pp": "P-P plot. A model that fits follows the diagonal.",
        }
        return [
            Picture(caption, partial(figures.draw, kind, fits, confidence=confidence))
            for kind, caption in captions.items()
        ]

    def _sheets(self) -> dict[str, pd.DataFrame]:
        return export.added_to(super()._sheets(), self._coefficients)

    def _printout(self, confidence: Confidence | None = None) -> Printout:
        confidence = (confidence or Confidence()).settled(self._estimate)
        quality = f"log-likelihood = {self.loglik:.3f}, AIC = {self.aic:.2f}, BIC = {self.bic:.2f}"
        facts, table = self._facts() | {"fit": quality}, self.summary(**vars(confidence))
        facts |= {"bounds": str(confidence)} if len(self.params) else {}
        title = f"Fit of {self.model} by {self.estimator}"
        return Printout(title, facts, table, [], self.warnings, index=True)
