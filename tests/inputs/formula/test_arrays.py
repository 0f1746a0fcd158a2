"""Values with a bare family give what a formula over a frame gives."""

import numpy as np
import pandas as pd
import polars
import pytest

import gofreg

VALUES = 10 * np.random.default_rng(0).weibull(2, 60)
FRAME = {"x": VALUES}


@pytest.mark.parametrize(
    "values",
    [
        VALUES,
        VALUES[:, None],
        list(VALUES),
        tuple(VALUES),
        pd.Series(VALUES),
        polars.Series(VALUES),
    ],
    ids=lambda values: type(values).__name__,
)
def test_each_kind_of_array(values):
    assert gofreg.fit("weibull()", values).to_dict() == gofreg.fit("x ~ weibull()", FRAME).to_dict()


def test_each_entry_point():
    options = {"pvalue": "asymptotic", "seed": 1, "weights": 1 + np.arange(60) % 2}
    for call in (gofreg.test, gofreg.diagnose):
        found = call("gamma", VALUES, **options).to_dict()
        assert found == call("x ~ gamma()", FRAME, **options).to_dict()
    options["models"] = ["weibull", "lognormal"]
    found = gofreg.compare(VALUES, **options).to_dict()
    assert found == gofreg.compare("x ~ 1", FRAME, **options).to_dict()


def test_a_series_keeps_its_name_and_labels():
    series = pd.Series([np.nan, *VALUES], index=range(100, 161), name="life (h)")
    with pytest.warns(gofreg.GofregWarning, match=r"dropped 1 row \(100\)"):
        fit = gofreg.fit("weibull()", series)
    assert fit.formula == "`life (h)` ~ weibull()"
    assert fit.residuals().index.equals(series.index)


def test_masked_values_are_missing():
    assert gofreg.fit("weibull()", np.ma.masked_greater(VALUES, 15)).dropped == np.sum(VALUES > 15)


def test_a_matrix_is_a_multivariate_sample():
    fit = gofreg.fit("mvnormal()", VALUES.reshape(-1, 2))
    assert fit.params.iloc[:2].tolist() == pytest.approx(VALUES.reshape(-1, 2).mean(axis=0))


@pytest.mark.parametrize(
    ("formula", "values", "message"),
    [
        ("weibull()", [], "no rows"),
        ("weibull()", None, "needs data"),
        ("weibull()", np.ones((2, 2, 2)), "flat array"),
        ("weibull()", np.float64(3), "flat array"),
        ("weibull()", VALUES.reshape(-1, 2), "needs one response"),
        ("time ~ weibull()", VALUES, "give the family alone"),
        ("weibull() + age", VALUES, "unknown column 'age'"),
    ],
)
def test_mistakes(formula, values, message):
    with pytest.raises(gofreg.GofregError, match=message):
        gofreg.fit(formula, values)


def test_a_table_of_counts_keeps_its_weights():
    values = pd.Series([2] * 9 + [0] * 5 + [3] * 3 + [1])
    table = values.value_counts()
    for model, data in [
        ("poisson", table.index),
        ("poisson", table.index.to_list()),
        ("poisson", table.index.to_series().sort_values()),
        ("k ~ poisson()", {"k": table.index.to_numpy()}),
        ("k ~ poisson()", {"k": table.index.to_series().sort_values()}),
    ]:
        assert gofreg.fit(model, data, weights=table).params["mean"] == pytest.approx(values.mean())
    report = gofreg.compare(table.index, models="poisson", weights=table, seed=1)
    assert report.fits["poisson"].params["mean"] == pytest.approx(values.mean())


@pytest.mark.parametrize("name", ["in", "lambda", "TRUE"])
def test_a_series_may_be_named_by_a_reserved_word(name):
    fit = gofreg.fit("exponential", pd.Series([1.0, 2.5, 4.0], name=name))
    assert fit.params["rate"] == pytest.approx(0.4)


def test_what_follows_a_fit_takes_arrays_too():
    old, new = np.random.default_rng(1).exponential(size=(2, 80))
    fit = gofreg.fit("exponential", pd.Series(old, name="wait"))
    assert fit.update(data=new).params["rate"] == pytest.approx(1 / new.mean())
    found = fit.validate(new, pvalue="asymptotic")
    assert found.observed_expected["estimate"] == pytest.approx(old.mean() / new.mean())
    found = gofreg.search("exponential", old, max_steps=0, seed=1)
    assert found.fit.loglik == pytest.approx(fit.loglik)
