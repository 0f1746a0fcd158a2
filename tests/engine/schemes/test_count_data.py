"""Tests, findings, predictions, reports and plots of counts."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import gofreg
from gofreg.api.outcome import inner
from gofreg.engine.fitting.likelihood import Likelihood
from gofreg.inference.search.moves import plain_families

ARTICLES = gofreg.datasets.load("articles")
pytestmark = pytest.mark.filterwarnings("ignore::gofreg.GofregWarning")


def drawn(kind, n=400):
    rng = np.random.default_rng(1)
    x = rng.normal(size=n)
    mean = 4 * np.exp(0.3 * x)
    size = np.exp(1 - 1.2 * x)
    counts = {
        "poisson": rng.poisson(mean),
        "spread": rng.poisson(mean * rng.gamma(3, 1 / 3, n)),
        "zeros": rng.poisson(mean) * (rng.random(n) > 0.15),
        "tight": rng.binomial(10, mean / 12),
        "uneven": rng.poisson(mean * rng.gamma(size, 1 / size)),
    }
    return pd.DataFrame({"x": x, "y": counts[kind]})


def test_the_rao_robson_statistic_is_that_of_the_definition():
    data = drawn("poisson")
    result = gofreg.test("y ~ poisson() + x", data, statistic="nrr", cells=[1, 3, 4, 6])
    design = np.column_stack([np.ones(len(data)), data.x])
    mean = result.fit.params["mean"] * np.exp(result.fit.params["x"] * data.x.to_numpy())
    ends = np.array([-1, 1, 3, 4, 6, 200])
    chances = np.diff(stats.poisson.cdf(ends, mean[:, None]))
    slopes = np.diff(-mean[:, None] * stats.poisson.pmf(ends, mean[:, None])).T @ design
    information = design.T * mean @ design
    variance = np.diag(chances.sum(0)) - chances.T @ chances
    variance -= slopes @ np.linalg.solve(information, slopes.T)
    gaps = np.histogram(data.y, ends + 0.5)[0] - chances.sum(0)
    assert result.cells["expected"].tolist() == pytest.approx(chances.sum(0))
    assert result.statistic == pytest.approx(gaps[1:] @ np.linalg.solve(variance[1:, 1:], gaps[1:]))
    assert result.df == 4
    assert "2 to 3" in str(result)
    assert "7 or more" in str(pickle.loads(pickle.dumps(result)))


def test_cells_that_hold_one_count_each_lose_a_degree_of_freedom_to_the_estimate():
    table = {"y": [0, 1, 2, 3], "families": [30, 70, 80, 20]}
    result = gofreg.test(
        "y ~ binomial(3)", table, weights="families", statistic="nrr", cells=[0, 1, 2]
    )
    expected = 200 * stats.binom(3, 290 / 600).pmf(table["y"])
    assert (result.statistic, result.pvalue) == pytest.approx(
        tuple(stats.chisquare(table["families"], expected, ddof=1))
    )


@pytest.mark.parametrize("statistic", ["likelihood_ratio", "nrr"])
def test_the_level_holds(statistic):
    found = gofreg.power("poisson()", "poisson(mean=3)", 100, statistic=statistic, seed=0)
    assert 0.03 < found.power < 0.07


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"statistic": "anderson_darling"}, "can't take counts"),
        ({"estimator": "min_chisq"}, "can't take counts"),
        ({"statistic": "nrr", "cells": [0.5, 2]}, "end at whole numbers"),
    ],
)
def test_what_needs_continuous_data_is_refused(options, message):
    with pytest.raises(gofreg.DataError, match=message):
        gofreg.test("y ~ poisson()", ARTICLES, **options)


def test_each_units_score_is_the_poissons():
    data = drawn("poisson", 30)
    fit = gofreg.fit("y ~ poisson()", data)
    estimate, mean = inner(fit).estimate, data.y.mean()
    terms, scores = Likelihood(estimate.model, estimate.sample).by_unit(estimate.theta)
    assert terms == pytest.approx(stats.poisson.logpmf(data.y, mean))
    assert scores[:, 0] == pytest.approx((data.y - mean).to_numpy())


@pytest.mark.parametrize(
    ("kind", "family", "words", "remedy"),
    [
        ("spread", "poisson()", "the counts have too much spread", "negative_binomial() + x"),
        ("zeros", "poisson()", "the counts have too many zeros", "y ~ zero_inflated("),
        ("tight", "poisson()", "the counts have too little spread", "No remedy"),
        ("poisson", "geometric()", "the counts have too little spread", "~ poisson() + x"),
        ("uneven", "negative_binomial()", "spread of y", "negative_binomial() + x + size(x)"),
    ],
)
def test_findings_speak_of_counts(kind, family, words, remedy):
    found = gofreg.diagnose(f"y ~ {family} + x", drawn(kind), pvalue="asymptotic")
    assert words in found.findings[0]
    assert remedy in found.findings[0]
    assert "hazard" not in str(found)


def test_a_finding_quotes_the_pearson_variance_and_the_zeros():
    found, y = gofreg.diagnose("y ~ poisson()", ARTICLES).findings[0], ARTICLES.y
    assert f"a variance {y.var(ddof=0) / y.mean():.2g} times" in found
    assert f"(275, where it expects {len(y) * np.exp(-y.mean()):.0f})" in found


def test_a_binomials_remedy_keeps_its_trials():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"n": rng.integers(5, 20, 200)})
    data["y"] = rng.binomial(data.n, 0.5) * (rng.random(200) > 0.1)
    found = gofreg.diagnose("y ~ binomial(n)", data)
    assert found.table["remedy"][0] == "y ~ zero_inflated(binomial(n))"


def test_predictions_are_those_of_the_count():
    fit = gofreg.fit("y ~ zero_inflated(poisson()) + x", drawn("zeros"))
    k, row, zeros = np.arange(80), {"x": 1}, fit.params["zeros"]
    mean = fit.params["mean"] * np.exp(fit.params["x"])
    p = (1 - zeros) * stats.poisson.pmf(k, mean) + zeros * (k == 0)

    def predicted(*args, **options):
        return fit.predict(*args, newdata=row, **options)["estimate"].tolist()

    assert predicted("mean") == pytest.approx([p @ k])
    assert predicted("mean", given=0) == pytest.approx([p @ k / p[1:].sum()])
    assert predicted("restricted_mean", [3]) == pytest.approx([p @ np.minimum(k, 3)])
    assert predicted("survival", [0, 4]) == pytest.approx(1 - p.cumsum()[[0, 4]])
    levels = [0.05, 0.5, 0.99]
    assert predicted("quantile", levels) == np.searchsorted(p.cumsum(), levels).tolist()
    for kind, message in (("hazard", "counts have no hazard"), ("survival", "whole numbers")):
        with pytest.raises(gofreg.FormulaError, match=message):
            predicted(kind, 1.5)


def test_a_poissons_mean_has_the_bounds_of_its_parameter():
    fit = gofreg.fit("y ~ poisson()", ARTICLES)
    found = fit.predict("mean")[["lower", "upper"]].to_numpy()
    assert found == pytest.approx(fit.conf_int().to_numpy())


def test_a_report_on_counts(tmp_path):
    data = ARTICLES.assign(parent=ARTICLES.kid5 > 0)
    report = gofreg.compare("y ~ parent", data, models="counts", pvalue="asymptotic")
    assert report.table["model"][0] == "negative_binomial()"
    rows = report.predictions.query(
        "model == 'poisson()' and quantity == 'mean' and fit == 'joint'"
    )
    assert rows["estimate"].tolist() == pytest.approx(data.groupby("parent").y.mean().tolist())
    report.save(tmp_path / "report.md")
    page = (tmp_path / "report.md").read_text("utf-8")
    assert "share above 0" in page
    assert not [word for word in ("urvival", "hazard", "B10", "look like") if word in page]
    assert report.plot(ax=Figure().add_subplot()).get_ylabel() == "Square root of the frequency"
    assert str(pickle.loads(pickle.dumps(report))) == str(report)


def test_probabilities_are_not_compared_with_densities():
    with pytest.raises(gofreg.FormulaError, match="can't be compared"):
        gofreg.compare("y ~ 1", ARTICLES, models=["counts", "normal()"])
    with pytest.raises(gofreg.DataError, match="nor their AICs"):
        gofreg.anova(*(gofreg.fit(f"y ~ {x}()", ARTICLES) for x in ("poisson", "normal")))


def test_a_binomial_has_no_more_to_test_than_its_counts_allow():
    table = {"y": [0, 1, 2], "n": [300, 400, 300]}
    result = gofreg.test("y ~ binomial(2)", table, weights="n", pvalue="asymptotic")
    ratio = stats.power_divergence(table["n"], [250, 500, 250], lambda_=0).statistic
    assert (result.df, result.statistic) == pytest.approx((1, ratio), rel=0.01)
    with pytest.raises(gofreg.DataError, match="fits them exactly"):
        gofreg.test("y ~ binomial(1)", {"y": [0, 1] * 20})


def test_a_lone_count_that_is_far_too_low_is_named():
    y = np.append(stats.poisson(1000).ppf(np.linspace(0.005, 0.995, 150)), 800)
    tested, diagnosed = (x("y ~ poisson()", {"y": y}) for x in (gofreg.test, gofreg.diagnose))
    for said in (tested.warnings, diagnosed.findings):
        assert "row 150 (y = 800) is an outlier" in " ".join(said).lower()


def test_a_default_report_says_when_the_values_look_like_counts():
    def said(values, models="normal()"):
        report = gofreg.compare("y ~ 1", {"y": values}, models=models, pvalue="asymptotic")
        return "look like counts" in str(report)

    assert said(ARTICLES.y, models=None)
    assert said(np.random.default_rng(0).poisson(1000, 50))
    assert not said(ARTICLES.y + 0.5)
    assert not said(gofreg.datasets.load("michelson").speed)


def test_the_rootograms_bars_hang_from_the_expected_frequencies():
    fit = gofreg.fit("y ~ poisson()", ARTICLES)
    bars = fit.plot(ax=Figure().add_subplot()).containers[0]
    expected = len(ARTICLES) * stats.poisson(ARTICLES.y.mean()).pmf(np.arange(10))
    assert [bar.get_y() ** 2 for bar in bars[:10]] == pytest.approx(expected)
    assert [bar.get_height() ** 2 for bar in bars] == pytest.approx(np.bincount(ARTICLES.y))
    with pytest.raises(gofreg.DataError, match="not for counts"):
        fit.plot("hazard")
    with pytest.raises(gofreg.DataError, match="is not for measurements"):
        gofreg.fit("y ~ normal()", ARTICLES).plot("rootogram")


@pytest.mark.parametrize("start", ["poisson() + ", ""])
def test_a_search_stays_among_counts(start):
    found = gofreg.search(f"y ~ {start}x", drawn("uneven"), seed=1)
    assert found.acceptable
    assert found.fit.formula == "y ~ negative_binomial() + x + size(x)"
    means = found.fit.params["mean"] * np.exp(found.fit.params["x"] * drawn("uneven").x)
    assert found.answers["mean"].iloc[-1] == pytest.approx(means.mean())
    assert "hazard" not in str(found)
    assert found.plot(ax=Figure().add_subplot()).get_ylabel() == "Square root of the frequency"


def test_a_continuous_search_leaves_out_a_plugins_counts():
    class Halving(gofreg.CountFamily):
        name, parameters = "halving", {}

        def log_probability(self, k):
            return -(k + 1) * np.log(2)

    gofreg.register(Halving)
    for family, expected in (("normal()", False), ("poisson()", True)):
        problem = inner(gofreg.fit(f"y ~ {family}", ARTICLES)).problem
        assert ("halving()" in plain_families(problem.formula, problem.observations)) == expected


def test_validation_sets_the_sum_of_the_counts_against_the_models():
    data = drawn("poisson")
    fit, new = gofreg.fit("y ~ poisson() + x", data[:200]), data[200:].assign(x=data.x - 1)
    found, mean = fit.validate(new), fit.predict("mean", newdata=new)["estimate"]
    assert found.loglik == pytest.approx(stats.poisson.logpmf(new.y, mean).sum())
    assert found.observed_expected["estimate"] == pytest.approx(new.y.sum() / mean.sum())
    assert found.findings[0] == "The counts are higher than the model expects."
    assert found.plot(ax=Figure().add_subplot()).get_xlabel() == "Predicted mean"
    with pytest.raises(gofreg.DataError, match="is negative in 1 row"):
        fit.validate({"x": [0, 1], "y": [1, -1]})


def test_the_misfit_is_the_error_of_the_log_probabilities():
    k = np.arange(40)
    truth, model = stats.nbinom(20, 20 / 24).pmf(k), stats.poisson(4).pmf(k)
    found = gofreg.test("y ~ poisson()", {"y": k, "n": np.round(1e6 * truth)}, weights="n")
    error = np.sqrt(truth @ np.log(truth / model) ** 2)
    assert found.misfit.estimate == pytest.approx(error, rel=0.1)
