"""How an estimate is to be bounded."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from gofreg.core import Estimate, choose
from gofreg.engine.fitting import sandwich
from gofreg.errors import DataError, FormulaError
from gofreg.inference.prediction.contours import Contours
from gofreg.limits import critical_value, probability
from gofreg.numerics import Array

_NAMES = {
    "wald": "Wald",
    "profile": "profile likelihood",
    "extended": "allowing for the model being wrong",
}
#: What marks the bounds of each method, among those of a call.
WALD, PROFILE, EXTENDED = 0, 1, 2
_EITHER = "Wald, or profile likelihood where that differs"


@dataclass(frozen=True)
class Confidence:
    """How to bound an estimate: at which level, on which side, and by which method."""

    level: float = 0.95
    side: str = "both"
    method: str = "auto"

    @classmethod
    def of(cls, level: object, side: object = "both", method: object = "auto") -> "Confidence":
        found = cls(
            probability("level", level),
            choose("side", side, ("both", "lower", "upper")),
            choose("method", method, ("wald", "profile", "auto", "extended")),
        )
        if found.side != "both" and found.level <= 0.5:
            raise FormulaError(f"a one-sided bound needs a level above 0.5, not {level!r}")
        return found

    @classmethod
    def of_contrast(cls, level: object, side: object, method: object) -> "Confidence":
        return cls.of(
            level, side, choose("method of a contrast", method, ("wald", "auto", "extended"))
        )

    @property
    def z(self) -> float:
        return critical_value(self.two_sided.level)

    @property
    def two_sided(self) -> "Confidence":
        """The interval that has this one's bound, or bounds, among its ends."""
        level = self.level if self.side == "both" else 2 * self.level - 1
        return replace(self, level=level, side="both")

    @property
    def reversed(self) -> "Confidence":
        """For a quantity that falls as life grows, such as the share failed."""
        return replace(self, side={"lower": "upper", "upper": "lower"}.get(self.side, self.side))

    @property
    def own(self) -> "Confidence":
        """The method for the bounds that take the model as true."""
        return replace(self, method="auto") if self.method == "extended" else self

    def critical(self, estimate: Estimate) -> float:
        """`z`, or more where the standard errors are themselves uncertain."""
        return sandwich.critical_value(estimate, self.z)

    def settled(self, contours: Contours) -> "Confidence":
        """Take Wald's method where the fit allows no other."""
        if contours.obstacle and self.method == "profile":
            raise DataError(
                f'profile intervals can\'t allow for {contours.obstacle}; use method="wald"'
            )
        if contours.obstacle or not contours.covariance.size or np.isnan(contours.covariance).any():
            return replace(self, method="wald")
        return self

    def opened(self, values: Array, least: Array | float, most: Array | float) -> Array:
        """Move the end that a one-sided bound lacks to the end of the quantity's range."""
        estimate, lower, upper = values
        lower = least + np.zeros(lower.shape) if self.side == "upper" else lower
        upper = most + np.zeros(upper.shape) if self.side == "lower" else upper
        return np.where(np.isnan(estimate), np.nan, [estimate, lower, upper])

    @property
    def name(self) -> str:
        what = "intervals" if self.side == "both" else f"one-sided {self.side} bounds"
        return f"{100 * self.level:.10g}% {what}"

    def __str__(self) -> str:
        return f"{self.name} ({in_words(self.method)})"


def method_of(marks: Array | Iterable[float]) -> str:
    """Name the method behind some bounds, given the mark of each."""
    used = set(np.ravel(list(marks)).tolist()) or {WALD}
    return " or ".join(name for mark, name in enumerate(_NAMES) if mark in used)


def in_words(method: str, asked: str = "") -> str:
    """Say how bounds were found, and if they aren't the extended ones that were `asked` for."""
    own = _NAMES.get(method, _EITHER)
    if method != "extended" and "extended" in (asked, *method.split()):
        return f"{'some of which assume' if 'extended' in method else 'which assume'} the model"
    return own


def spanning(own: Array, others: Iterable[Array]) -> Array:
    """Widen an estimate's bounds, which follow it along the first axis, to hold those of others."""
    own = own.copy()
    for other in others:
        own[1], own[2] = np.fmin(own[1], other[1]), np.fmax(own[2], other[2])
    return own
