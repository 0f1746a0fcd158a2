"""The recurrent events of several units, timed by their gaps or by the units' ages."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gofreg.engine.fitting.estimate import Estimate
from gofreg.engine.model.distribution import Distribution
from gofreg.engine.model.domains import positive
from gofreg.engine.model.model import Model
from gofreg.engine.model.sample import Fault, Sample
from gofreg.engine.schemes.censored import Censored
from gofreg.engine.schemes.draws import draw_lifetimes, frailties, require_drawable, with_frailty
from gofreg.engine.schemes.scheme import Drawn
from gofreg.errors import DataError, counted
from gofreg.limits import SIMULATED_ROWS
from gofreg.numerics import Array
from gofreg.numerics.tolerances import TINY


class Recurrent(Censored):
    """The pooled gaps are censored data. Only their replicates differ."""

    def observes(self, sample: Sample) -> bool:
        return super().observes(sample) and sample.codes.unit is not None

    def describe(self, sample: Sample) -> str:
        assert sample.codes.unit is not None
        return f"{super().describe(sample)}, {counted(len(np.unique(sample.codes.unit)), 'unit')}"

    def faults(self, model: Model, sample: Sample) -> Iterator[Fault]:
        why = (
            "gaps must be positive. Count two events of a unit at one time as one by dropping such "
            "a row, or part them by half the unit of time"
        )
        return self.outside(model, sample, positive, why)

    def draw(self, estimate: Estimate, count: int, rng: np.random.Generator) -> Drawn:
        """Let each unit draw gaps until its own follow-up ends. Rows of weight 0 pad the batch."""
        sample = estimate.sample
        require_drawable(sample)
        assert sample.codes.unit is not None
        starts = np.flatnonzero(np.diff(sample.codes.unit, prepend=-1))
        lengths = np.diff(starts, append=sample.rows)
        copies = sample.frequencies[0, starts]
        if not sample.simulated and np.any(np.repeat(copies, lengths) != sample.frequencies[0]):
            raise DataError(
                "to simulate recurrent events, all the rows of a unit must have one weight"
            )
        original = np.repeat(np.arange(len(starts)), copies.astype(int))
        follow_up = np.add.reduceat(gaps_of(sample) * (sample.weights > 0), starts, axis=1)
        left = follow_up[:, original] + np.zeros((count, 1))
        age = 0 * left + (sample.values - gaps_of(sample))[:, starts[original]]
        units, drawn = np.arange(len(original)), 0
        rounds: list[tuple[Array, ...]] = []
        followed = np.ones(left.shape, dtype=bool)
        heads = replace(sample.take_rows(starts[original]), weights=np.ones(left.shape))
        plain = replace(estimate.model.at(estimate.theta), ph=None)
        ph = frailties(plain, heads, rng).ph
        while units.size:
            # A unit's later gaps take the covariates of its later rows, and then of its last.
            source = starts[original[units]] + np.minimum(len(rounds), lengths[original[units]] - 1)
            distribution = estimate.model.at(estimate.theta, sample.take_rows(source).design)
            if ph is not None:
                distribution = with_frailty(distribution, np.exp(ph[:, units]))
            gaps = self._gaps(distribution, age, rng.standard_exponential(left.shape))
            event = followed & (gaps < left)
            rounds.append((age, np.minimum(gaps, left), event, followed, source, units))
            going = event.any(axis=0)
            age = np.where(event, age + gaps, age)[:, going]
            left = np.where(event, left - gaps, left)[:, going]
            followed, units, drawn = event[:, going], units[going], drawn + gaps.size
            if drawn > 5 * SIMULATED_ROWS or len(rounds) > 1000 + 100 * lengths.max():
                raise DataError(
                    "the fitted gaps are so short that a unit's simulation would never end"
                )
        began, values, event, weights, source, unit = (
            np.concatenate(part, axis=-1) for part in zip(*rounds, strict=True)
        )
        order = np.argsort(unit, kind="stable")
        drawn_rows = replace(
            sample.take_rows(source).with_codes(unit=unit),
            **self._timed(began, values),
            event=event * 1.0,
            weights=weights * 1.0,
            sampling=None,
        )
        return replace(drawn_rows.take_rows(order), simulated=True), source[order]

    def _gaps(self, law: Distribution, age: Array, hazards: Array) -> Array:
        """How long it takes units of these ages to meet so much hazard."""
        return draw_lifetimes(law, hazards).clip(min=TINY)

    def _timed(self, began: Array, gaps: Array) -> dict[str, Any]:
        return {"values": gaps}


class Repairs(Recurrent):
    """A repair leaves a unit as old as it was, so each row enters at the age where the last ended.

    The hazard is then the intensity of a Poisson process, and its integral the number of repairs.
    """

    description = "minimal repairs"
    counted_as, repairs = "repair", True
    words: Mapping[str, str] = {
        "Hazard ratio": "Rate ratio",
        "hazard ratio": "rate ratio",
        "^Hazard$": "Rate of repairs",
        "gain": "difference",
    }

    def observes(self, sample: Sample) -> bool:
        return super().observes(sample) and sample.entry is not None

    def describe(self, sample: Sample) -> str:
        units = sample.frequencies[0, sample.entering].sum()
        return f"{counted(sample.events[0], 'repair')} of {counted(units, 'unit')}"

    def faults(self, model: Model, sample: Sample) -> Iterator[Fault]:
        yield gaps_of(sample)[0] < 0, "time", "is negative in {rows}"
        yield from Censored.faults(self, model, sample)

    def require_estimable(self, model: Model, sample: Sample, name: str) -> None:
        if sample.event.all() and sample.entering.sum() > 1:
            raise DataError(
                "every unit's last row is a repair, so the time after it and any units without "
                "repairs would be lost; give each unit a last row whose event is 0, at the age to "
                "which it was followed, even if that is its last repair's"
            )
        super().require_estimable(model, sample, name)

    def curve(self, sample: Sample, level: float = 0.95) -> pd.DataFrame:
        """The chance of no repair so far. A second repair at one age adds a row at risk."""
        assert sample.entry is not None
        entry = np.minimum(sample.entry, np.nextafter(sample.values, 0))
        return super().curve(replace(sample, entry=entry), level)

    def _gaps(self, law: Distribution, age: Array, hazards: Array) -> Array:
        return (draw_lifetimes(law, law.cumulative_hazard(age) + hazards) - age).clip(min=TINY)

    def _timed(self, began: Array, gaps: Array) -> dict[str, Any]:
        return {"values": began + gaps, "entry": began}


def gaps_of(sample: Sample) -> Array:
    return sample.values if sample.entry is None else sample.values - sample.entry
