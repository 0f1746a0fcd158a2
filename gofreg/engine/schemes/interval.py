"""Times that are known only to lie in intervals, and samples that are truncated on the right."""

from collections.abc import Iterator
from dataclasses import replace

import autograd.numpy as anp
import numpy as np
import pandas as pd

from gofreg.engine.extension.spans import Spans
from gofreg.engine.fitting.estimate import Cells, Estimate
from gofreg.engine.model.distribution import Distribution
from gofreg.engine.model.model import Model
from gofreg.engine.model.recorded_intervals import with_ends
from gofreg.engine.model.sample import Fault, Kind, Sample
from gofreg.engine.model.within_units import unit_terms
from gofreg.engine.nonparametric.turnbull import turnbull
from gofreg.engine.schemes.censored import LATEST_ENTRY
from gofreg.engine.schemes.counts import MOST_CELLS, Counts, readable, tabulate
from gofreg.engine.schemes.draws import draw_truncated, subjects
from gofreg.engine.schemes.scheme import Drawn, Scheme, lives_on
from gofreg.engine.schemes.visits import inspect, unstraddled
from gofreg.errors import DataError, counted, listed
from gofreg.numerics import Array, Traced
from gofreg.numerics.derivatives import getval
from gofreg.numerics.special import log1mexp
from gofreg.numerics.tolerances import ROUNDING, TINY, VAST

# A rise of H below this share of H loses more digits than the midpoint rule does.
_NARROW = 1e-6
_ON_LIMIT = 1e-12  # With less of the probability left, a time is on its limit of truncation.


class Interval(Scheme):
    """A row in (l, u] adds log(S(l) - S(u)), and truncation to (a, b] takes log(S(a) - S(b))."""

    kind: Kind = "interval"
    description = "data in intervals or truncated on the right"
    statistics = ("likelihood_ratio",)
    curve_name = "Turnbull"

    def describe(self, sample: Sample) -> str:
        lower, upper = sample.ends
        exact, right = lower == upper, np.isinf(upper)
        left = ~right & ~exact & (np.isinf(lower) | ((lower == 0) & (upper.min() > 0)))
        kinds = {
            "exact": exact,
            "left-censored": left,
            "in intervals": ~(exact | left | right),
            "right-censored": right,
        }
        parts = [
            f"{sample.frequencies[x].sum():,.0f} {name}" for name, x in kinds.items() if x.any()
        ]
        truncated = ", truncated on the right" if sample.rtrunc is not None else ""
        return f"{super().describe(sample)} ({', '.join(parts)}){truncated}"

    def faults(self, model: Model, sample: Sample) -> Iterator[Fault]:
        support, (lower, upper) = model.family.support, (end[0] for end in sample.ends)
        why = f"in {{rows}}, but {lives_on(model)}"
        yield upper <= support.lower, "upper", f"puts a time at or below {support.lower:g} {why}"
        yield lower >= support.upper, "lower", f"puts a time at or above {support.upper:g} {why}"
        if support.lower == 0 and sample.entry is not None:
            yield sample.entry[0] < 0, "entry", f"is negative {why}"
        if support.lower == 0 and sample.rounding is None and sample.constant is None:
            yield np.isfinite(lower) & (lower < 0), "lower", f"is negative {why}"

    def require_estimable(self, model: Model, sample: Sample, name: str) -> None:
        (lower, upper), free = sample.ends, len(model.free)
        if not free or np.any(lower == upper):
            return
        floor = model.family.support.lower
        limits = [x for x in (lower, upper, sample.entry, sample.rtrunc) if x is not None]
        times = np.unique(np.hstack(limits))
        times = times[np.isfinite(times) & (times > floor)]
        mend = "fix a parameter, or use a family with fewer"
        if lower.max() <= floor:
            raise DataError(f"every row lies below its limit, so {model} has no estimate")
        if len(times) < free:
            raise DataError(
                f"the data can't identify the {free} parameters of {model}: they show the "
                f"distribution at only {counted(len(times), 'time')} "
                f"({listed([f'{t:g}' for t in times])}); {mend}"
            )
        if free > 1 and lower.max() < upper.min():
            raise DataError(
                f"the data can't identify the {free} parameters of {model}: every row's interval "
                f"holds ({lower.max():g}, {upper.min():g}], so they show no spread; {mend}"
            )

    def row_terms(self, distribution: Distribution, sample: Sample) -> Traced:
        if sample.leaving is not None and (sample.leaving.any() or sample.background is not None):
            terms = unit_terms(lambda t: distribution.hazards(t)[1], sample)
        else:
            terms = _between_ends(distribution, *sample.ends)
        terms = terms if sample.constant is None else terms + sample.constant
        entry = np.full((1, 1), -np.inf) if sample.entry is None else sample.entry
        entered = 0.0 if sample.entry is None else distribution.hazards(entry)[1]
        terms = terms + entered + np.where(getval(entered) < LATEST_ENTRY, 0.0, np.nan)
        if sample.rtrunc is not None:
            limited = np.isfinite(sample.rtrunc)
            terms = terms - _log_chance(distribution, entry, sample.rtrunc, entered, limited)
        return terms

    def draw(self, estimate: Estimate, count: int, rng: np.random.Generator) -> Drawn:
        rows, distribution, source = subjects(estimate, count)
        times = draw_truncated(distribution, rows, rng)
        floor = distribution.family.support.lower
        return with_ends(rows, *inspect(estimate.sample, rows, times, floor, rng)), source

    def counts(self, estimate: Estimate) -> Counts | None:
        sample, (lower, upper) = estimate.sample, estimate.sample.ends
        bounds = unstraddled(lower, upper)
        bounds = bounds[bounds > max(estimate.model.family.support.lower, lower.min())]
        bounds = bounds[bounds <= lower.max()]
        if sample.rtrunc is not None or len(bounds) < 2:
            return None
        if len(bounds) >= MOST_CELLS:
            k, seen = readable(sample.events[0] / sample.groups), np.isfinite(upper)
            order = np.argsort(upper[seen])
            below = np.cumsum(sample.weights[seen][order]) / sample.event_weight[0]
            wanted = upper[seen][order][np.searchsorted(below, np.arange(1, k) / k)]
            bounds = np.unique(bounds[np.minimum(np.searchsorted(bounds, wanted), len(bounds) - 1)])
        everyone = sample.entry is None and bool(np.all(lower[np.isinf(upper)] >= bounds[-1]))
        if not everyone and bounds[-1] >= lower.max() and not np.any(sample.values > bounds[-1]):
            bounds = bounds[:-1]  # Nobody is at risk after the last inspection.
        return tabulate(estimate, Spans.of(estimate), Cells(bounds[None]), everyone)

    def sharp_events(self, spans: Spans, events: Array) -> Array:
        # An event is seen sharply if its interval holds little of the probability, and if
        # truncation hides little of it.
        chance = np.exp(spans.entry - spans.lower) - np.exp(spans.entry - spans.upper)
        failed = np.sum(spans.weights * (spans.exact | (spans.upper > spans.lower)), axis=1)
        reach = -np.expm1(-np.max(spans.upper - spans.entry, axis=1))
        sharpness = 1 - np.sum(spans.weights * chance, axis=1) / failed / reach
        if spans.limit is not None:
            hidden = np.exp(spans.entry - spans.limit) * (spans.limit > spans.entry)
            sharpness *= 1 - np.average(hidden, axis=1, weights=spans.weights)
        return events * sharpness**2

    def curve(self, sample: Sample, level: float = 0.95) -> pd.DataFrame:
        return turnbull(sample)

    def residuals(self, estimate: Estimate) -> Sample:
        sample, spans = estimate.sample, Spans.of(estimate)
        rtrunc = (
            None
            if sample.rtrunc is None
            else estimate.cumulative_hazard(sample.rtrunc) - spans.entry
        )
        upper = np.where(sample.event > 0, spans.upper - spans.entry, np.inf)
        rows = Sample("interval", sample.values, sample.event, sample.weights, rtrunc=rtrunc)
        rows = with_ends(rows, spans.lower - spans.entry, upper)
        return replace(rows, values=spans.expected_exit - spans.entry)

    def row_residuals(self, estimate: Estimate) -> tuple[Array, Array]:
        """Their expectations, given what was seen. Truncation is taken out of them."""
        rows = self.residuals(estimate)
        r = rows.values
        if rows.rtrunc is not None:
            # The hazard of a time that must come by b has the integral -log(1 - F / F(b)).
            start, end = (1 - np.expm1(-x) / np.expm1(-rows.rtrunc) for x in rows.ends)
            mean = 1 - (_xlogx(start) - _xlogx(end)) / np.where(start > end, start - end, 1)
            # A time on its very limit counts as the most extreme that the sample could hold.
            point = -np.log(np.where(start > _ON_LIMIT, start, 0.5 / estimate.sample.size[:, None]))
            r = np.where((rows.event > 0) & (start - end > ROUNDING), mean, point)
        return r, rows.event - r


def _between_ends(distribution: Distribution, lower: Array, upper: Array) -> Traced:
    log_hazard, before = distribution.hazards(lower)
    exact, terms = lower == upper, -before
    if exact.any():
        terms = terms + anp.where(exact, log_hazard, 0.0)
    if (between := np.isfinite(upper) & ~exact).any():
        terms = terms + _log_chance(distribution, lower, upper, before, between)
    return terms


def _log_chance(
    distribution: Distribution, start: Array, end: Array, before: Traced, rows: Array
) -> Traced:
    """log(1 - S(end) / S(start)) in these rows and 0 in the others, given H(start)."""
    rise = distribution.hazards(np.where(rows, end, -np.inf))[1] - before
    if (certain := rows & ~(getval(rise) < VAST)).any():  # An overflow has no slope.
        undefined = np.where(certain & np.isnan(getval(rise)), np.nan, 0.0)
        return _log_chance(distribution, start, end, before, rows & ~certain) + undefined
    if (narrow := rows & (getval(rise) < _NARROW * getval(before))).any():
        log_hazard = distribution.hazards(np.where(narrow, (start + end) / 2, -np.inf))[0]
        rise = anp.where(narrow, anp.exp(log_hazard) * np.where(narrow, end - start, 0), rise)
    return rows * log1mexp(-anp.where(rows, rise, 1.0))


def _xlogx(x: Array) -> Array:
    return x * np.log(np.maximum(x, TINY))
