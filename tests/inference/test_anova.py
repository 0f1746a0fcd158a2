"""Likelihood-ratio tests between nested models, and the updates that make such models."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import load

import gofreg

LEFT = "Surv(time, status) ~ "


@pytest.fixture
def lung():
    return load("lung")


def between(small, large, data):
    return gofreg.anova(gofreg.fit(LEFT + small, data), gofreg.fit(LEFT + large, data)).iloc[1]


def test_a_normal_regression_has_a_closed_form(veteran):
    def squares(*names):
        design = np.column_stack([np.ones(len(veteran)), *(veteran[name] for name in names)])
        return np.linalg.lstsq(design, veteran["karno"], rcond=None)[1][0]

    large = gofreg.fit("karno ~ normal() + age + diagtime + prior", veteran)
    table = gofreg.anova(large, large.update(". ~ age"))
    statistic = len(veteran) * np.log(squares("age") / squares("age", "diagtime", "prior"))
    assert table["parameters"].tolist() == [3, 5]
    assert table[["df", "statistic", "pvalue"]].iloc[1].tolist() == pytest.approx(
        [2, statistic, stats.chi2.sf(statistic, 2)]
    )


@pytest.mark.parametrize(
    ("small", "large", "df"),
    [
        ("exponential() + sex", 'weibull(effect="ph") + sex', 1),
        ("lognormal()", "gengamma()", 1),
        ("gamma() + sex", "gengamma() + sex + age", 2),
        ("exponential()", "gompertz()", 1),
        ("weibull() + sex", "spline(k=2) + sex", 2),
        ("spline(k=1)", "spline(k=3)", 2),
        ("weibull() + age", "weibull() + bs(age, df=4)", 3),
        ("weibull(shape=1.2) + offset(age / 100)", "weibull() + age", 2),
        ("weibull(shape=1.2, scale=400)", "weibull()", 2),
        ("weibull() + sex", "weibull() + sex + strata(sex)", 1),
        ("exponential()", "bare_weibull()", 1),
    ],
)
def test_nested_models(lung, small, large, df):
    row = between(small, large, lung)
    assert (row["df"], row["reference"]) == (df, "chi-square")
    assert row["pvalue"] == pytest.approx(stats.chi2.sf(row["statistic"], df))


def test_a_boundary_gets_the_mixture(lung, veteran):
    row = between("weibull()", "cure(weibull())", lung)
    assert row["pvalue"] == pytest.approx(stats.chi2.sf(row["statistic"], 1) / 2)
    row = between("weibull()", 'cure(weibull(), effect="aft") + sex', lung)
    assert row["pvalue"] == pytest.approx(stats.chi2.sf(row["statistic"], [1, 2]).mean())
    assert between("weibull()", "cure(weibull())", veteran)["pvalue"] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    ("small", "large", "message"),
    [
        ("lognormal()", "weibull()", "as many parameters"),
        ("lognormal()", "weibull() + sex", "not nested"),
        ("loglogistic()", "gengamma()", "not nested"),
        ("spline(k=1)", "spline(k=2)", "not nested"),
        ("weibull() + age", "weibull() + log(age) + sex", "not nested"),
        ("lognormal() + sex", 'lognormal(effect="ph") + sex + age', "not nested"),
        ("weibull() + offset(age / 100)", "weibull() + sex", "not nested"),
        ("weibull()", "cure(weibull()) + sex", "no chi-square limit"),
        ("exponential()", "mixture(exponential(), exponential())", "no chi-square limit"),
    ],
)
def test_refusals(lung, small, large, message):
    with pytest.raises(gofreg.DataError, match=message):
        between(small, large, lung)


def test_a_coefficient_that_happens_to_be_zero_hides_nothing(veteran):
    twice = pd.concat([veteran.assign(copy=0), veteran.assign(copy=1)])
    with pytest.raises(gofreg.DataError, match="not nested"):
        between("weibull() + copy", "weibull() + age + karno", twice)


def test_a_level_without_events_is_no_obstacle(veteran):
    data = veteran.assign(spared=(veteran["status"] == 0) & (veteran["trt"] == 1))
    assert between("weibull() + spared", "weibull() + spared + karno", data)["df"] == 1
    assert between("weibull()", "weibull() + spared", data)["pvalue"] < 0.05


def test_other_rows_are_refused_with_a_mend(lung):
    with pytest.raises(gofreg.DataError, match="different rows") as caught:
        between("weibull() + age", "weibull() + age + wt.loss", lung)
    same = eval(str(caught.value).partition("fit both to ")[2], {"data": lung})
    assert between("weibull() + age", "weibull() + age + wt.loss", same)["df"] == 1
    fit = gofreg.fit(LEFT + "weibull()", lung)
    with pytest.raises(gofreg.DataError, match="different rows, responses or weights"):
        gofreg.anova(fit, fit.update("Surv(time / 7, status) ~ age"))


def test_other_estimators_are_refused(veteran):
    fits = [gofreg.fit(f"time ~ {f}()", veteran, estimator="moments") for f in ("gamma", "weibull")]
    with pytest.raises(gofreg.DataError, match='"mle"'):
        gofreg.anova(*fits)


def test_each_term_is_dropped_on_the_same_rows(lung):
    terms = "weibull() + age * sex + wt.loss + shape(sex + age) + offset(age / 100)"
    weights = 1 + np.arange(len(lung)) % 2
    fit = gofreg.fit(LEFT + terms, lung, weights=weights)
    table = pickle.loads(pickle.dumps(fit)).anova()
    assert list(table.index) == ["age:sex", "wt.loss", "shape(sex)", "shape(age)"]
    written_out = lung.loc[lung.index.repeat(weights)].dropna(subset="wt.loss")
    without = gofreg.fit(LEFT + terms.replace(" + wt.loss", ""), written_out)
    assert table["statistic"]["wt.loss"] == pytest.approx(2 * (fit.loglik - without.loglik))


@pytest.mark.parametrize(
    ("change", "formula"),
    [
        ("~ . + ph.ecog", "weibull() + age + factor(sex) + shape(age) + ph.ecog"),
        (". ~ . - C(sex) - shape(age)", "weibull() + age"),
        (". ~ .^2", "weibull() + age + factor(sex) + age:factor(sex) + shape(age)"),
        (". ~ . + gamma() + age", "gamma() + age + factor(sex) + shape(age)"),
        (". ~ . - weibull() + gamma()", "gamma() + age + factor(sex) + shape(age)"),
        (". ~ 1", "weibull()"),
        (". ~ I(age - 60) | sex", "weibull() + I(age - 60) | sex"),
    ],
)
def test_updates(lung, change, formula):
    fit = gofreg.fit(LEFT + "weibull() + age + factor(sex) + shape(age)", lung).update(change)
    assert fit.formula == LEFT + formula
    assert fit.loglik == gofreg.fit(fit.formula, lung).loglik


def test_an_update_reads_the_data_again(lung):
    weights = np.arange(len(lung)) % 3
    fit = gofreg.fit(LEFT + "weibull() + wt.loss", lung, weights=weights)
    direct = gofreg.fit(LEFT + "weibull() + sex", lung, weights=weights)
    assert fit.update(". ~ sex").to_dict() == direct.to_dict()
    with pytest.raises(gofreg.DataError, match="weights"):
        fit.update(data=lung)
    assert gofreg.fit("time ~ normal()", lung).update("log(.) ~ .", lung[:50]).n == 50
    with pytest.raises(gofreg.FormulaError, match=r"no term 'wt\.los'.*did you mean"):
        fit.update(". ~ . - wt.los")


def test_a_saved_fit_or_a_group_keeps_to_its_rows(lung):
    saved = pickle.loads(pickle.dumps(gofreg.fit(LEFT + "weibull() + wt.loss", lung)))
    assert (saved.update(". ~ 1").n, saved.update(". ~ 1").dropped) == (saved.n, saved.dropped)
    with pytest.raises(gofreg.DataError, match="give the data again"):
        saved.update(". ~ . + age")
    report = gofreg.compare(
        LEFT + "I(age > median(age))", lung, by="sex", models="weibull", pvalue="asymptotic"
    )
    rows = lung.assign(old=lung["age"] > lung["age"].median())[lung["sex"] == 2]
    assert report.fits[2, "weibull"].update(". ~ . + ph.karno").loglik == pytest.approx(
        gofreg.fit(LEFT + "weibull() + old + ph.karno", rows).loglik
    )


def test_a_poisson_lies_on_the_boundary_of_the_negative_binomial():
    small = gofreg.fit("y ~ poisson() + kid5 + ment", load("articles"))
    row = gofreg.anova(small, small.update(". ~ . + negative_binomial()")).iloc[1]
    statistic = 2 * (1664.45111257 - 1567.81263571)  # from R's glm and MASS::glm.nb
    assert row["pvalue"] == pytest.approx(stats.chi2.sf(statistic, 1) / 2, rel=1e-4, abs=0)


@pytest.mark.parametrize(
    ("terms", "plain"),
    [
        ("offset(karno / 30) + tvc(karno)", "karno"),
        ("age:karno + tvc(karno)", "karno"),
        ("age + karno + tvc(age:karno)", "age:karno"),
    ],
)
def test_only_a_term_of_the_same_columns_is_the_plain_effect_of_a_tvc(veteran, terms, plain):
    assert plain in gofreg.fit(f"Surv(time, status) ~ weibull() + {terms}", veteran).params


def test_a_plain_effect_stays_as_long_as_its_tvc(veteran):
    fit = gofreg.fit("Surv(time, status) ~ weibull() + ns(karno, 3) + tvc(karno) + age", veteran)
    assert fit.anova()["df"].to_dict() == {"tvc(karno)": 1, "age": 1}
    with pytest.raises(gofreg.FormulaError, match="remove both or neither"):
        fit.update(". ~ . - ns(karno, 3)")
    assert "karno" not in fit.update(". ~ . - ns(karno, 3) + log(karno)").params


def test_a_larger_model_at_a_corner_gets_a_bootstrap():
    """By the limit, what a corner gains on two rows would reject these true models."""
    rng, rows = np.random.default_rng(0), []
    while len(rows) < 2:
        x = rng.normal(size=20)
        data = {"t": np.exp(x / 2) * rng.weibull(1.5, 20), "x": x}
        small, large = (gofreg.fit(f"t ~ {each} + x", data) for each in ("weibull()", "gengamma()"))
        if large.at_bound and 2 * (large.loglik - small.loglik) > 4:
            rows.append(gofreg.anova(small, large).iloc[1])
    for row in rows:
        assert row.reference == "bootstrap"
        assert row.pvalue > 3 * stats.chi2.sf(row.statistic, 1)
