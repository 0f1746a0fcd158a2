import contextlib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import load

import gofreg


@pytest.mark.parametrize(
    ("right", "same_as", "names"),
    [
        ("I(age^2)", "I(age**2)", ["I(age ** 2)"]),
        ("{age^2}", "I(age * age)", ["I(age ** 2)"]),
        ("factor(sex)", "C(sex)", ["C(sex)[T.2]"]),
        ("ph.ecog + log(ph.karno)", "`ph.ecog` + np.log(`ph.karno`)", ["ph.ecog", "log(ph.karno)"]),
        ("(age + sex)^2", "age * sex", ["age", "sex", "age:sex"]),
        ("age * sex - age:sex", "1 + AGE + Sex", ["age", "sex"]),
        (
            "I(age > 70 | sex == 2)",
            "I((age > 70) + (sex == 2) * 1 > 0)",
            ["I((age > 70) | (sex == 2))"],
        ),
        (
            "C(sex, contr.treatment(base=2))",
            "I(!(sex == 2))",
            ["C(sex, contr.treatment(base=2))[T.1]"],
        ),
        ("`the age` + sqrt(`the age`)", "age + I(age^0.5)", ["the age", "sqrt(`the age`)"]),
        (
            "standardize(age) + shape(sex + age)",
            "shape(sex) + age + shape(age)",
            ["standardize(age)", "shape(sex)", "shape(age)"],
        ),
        ("lambda + C", "age + sex", ["lambda", "C"]),
    ],
)
def test_spellings(right, same_as, names):
    lung = load("lung")
    lung = lung.assign(**{"the age": lung["age"], "lambda": lung["age"], "C": lung["sex"]})
    first, second = (
        gofreg.fit(f"Surv(time, status) ~ weibull() + {terms}", lung) for terms in (right, same_as)
    )
    assert first.loglik == pytest.approx(second.loglik)
    assert first.params.index[2:].tolist() == names


@pytest.mark.parametrize(
    "left",
    [
        "Surv(time, status == 2)",
        "Surv(event = status, time = time)",
        "Surv(time, !(status == 1))",
        "Surv(time, status == 2 | status == 3)",
        "Surv(time = 0 * time, time2 = time, event = status)",
        "Surv(`time`, (status > 1) == TRUE)",
    ],
)
def test_responses(left):
    assert gofreg.fit(f"{left} ~ weibull()", load("lung")).loglik == pytest.approx(
        -1153.851, abs=1e-3
    )


def test_dropped_rows_still_show_the_event_coding():
    data = {"t": [1, 2, 3, np.nan], "status": [1, 1, 1, 2]}
    with pytest.raises(gofreg.DataError, match="no events"):
        gofreg.fit("Surv(t, status) ~ exponential()", data)


def test_levels_are_sorted_unless_the_column_is_categorical(veteran):
    order = ["squamous", "unused", "smallcell", "adeno", "large"]
    veteran["ordered"] = pd.Categorical(veteran["celltype"], order)
    for column, first in (("celltype", "large"), ("ordered", "smallcell")):
        assert (
            gofreg.fit(f"Surv(time, status) ~ weibull() + {column}", veteran).params.index[2]
            == f"{column}[T.{first}]"
        )


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("Surv(time, status) ~ weibul()", "unknown family 'weibul'; did you mean 'weibull'"),
        ("Surv(time, status) ~ weibull(shap=2)", "did you mean 'shape'"),
        ("Surv(time, status) ~ weibull(shape=-2)", "positive"),
        ("Surv(time, status) ~ weibull(2)", r"weibull\(shape=2\)"),
        ("Surv(time, status) ~ weibull(shape=1+1)", "plain numbers"),
        ("Surv(time, status) ~ weibull(effect='po')", "unknown effect"),
        ("Surv(time, status) ~ gbs(kernel='cauchi')", "did you mean 'cauchy'"),
        ("Surv(time, status) ~ gbs(kernel='kotz(q=2)')", "missing"),
        ("Surv(tme, status) ~ weibull()", "unknown column 'tme'; did you mean 'time'"),
        ("surv(time, status) ~ weibull()", "did you mean 'Surv'"),
        ("Surv(time, status) ~ karno", "names no family"),
        ("Surv(time, status) ~ weibull", r"weibull\(\)"),
        ("Surv(time, status) ~ weibull() * karno", "term of its own"),
        ("Surv(time, status) ~ weibull() + gamma()", "2 families"),
        ("Surv(time, status) ~ weibull() + age:strata(trt)", "a term of its own"),
        ("Surv(time, status) ~ weibull() + age:cluster(trt)", "a term of its own"),
        ("Surv(time, status) ~ weibull() + trt:offset(age)", "a term of its own"),
        ("Surv(time, status) ~ weibull() + age - 1", "intercept"),
        ("Surv(time, status) ~ weibull() + .", "name the columns"),
        ("Surv(time, status) ~ weibull() + rate(age)", "unknown function 'rate'"),
        ("Surv(time, celltype) ~ weibull()", 'celltype == "adeno"'),
        ("Surv(celltype, status) ~ weibull()", "must be numeric"),
        ("Surv(time, status ~ weibull()", "closing"),
        ("weibull()", "two sides"),
        ("time ~ weibull() + " + "age + " * 2000 + "age", "limit of 10,000"),
        ("time ~ weibull() + " + "(" * 40 + "age" + ")" * 40, "nested"),
        ("time ~ weibull() + (age + karno + trt + prior + diagtime)**20", "expands past"),
        ("time ~ weibull() + " + "*".join(f"I(age + {i})" for i in range(40)), "expands past"),
        ("time ~ weibull() + bs(age, df=1000000000)", "past the limit"),
        ("time ~ weibull() + I(age + 9**9**9)", "infinite"),
    ],
    ids=lambda text: text[:60],
)
def test_mistakes_are_named(formula, message, veteran):
    with pytest.raises(gofreg.GofregError, match=message):
        gofreg.fit(formula, veteran)


def test_a_category_with_50000_levels_is_refused_before_it_is_built():
    data = {"t": np.arange(1.0, 50_001), "name": [f"n{chr(65 + i % 26)}{i}" for i in range(50_000)]}
    with pytest.raises(gofreg.DataError, match="49,999 for 'name'"):
        gofreg.fit("t ~ weibull() + name", data)


def test_names_and_arguments_are_never_run(tmp_path, boag):
    marker = tmp_path / "ran"
    code = f"open({str(marker)!r}, 'w')"
    assert (
        gofreg.fit(f"Surv(`{code}`, event) ~ weibull()", boag.rename(columns={"time": code})).n
        == 121
    )
    with pytest.raises(gofreg.FormulaError):
        gofreg.test("Surv(time, event) ~ weibull()", boag, statistic=f"nrr({code})")
    assert not marker.exists()


WORDS = [
    *"~+-*/:^|(),=`'\"{}[].!&%#\\\n",
    "**",
    "==",
    " ",
    "0",
    "1",
    "2.5",
    "1e999",
    "time",
    "status",
    "age",
    "celltype",
    "Surv(",
    "Survr(",
    "cbind(",
    "weibull()",
    "normal(",
    "gbs(",
    "kernel=",
    "shape(",
    "shape=",
    "C(",
    "I(",
    "log(",
    "bs(",
    "np.",
    "TRUE",
    "not",
    "in",
    "if",
    "é",
    "nrr",
    "smooth(",
    "fixed(",
    "equal_expected(",
    "order_statistics(",
    "None",
    "_gofreg7_",
]
soup = st.lists(st.sampled_from(WORDS), max_size=9).map("".join) | st.text(max_size=12)
SMALL = load("veteran").iloc[::4]


@settings(max_examples=400)
@given(
    soup,
    st.sampled_from(
        [
            "{}",
            "{} ~ weibull()",
            "Surv(time, {}) ~ weibull()",
            "time ~ {}",
            "time ~ weibull() + {}",
            "time ~ gbs({})",
            "time ~ weibull() | {}",
            "time ~ weibull() + I({})",
        ]
    ),
)
def test_any_formula_gives_a_fit_or_a_gofreg_error(text, template):
    with contextlib.suppress(gofreg.GofregError):
        assert np.isfinite(gofreg.fit(template.replace("{}", text), SMALL).loglik)


@settings(max_examples=300)
@given(
    soup,
    st.sampled_from(["{}", "smooth({})", "fixed({})", "nrr({})", "order_statistics({})"]),
    st.sampled_from(["statistic", "cells", "estimator"]),
)
def test_any_plugin_string_gives_a_result_or_a_gofreg_error(text, template, option):
    with contextlib.suppress(gofreg.GofregError):
        assert (
            0
            <= gofreg.test(
                "time ~ weibull()", SMALL, n_boot=5, **{option: template.replace("{}", text)}
            ).pvalue
            <= 1
        )
