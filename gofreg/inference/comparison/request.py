"""What a report is asked to estimate."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from gofreg.core import Sample
from gofreg.errors import DataError, FormulaError
from gofreg.formatting import LONGEST_WHOLE, in_unit, strict
from gofreg.inference.fitted import last_time
from gofreg.inference.prediction.confidence import Confidence
from gofreg.inference.prediction.quantities import Quantity, probabilities, time_points
from gofreg.inputs.files.table import Table
from gofreg.inputs.formula.operators import in_days

_MOST_CONDITIONS = _MOST_POINTS = 20


def spelled_time(t: float) -> str:
    return in_unit(f"{t:,.0f}" if 1000 <= abs(t) < LONGEST_WHOLE else f"{t:.4g}")


class Ask(NamedTuple):
    """A kind of prediction at one time or probability."""

    kind: str
    at: float = np.inf

    @property
    def quantity(self) -> Quantity:
        return Quantity(self.kind, np.array([self.at]))

    def __str__(self) -> str:
        if self.kind == "quantile":
            return "median" if self.at == 0.5 else f"B{100 * self.at:g}"
        if self == NEVER:
            return "share that never fails"
        words = {"survival": "survival at {}", "restricted_mean": "mean to {}"}
        words |= {"sd": "standard deviation", "repairs": "mean number of repairs by {}"}
        return words.get(self.kind, self.kind).format(spelled_time(self.at))


NEVER, SD = Ask("survival"), Ask("sd", 0.0)
MEAN, MEDIAN, B1, B10 = (
    Ask("mean"),
    Ask("quantile", 0.5),
    Ask("quantile", 0.01),
    Ask("quantile", 0.1),
)


@dataclass(frozen=True)
class Request:
    """The options of `compare` that concern estimates, as plain values."""

    horizon: float | None = None
    times: list[float] | None = None
    p: list[float] | None = None
    at: dict[str, list[Any]] | None = None
    reference: Any = None
    level: float = 0.95
    side: str = "both"
    method: str = "auto"

    @classmethod
    def read(
        cls, sample: Sample, horizon: Any, times: Any, p: Any, at: Any, **rest: Any
    ) -> "Request":
        """Check what the user gave."""
        Confidence.of(rest["level"], rest["side"], rest["method"])
        if sample.dimension > 1:
            if any(option is not None for option in (times, p, at)):
                raise DataError("times=, p= and at= need a univariate response")
            return cls(**rest)
        horizon, least = in_days(horizon), sample.values.min()
        if horizon is not None and not (isinstance(horizon, Real) and least < horizon < np.inf):
            raise FormulaError(
                f"horizon must be a finite time after the first in the data, not {horizon!r}"
            )
        times = None if times is None else time_points(times, 0 if least >= 0 else -np.inf)
        p = None if p is None else probabilities(p)
        if max(np.size(times), np.size(p)) > _MOST_POINTS:
            raise FormulaError(f"a report takes at most {_MOST_POINTS} times or p; use predict")
        times, p = (x if x is None else np.unique(x).tolist() for x in (times, p))
        reach = last_time(sample) if horizon is None else float(horizon)
        return cls(reach, times, p, None if at is None else _conditions(at), **rest)

    @classmethod
    def within(cls, options: Mapping[str, Any]) -> "Request":
        return cls(**{name: options[name] for name in cls.__dataclass_fields__ if name in options})

    @property
    def confidence(self) -> Confidence:
        return Confidence(self.level, self.side, self.method)

    @property
    def restricted_mean(self) -> Ask:
        assert self.horizon is not None
        return Ask("restricted_mean", self.horizon)

    @property
    def lives(self) -> list[Ask]:
        return [B1, B10] if self.p is None else [Ask("quantile", p) for p in self.p]

    @property
    def quantiles(self) -> list[Ask]:
        return [Ask("quantile", p) for p in sorted({0.5, *(self.p or (0.01, 0.1, 0.9, 0.99))})]

    def survivals(self, sample: Sample, last: float) -> list[Ask]:
        """At the times asked for, or else at round times within the follow-up and the horizon."""
        times = self.times
        if times is None and sample.scheme.of_lifetimes and sample.values.min() >= 0:
            assert self.horizon is not None
            first = 0 if sample.entry is None else max(sample.entry.min(), 0)
            span = min(last, self.horizon) - first
            times = [_round_below(first, share * span) for share in (0.3, 0.95)]
            times += [self.horizon] if self.horizon > last else []
        return [Ask("survival", float(t)) for t in dict.fromkeys(times or ())]


def _round_below(first: float, length: float) -> float:
    """A round time, at most `length` after `first`."""
    step = max(x for x in np.array([1, 2, 5]) * 10 ** np.floor(np.log10(length)) if x <= length)
    return float(f"{(first + length) // step * step:.12g}")


def _conditions(at: Any) -> dict[str, list[Any]]:
    if isinstance(at, str) and "=" in at:
        raise FormulaError(f"at takes the covariates' values by name, as a dict, not {at!r}")
    if isinstance(at, Mapping):  # A single value goes with each of another column's.
        rows = max(map(np.size, at.values()), default=0)
        at = {name: [x] * rows if np.ndim(x) == 0 else x for name, x in at.items()}
    frame = Table.of(at, every_row=True).frame
    if not 0 < len(frame) <= _MOST_CONDITIONS:
        raise DataError(f"at= takes from 1 to {_MOST_CONDITIONS} conditions, not {len(frame):,}")
    return strict(frame.to_dict("list"))
