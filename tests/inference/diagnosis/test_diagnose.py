"""The directed checks find a planted fault, size it rightly, and offer a remedy that mends it."""

import json
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import pyplot
from support import censor, load

import gofreg
from gofreg.core import Departure, Remedy

MODEL = "Surv(time, event) ~ weibull() + x + z"
VETERAN = "Surv(time, status) ~ "


def planted(fault=None, n=500, seed=0):
    rng = np.random.default_rng(seed)
    x, z, w = rng.normal(size=n), rng.integers(2, size=n), rng.choice(["a", "b", "c"], n)
    error = np.log(rng.exponential(size=n)) / 1.4
    error = {
        None: error,
        "nonlinear": error + 0.25 * x**2,
        "time_varying": error * np.where(z, 0.7, 1.4),
        "interaction": error + 0.6 * x * z,
        "omitted": error + 0.5 * (w == "c"),
        "shape": 0.8 * rng.normal(size=n),
    }[fault]
    return censor(np.exp(0.5 * x + 0.3 * z + error), rng.exponential(4, n)).assign(x=x, z=z, w=w)


def checked(found):
    return set(zip(found.table["check"], found.table["term"], strict=True))


@pytest.mark.parametrize(
    ("fault", "term"),
    [
        ("nonlinear", "x"),
        ("time_varying", "z"),
        ("interaction", "x:z"),
        ("omitted", "w"),
        ("shape", "weibull"),
    ],
)
def test_the_fault_leads_and_its_remedy_mends_it(fault, term):
    data = planted(fault)
    found = gofreg.diagnose(MODEL, data, against=["w"], seed=0)
    first = found.table.iloc[0]
    assert (first["check"], first["term"]) == (fault, term)
    assert found.pvalue == first["adjusted_pvalue"] < 0.001
    mended = gofreg.diagnose(first["remedy"], data, seed=0)
    assert mended.fit.aic - found.fit.aic == pytest.approx(first["delta_aic"], abs=1e-3)
    assert mended.pvalue > 0.01 and (fault, term) not in checked(mended)
    assert first["remedy"] in found.findings[0] and "fresh data" in found.findings[-1]


def test_the_words_give_the_size_of_the_fault():
    def said(fault):
        return gofreg.diagnose(MODEL, planted(fault, 8000), against="w").findings[0]

    assert int(
        re.search(r"w c against a, times are (\d+)% longer", said("omitted"))[1]
    ) == pytest.approx(100 * np.expm1(0.5), abs=10)
    assert int(re.search(r"times are (\d+)% longer", said("interaction"))[1]) == pytest.approx(
        100 * np.expm1(0.6), abs=12
    )
    early, late = map(
        float, re.search(r"about ([\d.]+) at .* to ([\d.]+) at", said("time_varying")).groups()
    )
    assert early < 0.5 and late > 1.5


@pytest.mark.parametrize(
    ("right", "absent"),
    [
        ("weibull() + bs(karno, df=3) + trt", ("nonlinear", "karno")),
        ("weibull() + karno + I(karno^2) + trt", ("nonlinear", "karno")),
        ("weibull() + karno * trt", ("interaction", "karno:trt")),
        ("weibull() + karno + trt + I(karno * trt)", ("interaction", "karno:trt")),
        ("weibull() + karno + shape(karno) + trt", ("time_varying", "karno")),
        ("weibull() + karno + trt", ("nonlinear", "trt")),
    ],
)
def test_what_the_model_contains_is_left_out(right, absent, veteran):
    found = checked(gofreg.diagnose(VETERAN + right, veteran, pvalue="asymptotic"))
    assert absent not in found and ("time_varying", "trt") in found


@pytest.mark.parametrize(
    ("formula", "name", "options"),
    [
        (VETERAN + 'weibull(effect="ph") + karno + celltype + trt', "veteran", {"against": "age"}),
        (VETERAN + "exponential() + log(karno) * C(trt) | celltype", "veteran", {"weights": "trt"}),
        (VETERAN + "lognormal() + meanlog(karno) + sdlog(age + prior)", "veteran", {}),
        (VETERAN + "bare_weibull() + ph.ecog + factor(sex)", "lung", {"against": "wt.loss"}),
        ('Surv(lower, upper, type="interval2") ~ gamma() + C(treat)', "bcdeter", {}),
        ("Surv(entry, exit, cens) ~ gompertz() + sex", "channing", {}),
        ('Survr(id, tstop, status, timescale="calendar") ~ weibull() + treat', "cgd", {}),
        ("rounded(speed, 10) ~ normal() + experiment", "michelson", {}),
        ("Surv(years, status, bhazard=age / 9000) ~ weibull() + rx", "colon", {}),
    ],
)
def test_every_remedy_runs(formula, name, options):
    data = load(name)
    found = gofreg.diagnose(formula, data, n_boot=19, seed=0, **options)
    assert found.table["adjusted_pvalue"].between(0, 1).all()
    for remedy in filter(None, found.table["remedy"]):
        assert remedy != formula and np.isfinite(
            gofreg.fit(remedy, data, weights=options.get("weights")).loglik
        )
    again = pickle.loads(pickle.dumps(found))
    assert json.dumps(again.to_dict(), allow_nan=False) == json.dumps(found.to_dict())
    assert all(np.isfinite(ax.get_ylim()).all() and ax.lines for ax in again.plot())
    pyplot.close("all")


def test_a_factor_is_one_check_and_levels_that_never_meet_get_a_remedy_too(veteran):
    data = veteran[(veteran["celltype"] != "large") | (veteran["trt"] == 1)]
    data = data.assign(
        time=data.time * np.where((data.celltype == "adeno") & (data.trt == 1), 9, 1)
    )
    table = gofreg.diagnose(VETERAN + "weibull() + celltype + C(trt)", data).table.set_index(
        ["check", "term"]
    )
    assert table["df"]["time_varying", "celltype"] == 3
    row = table.loc["interaction", "celltype:C(trt)"]
    assert row["df"] == 2 and len(gofreg.fit(row["remedy"], data).params) == 8


def test_an_omitted_column_is_close_to_the_real_likelihood_ratio(veteran):
    small = gofreg.fit(VETERAN + "lognormal() + karno", veteran)
    table = gofreg.diagnose(small.formula, veteran, against=["celltype", "karno"]).table
    (row,) = table[table["check"] == "omitted"].itertuples()
    ratio = 2 * (gofreg.fit(row.remedy, veteran).loglik - small.loglik)
    assert (row.df, row.statistic) == (3, pytest.approx(ratio, rel=0.25))


def test_many_covariates_limit_the_pairs_but_not_the_share_of_shape():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(1500, 22))).add_prefix("x")
    data["t"] = np.exp(
        0.5 * data["x3"] + 0.5 * data["x9"] + 0.2 * data["x3"] * data["x9"] + rng.normal(size=1500)
    )
    found = gofreg.diagnose("t ~ lognormal() + " + " + ".join(data.columns[:22]), data)
    assert found.table["term"][0] == "x3:x9" and "of 231 pairs" in found.warnings[0]
    shape = found.table.set_index("check").loc["shape"]
    assert shape["adjusted_pvalue"] <= shape["pvalue"] / 0.3


def test_undeclared_rounding_is_allowed_for():
    data = planted(n=1500)
    data["time"] = np.ceil(6 * data["time"])
    assert gofreg.diagnose(MODEL.replace("time", "rounded(time, 0)"), data).pvalue < 0.001
    assert gofreg.diagnose(MODEL, data).pvalue > 0.05


def test_a_plugin_adds_a_check_by_giving_its_functions():
    @gofreg.register
    class Step(gofreg.Check):
        name = "step"

        def departures(self, regression):
            x = regression.covariates[0]
            functions = [regression.through(x.target, 1.0 * (x.columns > 0))]
            yield Departure(x.name, functions, lambda: [Remedy(f"I({x.name} > 0)")])

    data = planted(n=1000)
    data["time"] *= np.exp(0.8 * (data["x"] > 0))
    first = gofreg.diagnose(MODEL, data, checks=["step"]).table.iloc[0]
    assert (first["check"], first["remedy"]) == ("step", MODEL + " + I(x > 0)")
    Step.departures = lambda self, regression: [Departure("x", [np.ones(3)])]
    with pytest.raises(gofreg.PluginError, match="the check step must yield"):
        gofreg.diagnose(MODEL, data, checks="step")


@pytest.mark.parametrize(
    ("against", "error", "message"),
    [
        ("nothing", gofreg.DataError, "unknown column"),
        ("one", gofreg.DataError, "constant"),
        ("C(x)", gofreg.DataError, "too many"),
        ([3], gofreg.FormulaError, "a column's name"),
    ],
)
def test_bad_columns_are_named(against, error, message):
    with pytest.raises(error, match=message):
        gofreg.diagnose(MODEL, planted().assign(one=1), against=against)


def test_a_test_of_a_regression_says_what_it_doesnt_check():
    assert "diagnose" in str(gofreg.test(MODEL, planted()))
    assert "diagnose" not in str(gofreg.test("Surv(time, event) ~ weibull()", planted()))


@settings(max_examples=12)
@given(
    st.integers(0, 10**6),
    st.integers(4, 40),
    st.sampled_from(["weibull()", "gompertz()", "normal()"]),
)
def test_small_data_are_diagnosed_whenever_they_can_be_fitted(seed, n, family):
    data, formula = planted(None, n, seed), f"Surv(time, event) ~ {family} + x + w"
    levels, events = data["w"].nunique(), data["event"].sum()
    if events < levels or levels == 1:  # There are as many coefficients as levels.
        with pytest.raises(gofreg.DataError, match=r"no events|can't be estimated|is constant"):
            gofreg.diagnose(formula, data)
        return
    try:
        gofreg.fit(formula, data)
    except gofreg.FitError as error:
        # Only a line that can pass through every event leaves the likelihood without a maximum.
        assert events <= levels + 1
        with pytest.raises(gofreg.FitError, match=re.escape(str(error))):
            gofreg.diagnose(formula, data)
        return
    found = gofreg.diagnose(formula, data, n_boot=19, seed=0)
    assert found.pvalue == found.table["adjusted_pvalue"].min() > 0
    assert ("No check rejects" in str(found)) == (found.pvalue > 0.05)


def wide(n, a, b):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"a": np.arange(n) % a, "b": rng.integers(b, size=n)})
    return data.assign(x=rng.normal(size=n), t=rng.weibull(1.4, n))


def test_a_wide_factor_is_left_unchecked_with_a_warning_or_refused_if_asked_for():
    data = wide(2000, 160, 3)
    found = gofreg.diagnose("Surv(t) ~ weibull() + x + C(a)", data, pvalue="asymptotic")
    assert {term for _, term in checked(found)} == {"weibull", "x", "all rows"}
    assert "C(a) was not checked, since it has 160 levels" in found.warnings[0]
    with pytest.raises(gofreg.DataError, match="160 levels, past the limit"):
        gofreg.diagnose("Surv(t) ~ weibull() + x", data, against="C(a)")


@pytest.mark.parametrize(("rows", "levels"), [(800, 80), (1600, 160)])
def test_a_wide_model_with_sparse_levels_gets_a_warning_for_a_bootstrap(rows, levels, monkeypatch):
    monkeypatch.setattr(
        "gofreg.inference.diagnosis.evidence.NEAR_REJECTION", 2
    )  # Any p-value is near.
    found = gofreg.diagnose("Surv(t) ~ weibull() + x + C(a)", wide(rows, levels, 2))
    assert found.n_boot is None and "too wide for a bootstrap" in found.warnings[-1]


def test_a_wide_interaction_is_left_unchecked_and_a_report_says_so():
    data, formula = wide(1000, 20, 20), "Surv(t) ~ x + C(a) + C(b)"
    report = gofreg.compare(formula, data, models="weibull()", pvalue="asymptotic")
    assert "no interaction was checked for C(a):C(b)" in report.table["warnings"][0]
    found = checked(report.fits["weibull()"].diagnose(pvalue="asymptotic"))
    assert ("interaction", "x:C(a)") in found and ("interaction", "C(a):C(b)") not in found
