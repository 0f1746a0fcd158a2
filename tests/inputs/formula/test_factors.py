"""cut, relevel, %in% and strata mean what they do in R."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats
from support import load

import gofreg
from gofreg.inputs.formula import factors

MODEL = "Surv(time, status) ~ weibull() + "


def coefficients(terms, data):
    return gofreg.fit(MODEL + terms, data).params.iloc[2:]


@given(
    st.lists(st.integers(1, 9), min_size=1, max_size=20),
    st.sets(st.integers(1, 9), max_size=4),
    st.booleans(),
)
def test_cut_divides_as_pandas_does(values, inner, right):
    breaks = sorted({0, *inner, 10})
    found = factors.cut(values, breaks, labels=False, right=right, _state={})
    assert found.tolist() == (pd.cut(values, breaks, right, labels=False) + 1).tolist()


@pytest.mark.parametrize(
    ("term", "levels"),
    [
        ("cut(age, c(0, 50, 65, Inf))", ["(50,65]", "(65,Inf]"]),
        ("cut(age, breaks=c(34, 50, 81), right=FALSE, include.lowest=TRUE)", ["[50,81]"]),
        ("cut(age, 3)", ["(49.7,65.3]", "(65.3,81]"]),
        ("cut(age, quantile(age, c(0, 0.5, 1)), include.lowest=TRUE)", ["(62,81]"]),
        ('cut(age, c(-Inf, 60, Inf), labels=c("young", "old"))', ["old"]),
        ('relevel(celltype, ref="squamous")', ["adeno", "large", "smallcell"]),
        ('relevel(factor(trt), "2")', ["1"]),
        ("relevel(factor(prior), ref=2)", ["0"]),
        ('relevel(cut(age, c(0, 50, 65, 99)), "(50,65]")', ["(0,50]", "(65,99]"]),
    ],
)
def test_levels_and_new_rows(veteran, term, levels):
    fit = gofreg.fit(MODEL + term, veteran)
    assert [name.partition("[T.")[2][:-1] for name in fit.params.index[2:]] == levels
    whole = fit.predict("survival", [100])
    for row in (0, 5, 100):
        alone = pickle.loads(pickle.dumps(fit)).predict("survival", [100], veteran.iloc[[row]])
        assert alone["estimate"].item() == pytest.approx(whole["estimate"][row])


def test_they_give_the_fits_of_columns_made_by_hand(veteran):
    data = veteran.assign(
        band=pd.cut(veteran["age"], [0, 50, 65, 100]),
        cell=pd.Categorical(veteran["celltype"], ["large", "adeno", "smallcell", "squamous"]),
        either=veteran["celltype"].isin(["adeno", "large"]) * 1,
    )
    for ours, by_hand in {
        "cut(age, c(0, 50, 65, 100))": "band",
        'relevel(factor(celltype), ref="large")': "cell",
        'I(celltype %in% c("adeno", "large"))': "either",
        'I(!celltype %in% c("smallcell", "squamous"))': "either",
        'I(karno * celltype %in% c("adeno", "large"))': "karno:either",
        "I((2 * trt) %in% 3:4)": "I(trt == 2)",
    }.items():
        assert coefficients(ours, data).tolist() == pytest.approx(
            coefficients(by_hand, data).tolist(), rel=1e-6
        )


def test_a_missing_value_is_in_no_list_but_drops_its_row_from_a_cut():
    lung = load("lung")
    assert gofreg.fit(MODEL + "I(ph.ecog %in% c(0, 1))", lung).dropped == 0
    assert gofreg.fit(MODEL + "cut(wt.loss, 2)", lung).dropped == lung["wt.loss"].isna().sum()


def test_diagnose_takes_them_for_categories(veteran):
    found = gofreg.diagnose(MODEL + 'cut(karno, 3) + relevel(factor(trt), "2")', veteran, seed=1)
    assert "nonlinear" not in set(found.table["check"])
    for remedy in found.table["remedy"].dropna():
        assert not remedy or gofreg.fit(remedy, veteran).converged


def test_strata_have_their_own_scale_and_share_the_intercept(veteran):
    fit = gofreg.fit("Surv(time, status) ~ lognormal() + karno + strata(trt)", veteran)

    def loss(x):
        law = stats.lognorm(
            np.exp(x[2:])[veteran["trt"] - 1], scale=np.exp(x[0] + x[1] * veteran["karno"] / 100)
        )
        time = veteran["time"]
        return -np.where(veteran["status"], law.logpdf(time), law.logsf(time)).sum()

    assert fit.loglik == pytest.approx(-optimize.minimize(loss, [2, 4, 0, 0]).fun, abs=1e-6)


def test_several_strata_are_crossed_and_empty_ones_left_out(veteran):
    data = veteran[(veteran["trt"] == 1) | (veteran["prior"] == 0)]
    by_hand = coefficients("shape(C(10 * trt + prior / 10))", data).tolist()
    for terms in ("strata(trt, prior)", "strata(trt) + strata(prior)"):
        assert coefficients(terms, data).tolist() == pytest.approx(by_hand)
    with pytest.raises(gofreg.DataError):
        gofreg.fit(MODEL + terms, data).predict("mean", newdata={"trt": 2, "prior": 10})


def test_a_report_takes_strata_in_the_models_that_can(veteran):
    formula, models = "Surv(time, status) ~ karno + strata(trt)", "standard"
    report = gofreg.compare(formula, veteran, models=models, statistics="nrr", pvalue="asymptotic")
    assert "sdlog(C(trt)[T.2])" in report.fits["lognormal()"].params
    assert set(report.table["model"]) == {"weibull()", "lognormal()", "loglogistic()", "gengamma()"}
    assert "only the families that have one" in " ".join(str(report).split())
    named = gofreg.compare(formula, veteran, models=["gamma", "weibull"], pvalue="asymptotic")
    assert named.table["verdict"].iloc[-1] == "failed"


def test_in_nests_one_term_in_another(veteran):
    nested = gofreg.fit(MODEL + "karno %in% celltype", veteran)
    assert nested.params.equals(gofreg.fit(MODEL + "karno:celltype", veteran).params)
    assert len(nested.update(". ~ . + age").params) == len(nested.params) + 1


def test_successes_and_failures_get_a_binomial_hint():
    with pytest.raises(gofreg.FormulaError, match=r"successes ~ binomial\(trials\)"):
        gofreg.fit("cbind(s, f) ~ binomial()", {"s": [1, 2], "f": [3, 1]})


@pytest.mark.parametrize("family", ["exponential()", "gompertz()", 'weibull(effect="ph")'])
def test_strata_elsewhere_are_refused_with_terms_that_work(veteran, family):
    left = f"Surv(time, status) ~ {family} + "
    with pytest.raises(gofreg.FormulaError, match="as in R's survreg") as caught:
        gofreg.fit(left + "strata(trt)", veteran)
    mended = gofreg.fit(left + str(caught.value).partition("write ")[2], veteran)
    apart = [gofreg.fit(left + "1", rows).loglik for _, rows in veteran.groupby("trt")]
    assert mended.loglik == pytest.approx(sum(apart))


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("cut(age, c(34, 60, 81))", "holds 34; add include.lowest=TRUE"),
        ("cut(age, c(0, 60, 80))", "holds 81; add -Inf or Inf"),
        ("cut(age, quantile(age))", "or several breaks"),
        ("cut(age, c(0, 60, 60, 99))", "distinct breaks"),
        ('relevel(celltype, "squamos")', "did you mean 'squamous'"),
        ("relevel(factor(prior), 10)", 'write ref="10"'),
        ("trt %in% c(1, 2)", r"inside I\(\)"),
        ('I(celltype %in% c("Adeno", "large"))', "is never 'Adeno'"),
        ("I(trt %in% prior)", "not a column"),
    ],
)
def test_mistakes(veteran, term, message):
    with pytest.raises(gofreg.GofregError, match=message):
        gofreg.fit(MODEL + term, veteran)
