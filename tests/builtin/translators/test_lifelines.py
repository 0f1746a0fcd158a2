"""lifelines' fitted models, refitted: the same model reaches the same log-likelihood."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from support import load

import gofreg

lifelines = pytest.importorskip("lifelines")
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # lifelines' own searches


@pytest.fixture
def data(veteran):
    rng, time = np.random.default_rng(0), veteran["time"] / 30
    return veteran.assign(
        time=time,
        entered=time * rng.uniform(0, 0.3, len(time)),
        count=rng.integers(1, 4, len(time)),
        before=np.floor(time),
        after=np.where(veteran["status"], np.floor(time) + 1, np.inf),
    )


def assert_same(model, *data):
    fit = gofreg.fit(model, *data)
    assert fit.loglik == pytest.approx(model.log_likelihood_, abs=1e-3)
    assert not fit.warnings
    return fit


def stand_in(cox, data):
    """Fit what the refusal of a Cox model offers."""
    with pytest.raises(gofreg.DataError, match="is a Cox model") as caught:
        gofreg.diagnose(cox, data)
    arguments = str(caught.value).partition("gofreg.diagnose")[2]
    return eval(f"gofreg.fit{arguments}", {"gofreg": gofreg, "data": data})


@pytest.mark.parametrize(
    "fitter",
    [
        lifelines.ExponentialFitter,
        lifelines.WeibullFitter,
        lifelines.LogNormalFitter,
        lifelines.LogLogisticFitter,
        lifelines.GeneralizedGammaFitter,
        lambda: lifelines.PiecewiseExponentialFitter([1.55, 5]),
        lambda: lifelines.SplineFitter([0.1, 2, 30]),
    ],
)
def test_each_fitter(data, fitter):
    assert_same(fitter().fit(data["time"], data["status"]))


def test_an_event_on_a_break_is_not_taken_for_a_search_that_stopped_short(veteran):
    model = lifelines.PiecewiseExponentialFitter([45]).fit(veteran["time"], veteran["status"])
    assert not gofreg.fit(model).warnings


def test_a_cure_model():
    colon = load("colon")
    time, event = colon["years"], colon["status"]
    fit = assert_same(lifelines.MixtureCureFitter(lifelines.LogNormalFitter()).fit(time, event))
    assert fit.model == "cure(lognormal())"


def test_entry_weights_and_censoring_carry_over(data):
    fitter, more = lifelines.WeibullFitter, {"weights": data["count"]}
    assert_same(fitter().fit(data["time"], data["status"], entry=data["entered"], **more))
    assert_same(fitter().fit_left_censoring(data["time"], data["status"], **more))
    assert_same(fitter().fit_interval_censoring(data["before"], data["after"], **more))


def test_the_test_is_the_formulas_and_says_where_it_came_from(data):
    model = lifelines.WeibullFitter().fit(data["time"], data["status"])
    result = pickle.loads(pickle.dumps(gofreg.test(model, seed=1)))
    assert result.pvalue == gofreg.test("Surv(time, status) ~ weibull()", data, seed=1).pvalue
    assert "from lifelines' WeibullFitter" in repr(result)
    found = gofreg.diagnose(model, data, against="karno", pvalue="asymptotic")
    assert found.table["remedy"][0] == "Surv(time, status) ~ weibull() + karno"
    with pytest.raises(gofreg.DataError, match="data may differ"):
        gofreg.fit(model, data[::-1])


@pytest.mark.parametrize(
    "fitter",
    [lifelines.WeibullAFTFitter, lifelines.LogNormalAFTFitter, lifelines.LogLogisticAFTFitter],
)
def test_each_regression(data, fitter):
    options = {"entry_col": "entered", "weights_col": "count", "ancillary": "C(trt)"}
    model = fitter().fit(data, "time", "status", formula="scale(karno) + celltype", **options)
    assert_same(model, data.sample(frac=1, random_state=0))


def test_listed_columns_and_other_censoring(data):
    fitter = lifelines.WeibullAFTFitter
    odd = data.rename(columns={"karno": "Karnofsky score", "age": "scale"})
    assert_same(fitter().fit(odd[["time", "Karnofsky score", "scale"]], "time"), odd)
    assert_same(fitter().fit_left_censoring(data, "time", "status", formula="karno"), data)
    assert_same(fitter().fit_interval_censoring(data, "before", "after", formula="karno"), data)
    regressors = {"mu_": "karno", "sigma_": "trt", "lambda_": "1"}
    model = lifelines.GeneralizedGammaRegressionFitter()
    assert_same(model.fit(data, "time", "status", regressors=regressors), data)


def test_events_are_read_as_lifelines_reads_them():
    lung = load("lung")[["time", "status", "age"]]
    fit = assert_same(lifelines.WeibullAFTFitter().fit(lung, "time", "status"), lung)
    assert fit.events == len(lung)
    assert assert_same(lifelines.WeibullFitter().fit(lung.time, lung.status)).events == len(lung)
    cox = lifelines.CoxPHFitter().fit(lung, "time", "status")
    assert stand_in(cox, lung).events == len(lung)


def test_terms_in_braces_and_robust_errors_carry_over(data):
    terms = "{karno**2 / 100} + {np.log(age) * np.log(diagtime)} + scale(age) + Q('trt')"
    model = lifelines.LogNormalAFTFitter().fit(data, "time", "status", formula=terms, robust=True)
    errors = assert_same(model, data).se.iloc[2:].tolist()
    assert errors == pytest.approx(model.standard_errors_["mu_"].iloc[1:].tolist(), rel=1e-3)
    model.fit(data, "time", "status", formula="karno", robust=True, weights_col="count")
    with pytest.raises(gofreg.DataError, match="robust=True with weights"):
        gofreg.fit(model, data)


def test_differences_are_refused(data):
    def refusal(model, data):
        with pytest.raises(gofreg.DataError) as caught:
            gofreg.fit(model, data)
        return str(caught.value)

    def fitted(options=None, **own):
        fitter = lifelines.WeibullAFTFitter(**own)
        return fitter.fit(data, "time", "status", formula="karno", fit_options=options)

    model = fitted()
    assert "was penalized" in refusal(fitted(penalizer=0.1), data)
    assert "stopped short" in refusal(fitted({"ftol": 0.1}), data)
    assert "they have 100 rows" in refusal(model, data[:100])
    assert "'time' has other values" in refusal(model, data.assign(time=data["time"] * 30))
    assert "data differ" in refusal(model, data.assign(karno=data["age"]))


def test_a_cox_model_is_refused_with_its_stand_in(data):
    options = {"formula": "karno + age", "strata": "trt", "weights_col": "count"}
    cox = lifelines.CoxPHFitter().fit(data, "time", "status", **options)
    found = stand_in(cox, data).params["gamma0(karno)"]
    assert found == pytest.approx(cox.params_["karno"], rel=0.05)

    pieces = data[["entered", "time", "status", "karno"]]
    cox = lifelines.CoxTimeVaryingFitter().fit(pieces, "status", "entered", "time")
    with pytest.raises(gofreg.DataError, match=r"entry=entered\) ~ spline\(k=2\) \+ karno"):
        gofreg.test(cox)


@pytest.mark.parametrize("options", [{"cluster_col": "id"}, {"robust": True}])
def test_the_stand_in_keeps_robust_errors(options):
    kidney = load("kidney")
    cox = lifelines.CoxPHFitter().fit(kidney, "time", "status", formula="sex", **options)
    unit = options.get("cluster_col", "row")
    formula = f"Surv(time, status) ~ spline(k=2) + sex + cluster({unit})"
    assert stand_in(cox, kidney).formula == formula


def test_the_stand_in_keeps_the_censoring_and_the_subjects(data):
    data = data.assign(score=(data["karno"] - 60) / 20, id=range(len(data)))
    fitter = partial(lifelines.CoxPHFitter, "piecewise", breakpoints=[3])
    pieces = data[["entered", "time", "status", "score", "id"]]
    varying = lifelines.CoxTimeVaryingFitter().fit(pieces, "status", "entered", "time", id_col="id")
    for cox, response in {
        fitter().fit_left_censoring(data, "time", "status", formula="score"): 'type="left"',
        fitter().fit_interval_censoring(data, "before", "after", formula="score"): "before, after",
        varying: "id=id",
    }.items():
        assert response in stand_in(cox, data).formula


def test_refusals(data):
    time, few = data["time"], data[["time", "karno"]]
    for model, given, message in [
        (lifelines.WeibullFitter(), None, "has not been fitted"),
        (lifelines.CoxPHFitter(), None, "has not been fitted"),
        (lifelines.KaplanMeierFitter().fit(time), None, "can't take lifelines' KaplanMeierFitter"),
        (lifelines.WeibullFitter().fit(time, weights=time), None, "aren't whole numbers"),
        (lifelines.WeibullFitter().fit(time), data[:9], "they have 9 rows"),
        (lifelines.WeibullAFTFitter().fit(few, "time"), None, "give the data too"),
        (lifelines.WeibullAFTFitter().fit(few, "time"), pd.DataFrame({"t": time}), "lack"),
        (lifelines.WeibullAFTFitter(fit_intercept=False).fit(few, "time"), few, "no intercept"),
    ]:
        with pytest.raises(gofreg.DataError, match=message):
            gofreg.test(model, given)
