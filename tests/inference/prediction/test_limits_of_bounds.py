"""Bounds and draws at the edges: a share at its limit, an open end, and a curve that turns back."""

import numpy as np
import pytest
from support import load

import gofreg


def test_where_nobody_is_cured_the_means_lower_bound_holds_the_plain_ones():
    data = {"t": 10 * np.random.default_rng(0).weibull(1.5, 20)}
    cure, plain = (
        gofreg.fit(f"Surv(t) ~ {model}", data).predict("mean", method="profile").iloc[0]
        for model in ("cure(weibull())", "weibull()")
    )
    assert 0.98 * plain["lower"] < cure["lower"] <= plain["lower"]
    assert cure["upper"] == np.inf


@pytest.mark.parametrize("side", ["lower", "upper"])
@pytest.mark.parametrize(("kind", "times"), [("restricted_mean", [200]), ("mean", None)])
def test_the_average_of_one_model_has_that_models_open_ends(side, kind, times):
    report = gofreg.compare("Surv(time, status) ~ 1", "veteran", models=["weibull()"])
    ours, theirs = (
        x.predict(kind, times, side=side, given=100, method="auto")
        for x in (report.average, report.fits["weibull()"])
    )
    np.testing.assert_allclose(ours, theirs)
    assert ours.attrs["method"] == theirs.attrs["method"]


def test_no_drawn_curve_rises():
    fit = gofreg.fit("Surv(time, status) ~ spline(k=3)", load("veteran").head(30))
    found = fit.predict("survival", np.arange(1, 3000, 10), draws=300, seed=1)
    assert found.groupby("draw")["estimate"].diff().max() <= 0
