"""Constants in a response, and those that a term takes from the data."""

import pickle

import pandas as pd
import pytest
from support import DATA

import gofreg

SPLIT = pd.read_csv(DATA / "faults/median_split.csv")


@pytest.mark.parametrize(
    ("response", "value"),
    [
        ("Surv(time, event, entry={})", 0.2),
        ("Surv({}, time, event)", 0.2),
        ("Surv(time, event, rtrunc={})", 500),
        ("Surv(time, event, bhazard={})", 0.001),
        ("Surv(time, {})", 1),
    ],
)
def test_a_constant_is_a_column_of_that_value(boag, response, value):
    fits = [
        gofreg.fit(response.format(x) + " ~ weibull()", boag.assign(c=value)) for x in (value, "c")
    ]
    assert fits[0].loglik == fits[1].loglik


def test_a_constant_time_is_refused(boag):
    with pytest.raises(gofreg.FormulaError, match="one value for each row"):
        gofreg.fit("Surv(5, event) ~ weibull()", boag)


def test_a_whole_number_as_a_knot_is_no_count_of_columns(veteran):
    formula, data = (
        "Surv(time, status) ~ weibull() + bs(x, knots=[{}])",
        veteran.eval("x = 50 * age"),
    )
    assert (
        gofreg.fit(formula.format(2500), data).aic == gofreg.fit(formula.format(2500.0), data).aic
    )


@pytest.mark.parametrize(("right", "by"), [("arm + {}", None), ("{}", "arm")])
def test_separate_fits_keep_the_median_of_all_the_rows(right, by):
    term, column = (
        gofreg.compare(
            "Surv(t) ~ " + right.format(x), SPLIT, by=by, models="weibull()", search=False, seed=1
        )
        for x in ("I(age > median(age))", "old")
    )
    for report in (term, column, pickle.loads(pickle.dumps(term))):
        assert "lower AIC by 97.7" in " ".join(report.findings)
