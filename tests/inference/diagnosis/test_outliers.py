"""Rows that a model makes all but impossible."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import censor, load

import gofreg


def own_row(found):
    return found.table.set_index("check").loc["outliers"]


def test_its_pvalue_is_sidaks_for_the_furthest_row():
    x = np.random.default_rng(0).normal(size=200)
    tail = 2 * stats.norm.sf(np.abs(stats.zscore(x)).max())
    row = own_row(gofreg.diagnose("normal()", x))
    assert row["pvalue"] == pytest.approx(1 - (1 - tail) ** 200)
    assert row["adjusted_pvalue"] == pytest.approx(1 - (1 - row["pvalue"]) ** 20)


def test_a_logistic_no_longer_passes_on_newcombs_data():
    data = load("samples/newcomb")
    report = gofreg.compare("x ~ 1", data, models="logistic()")
    assert report.table["verdict"][0] == "rejected"
    assert "(x = -44) is an outlier" in report.findings[1]
    assert "(x = -44" in " ".join(gofreg.search("x ~ 1", data).findings)


def test_a_typo_is_named_and_no_other_fault_is():
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"x": rng.normal(size=300)}, index=np.arange(1000, 1300))
    data["y"] = 20 + data["x"] + rng.normal(size=300)
    data.loc[1017, "y"] *= 10
    found = gofreg.diagnose("y ~ normal() + x", data)
    assert found.table.loc[0, ["check", "term"]].tolist() == ["outliers", "row 1017"]
    (finding,) = found.findings
    assert "Without it that model fits" in finding
    assert found.fit.n == 300


def test_many_outliers_are_a_tail():
    found = gofreg.diagnose("x ~ normal()", load("samples/sp500"))
    assert "tail may be too thin" in " ".join(found.findings)
    assert "x ~ student_t()" in found.table["remedy"].tolist()


def test_a_model_with_outliers_never_will_do():
    found = gofreg.search("x ~ mixture(normal(), normal())", load("samples/sp500"), max_steps=0)
    assert not found.acceptable
    assert "outliers" in found.findings[0]


def test_a_covariates_fault_comes_before_the_outliers_that_it_makes():
    rng = np.random.default_rng(0)
    x = rng.normal(size=300)
    found = gofreg.diagnose("y ~ normal() + x", {"x": x, "y": x**2 + rng.normal(size=300)})
    assert own_row(found)["adjusted_pvalue"] < 0.05
    assert found.table["check"][0] == "nonlinear"


def test_lifetimes_and_counts_are_served():
    rng = np.random.default_rng(2)
    lives = censor(rng.weibull(4, 500), 1.2)
    lives.loc[7] = 0.002, 1
    assert own_row(gofreg.diagnose("Surv(time, event) ~ weibull()", lives))["term"] == "row 7"
    lives.loc[7, "event"] = 0  # A censored row has only an upper tail.
    assert own_row(gofreg.diagnose("Surv(time, event) ~ weibull()", lives))["term"] == "all rows"
    counts = np.append(rng.poisson(3, 300), 25)
    assert own_row(gofreg.diagnose("poisson()", counts))["term"] == "row 300"


def test_a_value_on_a_limit_is_no_outlier():
    for formula in ("x ~ pareto()", "truncated(x, lower=12) ~ lomax()"):
        assert own_row(gofreg.diagnose(formula, load("samples/islands")))["pvalue"] > 0.05


def test_the_row_at_which_a_limit_stops_short_is_no_outlier():
    x = np.random.default_rng(0).random(40) ** 0.5
    found = gofreg.diagnose("x ~ gengamma()", {"x": x}, n_boot=19)
    assert not found.fit.converged and "outlier" not in " ".join(found.findings)
