"""scipy's frozen distributions, and the hook through which any library's models come."""

import re

import numpy as np
import pytest
from scipy import stats
from support import ROOT

import gofreg
from gofreg.core import Translation, Translator

X = stats.gamma(6, scale=2).rvs(200, random_state=0)


@pytest.mark.parametrize(
    "frozen",
    [
        stats.gamma(6, scale=2),
        stats.gamma(a=5, loc=1, scale=2.2),
        stats.expon(scale=np.sqrt(200)),
        stats.weibull_min(2.5, 0, 13),
        stats.lognorm(0.4, scale=10),
        stats.fisk(4, scale=10),
        stats.norm(11, 4),
        stats.logistic(11, 2),
        stats.gumbel_r(9, 4),
        stats.gumbel_l(14, 6),
        stats.t(5, 11, 4),
        stats.chi2(11),
        stats.uniform(0, 50),
    ],
    ids=lambda frozen: frozen.dist.name,
)
def test_chosen_values_are_tested_as_given(frozen):
    result = gofreg.test(frozen, X, statistic="kolmogorov_smirnov", n_boot=19, seed=1)
    assert result.fit.params.empty
    assert result.fit.loglik == pytest.approx(frozen.logpdf(X).sum())
    assert "as given" in repr(result)


@pytest.mark.parametrize(
    ("frozen", "model"),
    [
        (stats.gamma(*stats.gamma.fit(X, floc=0)), "gamma()"),
        (stats.gamma(*np.round(stats.gamma.fit(X, floc=0), 2)), "gamma()"),
        (stats.gamma(*stats.gamma.fit(X)), "threshold(gamma())"),
        (stats.gamma(*stats.gamma.fit(X, fa=3, floc=0)), "gamma(shape=3)"),
        (stats.gamma(X.mean() ** 2 / X.var(), scale=X.var() / X.mean()), "gamma()"),
        (stats.norm(X.mean(), X.std(ddof=1)), "normal()"),
        (stats.norm(X.mean(), 3), "normal(sd=3)"),
        (stats.expon(scale=round(X.mean(), 2)), "exponential()"),
        (stats.expon(*stats.expon.fit(X)), "threshold(exponential())"),
        (stats.lognorm(np.log(X).std(ddof=1), scale=stats.gmean(X)), "lognormal()"),
        (stats.t(*stats.t.fit(X, fdf=5)), 'scipy("t", df=5)'),
    ],
)
def test_the_datas_own_estimates_are_tested_as_fitted(frozen, model):
    with pytest.warns(gofreg.GofregWarning, match="tested as fitted"):
        assert gofreg.fit(frozen, X).formula == f"x ~ {model}"


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # scipy's own search
@pytest.mark.parametrize("options", [{}, {"estimator": "max_spacing"}])
def test_a_fit_far_below_the_maximum_gets_no_verdict(options):
    truth = stats.genextreme(-0.1, 12000, 3000)
    values = truth.rvs(200, random_state=0)
    stuck = stats.genextreme(*stats.genextreme.fit(values))
    assert stuck.logpdf(values).sum() < truth.logpdf(values).sum() - 99
    with pytest.raises(gofreg.DataError, match="stopped short"):
        gofreg.fit(stuck, values, **options)


def test_standardized_values_have_been_fitted():
    result = gofreg.test(stats.norm(), stats.zscore(X[:15], ddof=1), seed=1)
    assert result.fit.model == "normal()"


def test_estimates_from_other_data_are_given():
    other = stats.gamma(6, scale=2).rvs(200, random_state=1)
    assert gofreg.fit(stats.gamma(*stats.gamma.fit(other, floc=0)), X).params.empty


@pytest.mark.parametrize(
    ("model", "data", "message"),
    [
        (stats.gamma(3), None, "one column of values"),
        (stats.gamma(3), {"a": X, "b": X}, "one column of values"),
        (stats.gamma, X, "name the family"),
        (stats.gamma(-1), X, "one valid number"),
        (stats.norm([0, 1]), X, "one valid number"),
        (stats.zipf(2), [1, 2, 3], "can't take scipy's zipf"),
        (stats.gamma(3), [-1, 2, 3], r"here, but .*1 row \(0\)"),
        (object(), X, "must be a string"),
    ],
)
def test_refusals(model, data, message):
    with pytest.raises(gofreg.GofregError, match=message):
        gofreg.test(model, data)


def test_weights_are_not_silently_ignored():
    with pytest.raises(gofreg.DataError, match="weights= can't be added"):
        gofreg.test(stats.gamma(3), X, weights=np.ones(len(X)))


def test_a_plugin_comes_before_the_built_in_translators():
    @gofreg.register
    class Mine(Translator):
        name = "mine"

        def translate(self, model, data):
            return Translation("x ~ weibull()", data, "my model", loglik=-1e4, parameters=2)

    with pytest.raises(gofreg.DataError, match=r"my model has .* stopped short.*weibull\(\)"):
        gofreg.fit(stats.gamma(3), X)
    assert not gofreg.testing.check(Mine).passed


def test_no_library_is_imported_to_recognize_its_models():
    sources = "".join(path.read_text("utf-8") for path in (ROOT / "gofreg").rglob("*.py"))
    assert "import numpy" in sources
    assert not re.search(r"(?m)^\s*(import|from) (lifelines|statsmodels)\b", sources)


def test_counts():
    k = stats.binom(20, 0.3).rvs(100, random_state=0)
    for frozen in (stats.poisson(5), stats.binom(20, 0.25), stats.nbinom(4, 0.5)):
        fit = gofreg.fit(frozen, k)
        assert fit.params.empty
        assert fit.loglik == pytest.approx(frozen.logpmf(k).sum())
    for frozen, free in [
        (stats.poisson(k.mean()), ["mean"]),
        (stats.binom(20, k.mean() / 20), ["p"]),
        (stats.nbinom(4, 4 / (4 + k.mean())), ["mean"]),
    ]:
        fit = gofreg.fit(frozen, k)
        assert list(fit.params.index) == free
        assert fit.loglik == pytest.approx(frozen.logpmf(k).sum())
