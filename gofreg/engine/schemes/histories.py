"""Rows that are pieces of subjects' histories, between which covariates may change."""

from dataclasses import replace

import numpy as np

from gofreg.engine.fitting.estimate import Estimate
from gofreg.engine.model.sample import Sample
from gofreg.engine.schemes.censored import Censored
from gofreg.engine.schemes.draws import draw_censoring, draw_truncated, frailties, require_drawable
from gofreg.engine.schemes.scheme import Drawn, Scheme
from gofreg.errors import DataError, counted
from gofreg.numerics.batched import sum_before_in_unit


class Histories(Censored):
    """Each piece is a row with late entry. Only the counts and the replicates go by subject."""

    def observes(self, sample: Sample) -> bool:
        return super().observes(sample) and sample.codes.subject is not None

    def describe(self, sample: Sample) -> str:
        pieces = f" in {counted(sample.rows, 'piece')}" if not sample.first_pieces.all() else ""
        return f"{counted(sample.size[0], 'subject')}{pieces}, {counted(sample.events[0], 'event')}"

    def can_draw(self, sample: Sample) -> bool:
        return not sample.event[:, ~np.roll(sample.first_pieces, -1)].any()

    replicates = Scheme.replicates

    def replicate_rows(self, sample: Sample) -> float:
        return float(sample.frequencies[0].sum())

    def draw(self, estimate: Estimate, count: int, rng: np.random.Generator) -> Drawn:
        """Follow each subject along its own pieces until it fails. Later pieces get weight 0.

        A subject that failed keeps its last covariates until a censoring time that is drawn.
        """
        sample = estimate.sample
        require_drawable(sample)
        if not self.can_draw(sample):
            raise DataError("histories that go on after an event can't be simulated; use Survr")
        copies = sample.frequencies[0].astype(int)
        source = np.repeat(np.arange(sample.rows), copies)
        copy = np.arange(len(source)) - np.repeat(np.cumsum(copies) - copies, copies)
        order = np.lexsort((source, copy, sample.unit_codes[source]))
        source, first = source[order], sample.first_pieces[source[order]]
        rows = replace(sample.take_rows(source), sampling=None).with_codes(
            subject=np.cumsum(first) - 1
        )
        rows = replace(rows, weights=np.ones((count, rows.rows)), simulated=True)
        law = estimate.model.at(estimate.theta, rows.design)
        times = draw_truncated(frailties(law, rows, rng), rows, rng)
        # A piece that the next one follows isn't censored there, since the subject stays in view.
        ends = np.flatnonzero(np.roll(sample.first_pieces, -1))
        assert sample.entry is not None
        whole = replace(sample.take_rows(ends), entry=sample.entry[:, sample.first_pieces])
        limit = draw_censoring(whole, rows, 1 - rng.random(times.shape))
        limit = np.where(np.isinf(limit) & np.isinf(times), sample.values.max(), limit)
        failed = times <= limit
        alive = sum_before_in_unit(failed, first) == 0
        outcomes = {"values": np.minimum(times, limit), "event": 1.0 * (failed & alive)}
        return replace(rows, **outcomes, weights=1.0 * alive), source
