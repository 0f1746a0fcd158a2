"""What R accepts means the same here, or is refused by name."""

import pickle

import numpy as np
import pandas as pd
import pytest
from support import load

import gofreg
from gofreg.inputs.formula.collation import order_of

MODEL = "Surv(time, status) ~ weibull() + "
LUNG = load("lung")
LUNG["arm"] = np.resize(["Treated", "low dose", "placebo"], len(LUNG))
#: In the order that R's sort gives them in an English locale.
LABELS = [
    "-", "(none)", "+", "++", "<50", ">=60", "10", "50-60", "9", "a b", "a_b", "A-b", "ab",
    "Arzt", "Ärzte", "Elan", "élan", "Øst", "Oz", "placebo", "treated", "Treated", "zebra",
    "Zürich",
]  # fmt: skip


@pytest.mark.parametrize(
    ("terms", "loglik", "coefficients"), load("survreg_terms").fillna("").values.tolist()
)
def test_terms_give_survregs_fit(terms, loglik, coefficients):
    fit = gofreg.fit(MODEL + terms, LUNG)
    assert fit.loglik == pytest.approx(loglik, abs=1e-5)
    expected = list(map(float, coefficients.split()))
    assert fit.params.iloc[2:].tolist() == pytest.approx(expected, rel=1e-4)
    if expected:
        whole = fit.predict("survival", [100])["estimate"]
        saved = pickle.loads(pickle.dumps(fit))
        alone = saved.predict("survival", [100], LUNG.loc[whole.index[5:6]])["estimate"]
        assert alone.item() == pytest.approx(whole.iloc[5])


def test_labels_are_in_rs_order():
    assert order_of(sorted(LABELS)) == LABELS
    labels = ["<50", "50-60", "Ärzte", "placebo", "Treated", "zebra"]
    data = LUNG.assign(label=np.resize(sorted(labels), len(LUNG)))
    names = gofreg.fit(MODEL + "label", data).params.index[2:]
    assert list(names) == [f"label[T.{label}]" for label in labels[1:]]
    curves = gofreg.kaplan_meier("Surv(time, status) ~ label", data)
    assert curves.iloc[:, 0].unique().tolist() == labels


def test_groups_and_updates_keep_the_knots_of_all_the_rows():
    terms = "ns(wt.loss, 2) + meal.cal"
    fit = gofreg.fit(MODEL + terms, LUNG)
    assert gofreg.fit(MODEL + "meal.cal", LUNG).update(f". ~ {terms}").loglik == fit.loglik
    split = "Surv(time, status) ~ meal.cal + {}"
    data = LUNG.assign(old=1 * (LUNG["age"] > LUNG["age"].quantile(0.3)))
    term, column = (
        gofreg.compare(split.format(x), data, by="sex", models="weibull()", pvalue="asymptotic")
        for x in ("I(age > quantile(age, 0.3))", "old")
    )
    assert term.table["aic"].tolist() == pytest.approx(column.table["aic"].tolist())


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("age + (1|inst)", r"frailty\(inst\).*cluster\(inst\)"),
        ("age + (age || inst)", "no random slopes"),
        ("age - offset(sex)", "a term of its own"),
        ("age:1", "a number in place of one"),
        ("2:age", "2 is no covariate"),
        ("I(age %*% sex)", r"such as %\*%"),
        ("I(age - age[1])", "R counts from 1"),
        ("I(age - quantile(age, c(0.2, 0.5))[1])", "R counts from 1"),
        ('I(age > "60")', "text with a number"),
        ("factor(ph.ecog, 0:2)", "don't include '3'"),
        ("as.numeric(arm)", r"as.numeric\(factor\(x\)\)"),
        ("as.numeric(stage)", r"as.numeric\(factor\(x\)\) for that, or I\(1 \* x\)"),
    ],
)
def test_refusals(terms, message):
    with pytest.raises(gofreg.GofregError, match=message):
        gofreg.fit(MODEL + terms, LUNG.assign(stage=pd.Categorical(10 * LUNG["sex"])))


def test_a_truth_with_gaps_is_still_a_factor():
    data = LUNG.assign(male=(LUNG["sex"] == 1).astype(object).mask(LUNG.index % 9 == 0))
    by_sex = gofreg.fit(MODEL + "age:C(sex)", data.dropna(subset="male"))
    assert gofreg.fit(MODEL + "age:male", data).loglik == pytest.approx(by_sex.loglik)


def test_a_dot_in_a_product_needs_covariates():
    fit = gofreg.fit(MODEL + "1", LUNG)
    with pytest.raises(gofreg.FormulaError, match="no plain covariates for the dot"):
        fit.update(". ~ .:sex")
    fit = fit.update(". ~ . + age")
    assert fit.update(". ~ .:sex").formula == MODEL + "age:sex"
    assert fit.update(". ~ . + shape(.)").formula == MODEL + "age + shape(age)"


@pytest.mark.parametrize(
    "event",
    [
        "factor(code)",
        "event=as.factor(word)",
        'factor(code, 0:2, labels=c("well", "death", "progression"))',
        'relevel(factor(late), "censored")',
        'factor(late), censor="censored"',
    ],
)
def test_a_factor_holds_causes_after_its_first_level(event):
    data = load("mgus").astype({"cause": str})
    code = data["cause"].map({"censored": 0, "death": 1, "progression": 2})
    data = data.assign(code=code, word=data["cause"], late=data["cause"].replace("death", "Any"))
    fit = gofreg.fit(f"Surv(time, {event}) ~ exponential()", data)
    rates = [(code == k).sum() / data["time"].sum() for k in (1, 2)]
    assert fit.params.tolist() == pytest.approx(rates)


def test_a_factor_whose_first_level_is_in_doubt():
    data = {"t": range(1, 7), "x": ["Cancer", "censored", "other"] * 2, "k": [1, 2, 3] * 2}
    with pytest.raises(gofreg.DataError, match='censor="censored" or censor="Cancer"'):
        gofreg.fit("Surv(t, factor(x)) ~ exponential()", data)
    with pytest.raises(gofreg.DataError, match="censor=1"):
        gofreg.fit("Surv(t, factor(k)) ~ exponential()", data)


@pytest.mark.parametrize(("event", "code"), [("factor(status)", 2), ("factor(status, c(2, 1))", 1)])
def test_a_factor_of_two_levels_is_a_plain_event(event, code):
    fit = gofreg.fit(f"Surv(time, {event}) ~ exponential()", LUNG)
    assert fit.params["rate"] == pytest.approx((LUNG["status"] == code).sum() / LUNG["time"].sum())
