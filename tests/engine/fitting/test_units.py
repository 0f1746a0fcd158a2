"""The log-likelihood is a sum over units, each with its own term and score."""

import numpy as np
import pytest
from laws import grid
from scipy import stats
from support import load

import gofreg
from gofreg.engine.fitting.likelihood import Likelihood

FAMILIES = ["gengamma(@)", "bare_weibull(@)", "spline(k=1, @)", "threshold(weibull(), @)"]


def by_unit(fit, units=None, move=0.0):
    estimate = fit._inner.estimate
    return Likelihood(estimate.model, estimate.sample).by_unit(estimate.theta + move, units)


@pytest.mark.parametrize(("i", "response"), list(enumerate(grid.RESPONSES)))
def test_terms_sum_to_the_fit_and_scores_are_their_slopes(i, response):
    cell = grid.Cell(FAMILIES[i % 4], response, ["ph", "usual", "parameter"][i % 3], True, "mle")
    fit = cell.study().fit
    terms, scores = by_unit(fit)
    assert terms.sum() == pytest.approx(fit.loglik, rel=1e-9)
    assert np.abs(scores.sum(axis=0)).max() < 1e-4 * np.abs(scores).max()
    step = 1e-6 * np.random.default_rng(i).normal(size=scores.shape[1])
    rise = by_unit(fit, move=step)[0] - by_unit(fit, move=-step)[0]
    assert rise / 2 == pytest.approx(scores @ step, rel=1e-3, abs=1e-9)


def test_a_unit_may_have_several_rows():
    data = load("cgd")
    fit = gofreg.fit("Survr(id, tstop - tstart, status) ~ weibull()", data)
    law, gaps = (
        stats.weibull_min(fit.params["shape"], 0, fit.params["scale"]),
        data.tstop - data.tstart,
    )
    rows = np.where(data.status, law.logpdf(gaps), law.logsf(gaps))
    assert by_unit(fit)[0] == pytest.approx(np.bincount(data.id.factorize()[0], rows))


def test_a_multivariate_sample_has_a_term_for_each_row():
    data = load("setosa")
    fit = gofreg.fit("cbind({}, {}) ~ mvnormal()".format(*data), data)
    law = stats.multivariate_normal(data.mean(), data.cov(ddof=0))
    assert by_unit(fit)[0] == pytest.approx(law.logpdf(data))
