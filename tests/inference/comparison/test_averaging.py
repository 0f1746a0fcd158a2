"""Averages of models, and predictions for each draw."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats
from support import load

import gofreg
from gofreg.core import real
from gofreg.inference.prediction.confidence import Confidence
from gofreg.inference.prediction.tail_areas import averaged

VETERAN = load("veteran")
ENDS = ["estimate", "lower", "upper"]
ARMS = pd.DataFrame({"trt": [1, 2]})


@pytest.fixture(scope="module")
def report():
    models = ["weibull()", "loglogistic()", "gengamma()", "normal()"]
    return gofreg.compare("Surv(time, status) ~ trt", VETERAN, models=models, seed=1)


def test_each_draw_is_the_curve_of_that_draw_of_the_parameters():
    fit = gofreg.fit("Surv(time, status) ~ weibull() + karno", VETERAN)
    rows, draws = pd.DataFrame({"karno": [40, 80, np.nan]}, list("abc")), fit.draws(50, seed=3)
    law = stats.weibull_min(draws["shape"], scale=draws["scale"] * np.exp(80 * draws["karno"]))
    for kind, at, expected in [
        ("survival", [50, 300], [law.sf(50), law.sf(300)]),
        ("quantile", [0.1], [law.ppf(0.1)]),
        ("restricted_mean", [np.inf], [law.mean()]),
    ]:
        found = fit.predict(kind, at, rows, draws=50, seed=3, covariates=True)
        assert found.loc["b", "estimate"].to_numpy() == pytest.approx(
            np.transpose(expected).ravel()
        )
        assert found.loc["b", "draw"].tolist() == np.repeat(range(50), len(at)).tolist()
        assert found.loc["c", "estimate"].isna().all()
    found = fit.predict("survival", [300], rows[:2], given=[0, 50], draws=50)
    law = fit.predict("survival", [50, 300], rows[1:2], draws=50, seed=found.attrs["seed"]).estimate
    assert found.loc["b", "estimate"].to_numpy() == pytest.approx(
        law.values[1::2] / law.values[::2]
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [({"draws": 0}, "at least 1"), ({"draws": True}, "whole"), ({"seed": 1}, "seed= is for")],
)
def test_draws_check_their_options(report, options, message):
    for each in (report.average, report.fits["weibull()"]):
        with pytest.raises(gofreg.FormulaError, match=message):
            each.predict("survival", [1], **options)


def test_the_average_weighs_the_models_that_stand(report):
    table = report.table.set_index("model")
    standing = table["akaike_weight"][table["verdict"] == "not rejected"]
    weights = pickle.loads(pickle.dumps(report.average)).weights
    assert 1 < len(standing) < len(table)
    assert weights.to_dict() == pytest.approx((standing / standing.sum()).to_dict())
    assert "is rejected: " in repr(report.average)
    for ask in (
        lambda each: each.predict("survival", [0, 100, 900], ARMS),
        lambda each: each.contrast("restricted_mean", [900], by="trt"),
    ):
        own = np.array([ask(report.fits[model])[ENDS] for model in weights.index])
        found = ask(report.average)[ENDS].to_numpy()
        assert found[:, 0] == pytest.approx(weights @ own[..., 0])
        assert np.all((own.min(axis=0) <= found) & (found <= own.max(axis=0)))


def test_the_bounds_are_the_quantiles_of_the_draws(report):
    bounds = report.average.predict("survival", [600], ARMS[:1], level=0.8, method="auto")
    draws = report.average.predict("survival", [600], ARMS[:1], draws=20000, seed=1)
    shares = [np.mean(draws.estimate < bounds[end].item()) for end in ("lower", "upper")]
    assert shares == pytest.approx([0.1, 0.9], abs=0.03)  # Draws aren't quite linear in theta.
    chosen = draws["model"].value_counts(normalize=True).to_dict()
    assert chosen == pytest.approx(report.average.weights.to_dict(), abs=0.015)
    one_sided = report.average.predict(
        "survival", [600], ARMS[:1], level=0.9, side="lower", method="auto"
    )
    assert one_sided[ENDS].iloc[0].tolist() == pytest.approx([*bounds[ENDS[:2]].iloc[0], 1])


@given(st.floats(-5, 5), st.floats(0.1, 3), st.floats(0.1, 0.9))
def test_the_bounds_are_those_of_a_mixture_of_normals(mean, sd, weight):
    laws = stats.norm([0, mean], [1, sd])
    ends = laws.ppf([[0.5], [0.025], [0.975]]).T[..., None]
    weights = np.array([weight, 1 - weight])
    expected = [
        optimize.brentq(lambda x, p=p: weights @ laws.cdf(x) - p, -20, 20) for p in (0.025, 0.975)
    ]
    assert averaged(ends, weights, real, Confidence())[1:, 0] == pytest.approx(expected, abs=1e-9)


def test_an_open_end_counts_by_its_weight():
    ends = np.array([[1, 0, 2], [1, 0, np.inf]])[..., None]
    slight, heavy = (averaged(ends, np.array([1 - w, w]), real, Confidence()) for w in (0.01, 0.2))
    assert (2 < slight[2, 0] < 2.1, heavy[2, 0]) == (True, np.inf)


def test_one_model_is_its_own_average_and_none_is_refused():
    report = gofreg.compare("Surv(time, status) ~ 1", VETERAN, models="gengamma()")
    for kind, at in [("survival", [0, 50, np.inf]), ("hazard", [9]), ("mean", None)]:
        pd.testing.assert_frame_equal(
            report.average.predict(kind, at), report.fits["gengamma()"].predict(kind, at)
        )
    with pytest.raises(gofreg.DataError, match="no model to average, since each is rejected"):
        _ = gofreg.compare("Surv(time, status) ~ 1", VETERAN, models="normal()").average


def test_models_may_differ_in_their_covariates():
    report = gofreg.compare(
        "Surv(time, status) ~ 1", VETERAN, models=["gengamma()", "gengamma() + trt"]
    )
    assert list(report.average.predict("mean", covariates=True).trt) == list(VETERAN.trt)
    own = report.fits["gengamma() + trt"].contrast("survival", [100], by="trt").estimate
    found = report.average.contrast("survival", [100], by="trt").estimate
    assert found.item() == pytest.approx(own.item() * report.average.weights["gengamma() + trt"])


def test_groups_have_their_own_weights_and_independent_draws():
    models = ["weibull()", "gengamma()"]
    average = gofreg.compare("Surv(time, status) ~ 1", VETERAN, by="trt", models=models).average
    assert average.weights.groupby("group").sum().tolist() == pytest.approx([1, 1])
    draws = average.predict("survival", [100], draws=1000, seed=1)
    wide = draws.pivot(index="draw", columns="group", values="estimate")
    assert abs(wide.corr().iloc[0, 1]) < 0.1
    with pytest.raises(gofreg.DataError, match="fitted apart"):
        average.contrast("mean", by="trt")
