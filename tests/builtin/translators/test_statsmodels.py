"""statsmodels' fitted models, refitted: the same model reaches the same log-likelihood."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from support import load

import gofreg


def assert_same(results, *data):
    fit = gofreg.fit(results, *data)
    assert fit.loglik == pytest.approx(results.llf, abs=1e-4)
    assert not fit.warnings
    return fit


def halved(x):
    return x / 2


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ("karno ~ 1", "karno ~ normal()"),
        ("np.log(time) ~ age * celltype", "I(np.log(time)) ~ normal() + age * celltype"),
        ("karno ~ Q('age at entry') + mean", "karno ~ normal() + `age at entry` + mean"),
        ("karno ~ digits + bs(age, df=3)", "karno ~ normal() + digits + bs(age, df=3)"),
        ("karno ~ C(trt, Treatment(reference=2))", None),
        ("karno ~ halved(age)", "karno ~ normal() + `halved(age)`"),
        ("karno ~ age - 1", "karno ~ normal(mean=0) + age"),
        ("karno ~ 0 + celltype + age", None),
    ],
)
def test_least_squares_by_formula(veteran, theirs, ours):
    data = veteran.assign(mean=veteran["prior"], digits=(veteran["karno"] % 3).astype(str))
    data["age at entry"] = data["age"]
    results = smf.ols(theirs, data).fit()
    assert assert_same(results).formula == assert_same(results, data).formula
    assert ours in (None, gofreg.fit(results).formula)


def test_least_squares_on_arrays(veteran):
    design = sm.add_constant(veteran[["age", "diagtime"]], prepend=False)
    results = sm.OLS(veteran["karno"], design).fit()
    fit = assert_same(results)
    assert fit.params[["age", "diagtime", "mean"]].tolist() == pytest.approx(
        results.params.tolist()
    )
    plain = sm.GLM(veteran["karno"].to_numpy(), design.to_numpy()).fit()
    assert assert_same(plain).formula == "y ~ normal() + x1 + x2"
    assert assert_same(plain, veteran).formula == "karno ~ normal() + age + diagtime"


def test_rows_that_statsmodels_dropped():
    lung = load("lung").rename(columns={"wt.loss": "loss"})
    results = smf.ols("loss ~ age", lung).fit()
    found = gofreg.diagnose(results, lung, against="sex", pvalue="asymptotic")
    assert found.fit.n == results.nobs < len(lung)
    assert found.fit.loglik == pytest.approx(results.llf)


def test_differences_are_refused(veteran):
    model = smf.ols("karno ~ age", veteran)
    for refit in (False, True):
        with pytest.raises(gofreg.DataError, match="was penalized"):
            gofreg.fit(model.fit_regularized(alpha=1.0, refit=refit))
    with pytest.raises(gofreg.DataError, match="data differ"):
        gofreg.fit(model.fit(), veteran.assign(age=veteran["prior"]))


def test_refusals(veteran):
    model, groups = smf.ols("karno ~ age", veteran), {"groups": pd.factorize(veteran["prior"])[0]}
    for results, data, message in [
        (model, None, r"give what its fit\(\) returns"),
        (model.fit(), veteran[:50], "they have 50 rows"),
        (model.fit(cov_type="cluster", cov_kwds=groups), None, "not independent"),
        (smf.wls("karno ~ age", veteran, weights=veteran["age"]).fit(), None, "take .* WLS"),
        (smf.phreg("time ~ age", veteran, status="status").fit(), None, "Cox model.*spline"),
        (
            smf.glm(
                "status ~ age", veteran, family=sm.families.Binomial(sm.families.links.Probit())
            ).fit(),
            None,
            "probit",
        ),
        (smf.glm("karno ~ age", veteran, var_weights=np.arange(1, 138)).fit(), None, "var_weights"),
    ]:
        with pytest.raises(gofreg.DataError, match=message):
            gofreg.test(results, data)


@pytest.mark.parametrize(
    ("make", "family"),
    [
        (smf.poisson, "poisson()"),
        (smf.negativebinomial, "negative_binomial()"),
        (sm.NegativeBinomialP.from_formula, "negative_binomial()"),
        (partial(smf.negativebinomial, loglike_method="geometric"), "geometric()"),
        (partial(smf.glm, family=sm.families.Poisson()), "poisson()"),
        (
            partial(smf.glm, family=sm.families.NegativeBinomial(alpha=0.5)),
            "negative_binomial(size=2.0)",
        ),
    ],
)
def test_counts(make, family):
    results = make("y ~ kid5 + ment", load("articles")).fit(disp=0, maxiter=200)
    assert assert_same(results).formula == f"y ~ {family} + kid5 + ment"


def test_offsets_exposures_and_weights_carry_over():
    claims, poisson = load("claims"), sm.families.Poisson()
    for known in ({"exposure": claims["holders"]}, {"offset": np.log(claims["holders"])}):
        fit = assert_same(smf.poisson("y ~ age + group", claims, **known).fit(disp=0))
        assert fit.formula == "y ~ poisson() + age + group + offset(log(holders))"
    known = {"offset": claims["group"] / 9, "exposure": claims["holders"]}
    weights = 1 + np.arange(len(claims)) % 3
    assert_same(sm.GLM(claims["y"], claims[["age"]], poisson, freq_weights=weights, **known).fit())


@pytest.mark.filterwarnings("ignore:Maximum Likelihood optimization failed")
def test_a_count_model_that_differs():
    articles = load("articles")
    model = smf.poisson("y ~ kid5 + ment", articles)
    with pytest.raises(gofreg.DataError, match="stopped short"):
        gofreg.fit(model.fit(disp=0, method="nm", maxiter=5))
    with pytest.raises(gofreg.DataError, match="was penalized"):
        gofreg.fit(model.fit_regularized(alpha=5, disp=0))
    with pytest.raises(gofreg.DataError, match="loglike_method='nb1'"):
        gofreg.fit(smf.negativebinomial("y ~ ment", articles, loglike_method="nb1").fit(disp=0))


def test_constraints_and_quasi_likelihoods_are_refused():
    articles = load("articles")
    model = smf.glm("y ~ kid5 + ment", articles, family=sm.families.Poisson())
    discrete = smf.poisson("y ~ kid5 + ment", articles)
    for results, message in [
        (model.fit_constrained("kid5 = ment"), "constraints"),
        (discrete.fit_constrained("kid5 = -0.1", disp=0), "constraints"),
        (model.fit(scale="X2"), "quasi-likelihood"),
    ]:
        with pytest.raises(gofreg.DataError, match=message):
            gofreg.fit(results)


def test_terms_that_gofreg_would_read_otherwise(veteran):
    assert_same(smf.ols("karno ~ I(age ^ 3)", veteran).fit())
    gaps = veteran.assign(karno=veteran["karno"].mask(veteran["age"] > 66))
    assert_same(smf.ols("karno ~ bs(age, df=5)", gaps).fit(), gaps)


def test_an_exposure_stays_with_its_row_when_the_data_are_sorted():
    claims = load("claims")
    results = smf.poisson("y ~ age + group", claims, exposure=claims["holders"]).fit(disp=0)
    assert_same(results, claims.sort_values("y"))
    with pytest.raises(gofreg.DataError, match="may differ"):
        gofreg.fit(results, claims.sort_values("y", ignore_index=True))


@pytest.mark.parametrize(
    ("make", "options"),
    [
        (smf.ols, {"cov_type": "HC0"}),
        (smf.poisson, {"cov_type": "HC0", "disp": 0}),
        (smf.negativebinomial, {"cov_type": "HC1", "disp": 0, "gtol": 1e-8}),
        (partial(smf.glm, family=sm.families.Poisson()), {"cov_type": "HC3"}),
        (smf.glm, {"scale": 2.0}),
    ],
)
def test_robust_errors_and_a_fixed_scale_carry_over(make, options):
    results = make("y ~ kid5 + ment", load("articles")).fit(**options)
    errors = gofreg.fit(results).se[["kid5", "ment"]]
    assert errors.tolist() == pytest.approx(results.bse[["kid5", "ment"]].tolist(), rel=1e-4)


def test_other_covariances_are_refused_by_name(veteran):
    model = smf.ols("karno ~ age", veteran)
    for kind, more in {"HC3": {}, "HAC": {"maxlags": 2}, "fixed scale": {"scale": 2}}.items():
        with pytest.raises(gofreg.DataError, match=f"cov_type='{kind}'"):
            gofreg.fit(model.fit(cov_type=kind, cov_kwds=more))
    groups = {"groups": veteran["diagtime"], "use_correction": False}
    results = model.fit(cov_type="cluster", cov_kwds=groups)
    with pytest.raises(gofreg.DataError, match="cov_type='cluster'") as caught:
        gofreg.fit(results)
    fit = eval(str(caught.value).partition("call ")[2], {"gofreg": gofreg, "data": veteran})
    assert fit.se["age"] == pytest.approx(results.bse["age"])


@pytest.mark.filterwarnings("ignore:unknown kwargs")
def test_what_statsmodels_ignores_is_ignored():
    articles = load("articles")
    ignored = {"freq_weights": 1 + articles["kid5"]}
    for results in (
        smf.ols("y ~ ment", articles, offset=articles["kid5"], **ignored).fit(),
        smf.poisson("y ~ ment", articles, **ignored).fit(disp=0),
    ):
        assert gofreg.fit(results).params["ment"] == pytest.approx(results.params["ment"])


def test_a_fit_without_its_data_is_refused(veteran):
    results = smf.ols("karno ~ age", veteran).fit()
    results.remove_data()
    with pytest.raises(gofreg.DataError, match=r"remove_data\(\)"):
        gofreg.fit(results, veteran)


def test_logistic_regressions(veteran):
    data = veteran.assign(good=1 * (veteran["karno"] > 50), of=10, some=veteran["karno"] // 10)
    for results in (
        smf.logit("good ~ age + celltype", data).fit(disp=0),
        smf.glm("good ~ age - 1", data, family=sm.families.Binomial()).fit(),
        sm.Logit(data["good"], sm.add_constant(data[["age"]])).fit(disp=0),
        smf.glm("some + I(of - some) ~ age", data, family=sm.families.Binomial()).fit(),
    ):
        assert assert_same(results).params["age"] == pytest.approx(results.params["age"], rel=1e-5)


def test_a_gamma_glm(veteran):
    family = sm.families.Gamma(sm.families.links.Log())
    results = smf.glm("time ~ karno + age", veteran, family=family).fit(tol=1e-12)
    fit = gofreg.fit(results)
    assert fit.params.iloc[2:].tolist() == pytest.approx(results.params.iloc[1:].tolist(), rel=1e-4)
    with pytest.raises(gofreg.DataError, match="log link"), pytest.warns(match="domain"):
        gofreg.fit(smf.glm("karno ~ age", veteran, family=sm.families.Gamma()).fit())


@pytest.mark.parametrize("make", [sm.ZeroInflatedPoisson, sm.ZeroInflatedNegativeBinomialP])
def test_zero_inflated_models(make):
    data, options = load("articles"), {"disp": 0, "method": "bfgs", "maxiter": 500}
    main, zeros = sm.add_constant(data[["kid5", "ment"]]), sm.add_constant(data[["ment"]])
    for model in (
        make(data["y"], main, exog_infl=zeros),
        make.from_formula("y ~ kid5 + ment", data, exog_infl=zeros),
    ):
        assert "kid5 + ment + zeros(ment" in assert_same(model.fit(**options)).formula
