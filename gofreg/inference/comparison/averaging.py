"""Predictions over the models that a comparison doesn't reject, by their Akaike weights."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from gofreg.core import Domain, interval, positive, real
from gofreg.errors import DataError, listed, warn
from gofreg.inference import prediction_frames
from gofreg.inference.comparison.sections import Candidate, Section
from gofreg.inference.fitted import Fitted
from gofreg.inference.prediction import covariates
from gofreg.inference.prediction.confidence import Confidence
from gofreg.inference.prediction.quantities import Quantity
from gofreg.inference.prediction.tail_areas import averaged
from gofreg.inference.prediction_frames import ENDS, Cohort, Targets
from gofreg.inference.seeds import stream
from gofreg.numerics import Array


@dataclass(frozen=True)
class Weighted:
    """Fits to the same rows by their names, their weights, and why each other model is left out."""

    fits: dict[str, Fitted]
    weights: Array
    left_out: dict[str, str]

    @classmethod
    def of(cls, section: Section, where: str, next_set: str | None) -> "Weighted":
        """`where` names the section's group, if it is one."""
        reasons = {c.name: why for c in section.candidates if (why := _objection(c))}
        fits = {name: fit for name, fit in section.fits.items() if name not in reasons}
        if not fits:
            why = " or ".join(dict.fromkeys(reasons.values()))
            mend = f'try models="{next_set}"' if next_set else "try other models or terms"
            whose = f" for {where}" if where else ""
            search = f"report.search[{section.group!r}]" if where else "report.search"
            mend = f"take the model that a search finds, {search}.fit, or {mend}"
            raise DataError(
                f"there is no model to average{whose}, since each {why}; "
                + (mend if section.fits else "leave that group out")
            )
        return cls(fits, softmax([-fit.aic / 2 for fit in fits.values()]), reasons)

    @property
    def method(self) -> str:
        return next(iter(self.fits.values())).method

    def as_net(self, net: bool | None) -> "Weighted":
        return replace(self, fits={name: fit.as_net(net) for name, fit in self.fits.items()})

    def quantity(self, caller: str, *asked: Any) -> Quantity:
        """Read what a user asked for, which must suit every model."""
        return [fit.quantity(caller, *asked) for fit in self.fits.values()][0]  # noqa: RUF015

    def targets(
        self, newdata: Any, quantity: Quantity, labels: pd.Index | None, average: bool
    ) -> list[Targets]:
        """Each model's rows. Where any model tells the fitted rows apart, all predict for each."""
        if any(prediction_frames.are_paths(fit, newdata) for fit in self.fits.values()):
            raise DataError(
                "a model average can't follow a path of covariates; predict from one of "
                "report.fits, or leave out the start column to hold each row's covariates"
            )
        apart = any(covariates.inputs(fit.problem).shape[1] for fit in self.fits.values())
        kind = Cohort if average else Targets
        return [kind.of(fit, newdata, quantity, labels, apart) for fit in self.fits.values()]

    def predictions(self, each: list[Targets], confidence: Confidence, carry: bool) -> pd.DataFrame:
        quantity, fits = each[0].quantity, self.fits.values()
        timed = quantity.kind in ("quantile", "mean", "restricted_mean")
        signed = timed and any(
            quantity.scale(f.problem.model.family.support).lower < 0 for f in fits
        )
        share = quantity.kind in ("survival", "cdf")
        scale = interval(0, 1) if share else real if signed else positive
        own = np.array([targets.bounds(confidence.two_sided) for targets in each])
        ends = self._averaged(own[:, : len(ENDS)], scale, confidence)
        # The end that a one-sided bound lacks is that of the quantity's range, as for one model.
        if quantity.kind == "restricted_mean":
            ends[2] = np.minimum(ends[2], np.maximum(quantity.points, ends[0]))
        if timed and (given := each[0].quantity.given) is not None:
            ends[1] = np.maximum(ends[1], np.minimum(given, ends[0]))
        return _joined(each).frame(np.concatenate([ends, own[:, -1]]), carry)

    def draws(self, each: list[Targets], count: int, seed: int, carry: bool) -> pd.DataFrame:
        """Each draw takes a model by its weight, and then that model's parameters."""
        values = each[0].blank(count)
        rng = stream(seed, each[0].fitted.problem.observations.as_recorded.sample)
        chosen = rng.choice(len(each), count, p=self.weights)
        for i in np.unique(chosen):
            values[chosen == i] = each[i].drawn(np.sum(chosen == i), int(rng.integers(2**32)))
        return _joined(each).frame_of_draws(values, carry, model=np.array(list(self.fits))[chosen])

    def contrasts(
        self, quantity: Quantity, by: str, reference: Any, ratio: bool, confidence: Confidence
    ) -> pd.DataFrame:
        """A model that lacks the column `by` says that it makes no difference."""
        fits = list(self.fits.values())
        fullest = max(fits, key=lambda fit: by in list(covariates.columns(fit.problem)))
        levels = covariates.levels(fullest.problem, by, reference)

        both = confidence.two_sided
        each = [
            prediction_frames.contrasts_of_levels(fit, quantity, by, levels, ratio, both)
            for fit in fits
        ]
        ends = self._averaged(np.array(each), positive if ratio else real, confidence)
        return prediction_frames.frame_of_contrasts(fullest, quantity, by, levels, ends, confidence)

    def _averaged(self, ends: Array, scale: Domain, confidence: Confidence) -> Array:
        flat = ends.reshape(len(ends), len(ENDS), -1)
        endless = np.isinf(flat[:, 0])
        if (some := np.asarray((endless & ~endless.all(axis=0)).any(axis=1))).any():
            names = [name for name, own in zip(self.fits, some, strict=True) if own]
            warn(
                [f"the average is infinite where {listed(names)} makes it so, whatever its weight"]
            )
        return averaged(flat, self.weights, scale, confidence).reshape(ends.shape[1:])


def _objection(candidate: Candidate) -> str:
    """Why a model has no part in an average, if it hasn't."""
    if candidate.fit is None:
        return "could not be fitted"
    if candidate.verdict == "rejected":
        return "is rejected"
    # Its parameters have no distribution, and its tail is only where its search stopped.
    return "" if candidate.fit.converged else "has no finite maximum"


def _joined(each: list[Targets]) -> Targets:
    """The rows with the covariates of all the models."""
    columns = {name: column for targets in each for name, column in targets.columns.items()}
    return replace(each[0], columns=columns)
