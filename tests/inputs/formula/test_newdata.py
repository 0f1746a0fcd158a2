"""New data are coded as the fitted data were, and a fit owns its data."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import load

import gofreg
from gofreg.engine.model.model import TIME
from gofreg.inputs.formula.newdata import design_for, new_table

MODEL = "Surv(time, status) ~ weibull() + "


def varied():
    v = load("veteran")
    codes = pd.Categorical(v["celltype"]).codes
    day = pd.Timestamp("2019-01-01") + pd.to_timedelta(v["age"] * 9, "D")

    def spelled(*labels):
        return np.array(labels, dtype=object)[codes]

    return v.assign(
        stage=pd.Categorical(codes + 1),
        dose=pd.Categorical(np.float32([0.1, 0.2, 0.7, 1])[codes]),
        z=spelled("1.1", "1.10", "01", "1"),
        odd=spelled("NA", "Drug high", "-", "true"),
        grade=pd.Categorical(
            spelled("low", "mid", "high", "mid"), ["none", "low", "mid", "high"], True
        ),
        flag=pd.Categorical(v["prior"] > 0),
        treated=v["trt"] == 2,
        band=pd.cut(v["age"], [0, 50, 62.5, 100, 200]),
        quarter=pd.qcut(v["karno"], 3, labels=["c", "b", "a"]),
        day=day,
        compact=day.dt.strftime("%Y%m%d").astype(int),
        wait=pd.to_timedelta(v["diagtime"], "h"),
        score=v["karno"].where(v["age"] > 45),
    )


DATA = varied()
TERMS = [
    "stage", "C(stage)", "stage * karno", "I(stage > 2)", "dose", "C(z)", "odd", "grade", "flag",
    "C(grade, contr.poly)", 'I(grade > "low")', "treated", "C(treated)", "band", "quarter",
    'I(band == "(0.0, 50.0]")', "C(trt) + shape(celltype)", "C(age > 60)", "wait",
    'ifelse(age > 60, "old", "young")', "np.digitize(karno, quantile(karno, [.3, .6]))",
    "C(np.digitize(karno, np.percentile(karno, [30, 60])))", "I(age / np.std(age))",
    "np.searchsorted(np.sort(age), age)", "I(age - np.sort(age)[9])", "I(age - age[0])",
    "np.digitize(age, np.histogram(age, 3)[1])", "I(age / np.size(age))", "poly(age, 2)",
    "I(age - np.polyval(np.polyfit(karno, age, 1), karno))", "I(age - mean(age[trt == 1]))",
    "bs(age, knots=quantile(age, [.5]))", "I(day - min(day))", "I(day > median(day))",
    "I(compact - min(compact))", "I(compact - mean(compact))", 'I(day - "2019-01-01")',
    "ifelse(is.na(score), mean(score), score)", "ifelse(age > median(age), score, 0)",
]  # fmt: skip


@cache
def fitted(terms):
    return gofreg.fit(MODEL + terms, DATA)


def survival(fit, newdata=None):
    return fit.predict("survival", 100, newdata)["estimate"]


@pytest.mark.parametrize("terms", TERMS)
@settings(max_examples=2, derandomize=True, deadline=None)
@given(rows=st.lists(st.integers(0, 136), min_size=1, max_size=6))
def test_any_fitted_rows_get_their_own_predictions(terms, rows, tmp_path_factory):
    fit, path = fitted(terms), tmp_path_factory.getbasetemp() / "new.csv"
    new = DATA.iloc[rows][list(fit._inner.problem.observations.columns.values())[2:]]
    new.to_csv(path, index=False)
    own = survival(fit).iloc[rows]
    for form in (new, {name: list(new[name]) for name in new}, path):
        np.testing.assert_allclose(survival(fit, form), own, rtol=1e-9)


def test_a_category_of_numbers_is_not_a_number():
    found = survival(fitted("stage"), {"stage": [1, 2, 3, 4]})
    assert found.tolist() == pytest.approx([0.224, 0.553, 0.269, 0.632], abs=5e-4)


@pytest.mark.parametrize(
    ("terms", "column"),
    [
        ('I(grade > "low")', DATA["celltype"] != "adeno"),
        ('I("mid" >= grade)', DATA["celltype"] != "smallcell"),
        ('I(grade > "none" & age > 60)', DATA["age"] > 60),
        ("I(day - min(day))", DATA["age"]),
        ("I(compact - min(compact))", DATA["age"]),
        ("ifelse(is.na(score), mean(score), score)", DATA["score"].fillna(DATA["score"].mean())),
    ],
)
def test_terms_mean_what_they_say(terms, column):
    plain = gofreg.fit(MODEL + "x", DATA.assign(x=column))
    assert fitted(terms).loglik == pytest.approx(plain.loglik)


def test_other_forms_of_new_data():
    fit = fitted("stage * karno")
    for form in (
        DATA.iloc[5],
        DATA.iloc[[5]].to_dict("records"),
        pl.DataFrame({"stage": 4, "karno": 20}),
    ):
        assert survival(fit, form).item() == pytest.approx(survival(fit)[5])
    banded = fitted("band")
    assert survival(banded, {"band": 69}).item() == pytest.approx(survival(banded)[0], rel=1e-14)


@pytest.mark.parametrize(
    ("terms", "new", "message"),
    [
        ("C(z)", {"z": 1.1}, "any of the levels '1.1', '1.10'"),
        ("stage", {"stage": [1, 5]}, "level '5', which the fit never saw"),
        ("stage", {"stage": ["1", "II"]}, "level 'II', which the fit never saw"),
        ("grade", {"grade": "none"}, "never saw"),
        ("wait", {"wait": "long"}, "now holds text"),
        ("I(day - min(day))", {"day": 3}, "held dates"),
        ("np.cumsum(age)", {"age": 50}, "depends on the other rows"),
        ("np.argsort(np.argsort(age))", DATA, "depends on the other rows"),
    ],
)
def test_what_cant_be_coded_is_refused(terms, new, message):
    with pytest.raises(gofreg.GofregError, match=message):
        survival(fitted(terms), new)


@pytest.mark.parametrize("terms", ["stage", "band", "C(z)", "I(day - min(day))", "poly(age, 2)"])
@pytest.mark.parametrize("lacking", [[1], [0, 1, 2]])
def test_a_row_with_a_missing_value_is_nan(terms, lacking, tmp_path):
    problem = fitted(terms)._inner.problem
    new = DATA.iloc[:3][list(problem.observations.columns.values())[2:]]
    new = new.drop(lacking).reindex(range(3))
    new.to_csv(tmp_path / "new.csv", index=False)
    expected = problem.sample.design[TIME][:3].copy()
    expected[lacking] = np.nan
    for form in (new, {name: list(new[name]) for name in new}, tmp_path / "new.csv"):
        design, index = design_for(problem, new_table(problem, form))
        np.testing.assert_allclose(design[TIME], expected)
        assert index.tolist() == [0, 1, 2]


def test_new_rows_follow_the_habits_of_the_fitted_file(tmp_path):
    born = pd.Timestamp("2004-03-04") - pd.to_timedelta(DATA["age"] * 365, "D")
    data = DATA[["time", "status"]].assign(born=born)
    data.to_csv(tmp_path / "all.csv", date_format="%d/%m/%Y", index=False)
    fit = pickle.loads(
        pickle.dumps(gofreg.fit(MODEL + "I(born - min(born))", tmp_path / "all.csv"))
    )
    assert (
        survival(fit, {"born": "03/04/24"}).item() == survival(fit, {"born": "1924-04-03"}).item()
    )


@pytest.mark.parametrize("form", ["frame", "dict", "view"])
def test_a_fit_owns_its_data(form, veteran):
    arrays = {name: veteran[name].to_numpy(float).copy() for name in ("time", "status", "karno")}
    data = arrays if form == "dict" else pd.DataFrame(arrays, copy=form == "frame")
    weights = np.ones(137)
    fit = gofreg.fit(MODEL + "karno", data, weights=weights)
    before = fit.test().pvalue, fit.residuals().tolist(), fit.simulate(1).to_dict()
    if form == "frame":
        data.loc[:50, :] = 1.0
    for array in (*arrays.values(), weights):
        array[:50] = 2
    assert (fit.test().pvalue, fit.residuals().tolist(), fit.simulate(1).to_dict()) == before


def test_the_other_rows_are_answered(tmp_path):
    (path := tmp_path / "new.csv").write_text("stage,karno\n4,60\n,\n9,NA\n4,70\n")
    fit = fitted("stage * karno")
    found = survival(fit, path)
    assert found.index.tolist() == [0, 1, 2, 3]
    np.testing.assert_allclose(found, [survival(fit)[0], np.nan, np.nan, survival(fit)[1]])
