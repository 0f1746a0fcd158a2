"""Merging tied rows changes no sample."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import gofreg
from gofreg.core import Sample
from gofreg.engine.model.ties import merged


def contents(sample, i):
    found = Counter()
    rows = zip(
        sample.values[i], sample.event[i], sample.entry[0], *sample.design["x"].T, strict=True
    )
    for row, weight in zip(rows, sample.weights[i], strict=True):
        found[row] += weight
    return found


@given(st.integers(0, 10_000), st.integers(1, 4), st.integers(1, 5))
def test_each_sample_keeps_its_rows_and_gains_no_other(seed, samples, times):
    rng, shape = np.random.default_rng(seed), (samples, 200)
    sample = Sample(
        "censored",
        values=rng.integers(1, times + 1, shape) + np.arange(samples)[:, None] * 1.0,
        event=1.0 * (rng.random(shape) < 0.05),
        weights=rng.integers(0, 3, shape) * 1.0,
        entry=rng.integers(0, 2, (1, 200)) / 2,
        design={"x": rng.integers(0, 2, (200, 2)) * 1.0},
    )
    fewer = merged(sample)
    assert fewer.rows <= 80
    for i in range(samples):
        assert dict(contents(fewer, i)) == dict(contents(sample, i))


def test_a_fit_of_many_ties_has_the_plain_likelihood_at_its_top():
    rng = np.random.default_rng(0)
    x = rng.integers(0, 3, 2000)
    life = np.ceil(6 * rng.weibull(1.5, 2000) * np.exp(0.2 * x))
    data = pd.DataFrame({"t": np.minimum(life, 9), "e": life <= 9, "x": x})
    fit = gofreg.fit("Surv(rounded(t, 0), e) ~ weibull() + x", data)

    def plain(shape, scale, slope):
        law = stats.weibull_min(shape, scale=scale * np.exp(slope * x))
        return np.where(data.e, law.logpdf(data.t), law.logsf(data.t)).sum()

    assert fit.loglik == pytest.approx(plain(*fit.params))
    for step in np.diag(0.01 * fit.se):
        assert max(plain(*(fit.params + step)), plain(*(fit.params - step))) < fit.loglik
