"""The families of measurements and the newer ones of counts, against scipy and R."""

import numpy as np
import pytest
from laws import grid
from scipy import stats
from support import load

import gofreg

LAWS = {
    "student_t(location=1, scale=2, df=3.5)": stats.t(3.5, 1, 2),
    "student_t(location=0, scale=1, df=5000)": stats.t(5000),
    "laplace(location=1, scale=2)": stats.laplace(1, 2),
    "skew_normal(location=1, scale=2, shape=-3)": stats.skewnorm(-3, 1, 2),
    "beta(shape1=0.7, shape2=4)": stats.beta(0.7, 4),
    "pareto(shape=2.5, scale=3)": stats.pareto(2.5, scale=3),
    "lomax(shape=3, scale=2)": stats.lomax(3, scale=2),
    "burr(shape1=2, shape2=1.5, scale=4)": stats.burr12(2, 1.5, scale=4),
}
P = np.array([1e-4, 0.05, 0.5, 0.9, 0.9999])


@pytest.mark.parametrize(("call", "law"), LAWS.items())
def test_each_is_scipys(call, law):
    x = law.ppf(P)
    fit = gofreg.fit(call, x)
    assert fit.loglik == pytest.approx(law.logpdf(x).sum())
    asked = {"density": (x, law.pdf(x)), "cdf": (x, P), "quantile": (P, x)}
    asked |= {"mean": (None, [law.mean()]), "sd": (None, [law.std()])}
    for kind, (at, expected) in asked.items():
        found = fit.predict(kind, at)["estimate"].to_numpy()
        assert found == pytest.approx(expected, rel=1e-5, abs=1e-8), kind


@pytest.mark.parametrize(("call", "law"), [x for x in LAWS.items() if "5000" not in x[0]])
def test_each_reaches_scipys_maximum(call, law):
    x = law.rvs(400, random_state=1)
    fixed = {"floc": 0} if law.support()[0] >= 0 else {}
    fixed |= {"fscale": 1} if law.support()[1] == 1 else {}
    best = law.dist(*law.dist.fit(x, *law.args[: law.dist.numargs], **fixed)).logpdf(x).sum()
    assert gofreg.fit(call.partition("(")[0], x).loglik == pytest.approx(best, abs=1e-3)


def test_a_variance_that_diverges_is_infinite():
    x = stats.lomax(1.5).rvs(300, random_state=0)
    found = gofreg.fit("lomax()", x).predict("sd").iloc[0]
    assert 0 < found["lower"] <= found["estimate"] == found["upper"] == np.inf


def test_a_hurdle_has_pscls_likelihood():
    fit = gofreg.fit("y ~ hurdle(negative_binomial()) + kid5 + ment", load("articles"))
    assert fit.loglik == pytest.approx(-1590.5920, abs=1e-4)
    assert fit.params["zeros"] == pytest.approx(np.mean(load("articles")["y"] == 0))


def test_the_newer_counts_are_scipys():
    k = np.arange(1, 9)
    fit = gofreg.fit("beta_binomial(8, p=0.4, size=5)", k)
    assert fit.loglik == pytest.approx(stats.betabinom.logpmf(k, 8, 2, 3).sum())
    assert fit.predict("sd")["estimate"].item() == pytest.approx(stats.betabinom.std(8, 2, 3))
    chances = gofreg.fit("zero_truncated(poisson(), mean=2)", k).predict("density", np.arange(4))
    expected = [0, *stats.poisson.pmf([1, 2, 3], 2) / stats.poisson.sf(0, 2)]
    assert chances["estimate"].tolist() == pytest.approx(expected)


def test_a_mixture_of_three_parts():
    rng = np.random.default_rng(0)
    x = rng.normal(rng.choice([12, 0, 5], 3000, p=[0.2, 0.5, 0.3]))
    found = gofreg.fit("mixture(normal(), normal(), normal())", x).params
    assert found.tolist() == pytest.approx([0, 1, 5, 1, 12, 1, 0.5, 0.6], abs=0.1)


@pytest.mark.parametrize(
    ("draw", "formula", "remedy"),
    [
        (lambda r: r.binomial(12, r.beta(4, 5, 400)), "y ~ binomial(12)", "beta_binomial(12)"),
        (lambda r: np.trim_zeros(np.sort(r.poisson(2, 400))), "y ~ poisson()", "zero_truncated(p"),
    ],
)
def test_counts_get_their_remedy(draw, formula, remedy):
    found = gofreg.diagnose(formula, {"y": draw(np.random.default_rng(0))})
    assert any(x.startswith(f"y ~ {remedy}") for x in found.table["remedy"])


def test_a_skew_normal_regression_finds_the_limit_above_its_inner_maximum():
    cell = grid.Cell("skew_normal(@)", "late entry", "parameter", True, "mle")
    data = cell.study().data.assign(other=lambda d: d.whole.clip(upper=90) + 25 * np.sin(d.x * 99))
    free, held = (
        gofreg.fit(f"Surv(entry, t, e) ~ {model} + scale(z) + x + other", data, weights="w")
        for model in ("skew_normal()", "skew_normal(shape=30)")
    )
    assert free.at_bound == ["shape"]
    assert free.loglik >= held.loglik
