"""Bounds that allow for the model being wrong, and the data's own answer beside them."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import censor, load

import gofreg

ENDS = ["estimate", "lower", "upper"]
ONE = "Surv(time, event) ~ "
QUICK = {"statistics": "nrr", "pvalue": "asymptotic", "search": False}


def holds(frame, truth):
    return ((frame["lower"] <= truth) & (truth <= frame["upper"])).to_numpy()


def test_they_cover_where_a_wrong_model_does_not():
    rng, times = np.random.default_rng(0), np.array([0.3, 1, 3])
    own, wide = [], []
    for _ in range(60):
        fit = gofreg.fit(ONE + "weibull()", censor(rng.lognormal(size=300), rng.uniform(1, 9, 300)))
        own.append(holds(fit.predict("survival", times), stats.lognorm.sf(times, 1)))
        found = fit.predict("survival", times, method="extended")
        wide.append(holds(found, stats.lognorm.sf(times, 1)))
    assert np.mean(own) < 0.7
    assert np.mean(wide) > 0.92


def test_each_arm_has_its_own_extension():
    """The arms' curves cross, which the model can't show."""
    rng, arm = np.random.default_rng(1), np.arange(3000) % 2
    data = censor(rng.weibull(np.where(arm, 2.0, 0.9)), 2.5).assign(arm=arm)
    fit, t = gofreg.fit(ONE + "weibull() + arm", data), np.array([0.4, 1.8])
    truth = np.exp(-(t**2)) - np.exp(-(t**0.9))
    assert not holds(fit.contrast("survival", t, by="arm"), truth).any()
    assert holds(fit.contrast("survival", t, by="arm", method="extended"), truth).all()


def test_they_allow_for_a_curve_that_a_covariate_lacks():
    rng = np.random.default_rng(2)
    x = rng.normal(size=2000)
    data = censor(np.exp(0.3 * x**2) * rng.exponential(size=2000), 6).assign(x=x)
    fit, new = gofreg.fit(ONE + "exponential() + x", data), {"x": [0, 1.8]}
    truth = np.exp(-np.exp(-0.3 * np.square(new["x"])))
    assert not holds(fit.predict("survival", 1, new), truth).any()
    assert holds(fit.predict("survival", 1, new, method="extended"), truth).all()


def test_clusters_of_copies_add_no_precision(veteran):
    rows = veteran.assign(id=veteran.index)
    once, thrice = (
        gofreg.fit("Surv(time, status) ~ weibull() + cluster(id)", x).predict(
            "survival", [30, 200], method="extended"
        )
        for x in (rows, pd.concat([rows] * 3))
    )
    assert thrice[ENDS].to_numpy() == pytest.approx(once[ENDS].to_numpy(), abs=0.01)


@pytest.mark.parametrize(
    ("formula", "data", "kind", "at", "new"),
    [
        ('Surv(lower, upper, type="interval2") ~ weibull()', "bcdeter", "survival", 20, None),
        ("Surv(time, status) ~ weibull() + frailty(id)", "kidney", "quantile", 0.3, None),
        ("Surv(entry, exit, cens) ~ gompertz()", "channing", "survival", 1000, None),
        ("Surv(induct, rtrunc=8 - infect) ~ gamma()", "aids_children", "quantile", 0.2, None),
        (
            "Surv(time, status) ~ bare_weibull() + tvc(karno)",
            "veteran",
            "hazard",
            50,
            {"karno": 50},
        ),
        ("y ~ poisson()", "articles", "survival", 0, None),
        ("speed ~ logistic()", "michelson", "quantile", 0.05, None),
        ('Surv(km, mode, type="mstate") ~ weibull()', "shocks", "incidence", 15000, None),
    ],
)
def test_every_kind_of_data_is_served(formula, data, kind, at, new):
    fit = gofreg.fit(formula, load(data))
    own, wide = (fit.predict(kind, at, new, method=x) for x in ("auto", "extended"))
    assert wide.attrs["method"] == "extended"
    assert wide["estimate"].tolist() == own["estimate"].tolist()
    margins = np.array([own["lower"] - wide["lower"], wide["upper"] - own["upper"]])
    assert np.nanmin(margins) >= 0 < np.nanmax(margins)


@given(st.integers(0, 10**6), st.sampled_from(["survival", "quantile", "restricted_mean"]))
def test_they_are_in_order(seed, kind):
    rng = np.random.default_rng(seed)
    fit = gofreg.fit(ONE + "lognormal()", censor(rng.weibull(1.3, 40), rng.uniform(0.5, 3, 40)))
    at = np.linspace(0.02, 0.98, 15) if kind == "quantile" else np.geomspace(0.01, 20, 15)
    ends = fit.predict(kind, at, method="extended")[ENDS].to_numpy()
    ends = np.minimum(ends[::-1] if kind == "survival" else ends, 1e300)
    assert np.all(np.diff(ends, axis=0) >= -0.01 * ends[1:])


def test_they_are_the_default_only_where_gofreg_chose(boag):
    report = gofreg.compare(ONE + "1", boag, models=["lognormal()", "loglogistic()"], **QUICK)
    found, named = gofreg.search(ONE + "weibull()", boag), gofreg.fit(ONE + "lognormal()", boag)
    assert named.predict("survival", 60).attrs["method"] != "extended"
    for chosen in (report.fits["lognormal()"], report.average, found.fit):
        before = chosen.predict("survival", [60, 400])
        assert before.attrs["method"] == "extended"
        again = pickle.loads(pickle.dumps(chosen)).predict("survival", [60, 400])
        assert again[ENDS].to_numpy() == pytest.approx(before[ENDS].to_numpy(), abs=1e-4)
    assert report.fits["lognormal()"].draws(5, 1).equals(named.draws(5, 1))


def test_past_the_follow_up_they_span_the_models_that_the_data_support():
    data = censor(np.random.default_rng(3).exponential(size=300), 0.3)
    report = gofreg.compare(
        ONE + "1", data, models=["weibull()", "loglogistic()"], horizon=5, **QUICK
    )
    wide = report.fits["weibull()"].predict("survival", 5).iloc[0]
    other = report.fits["loglogistic()"].predict("survival", 5, method="wald").iloc[0]
    assert wide["upper"] >= other["upper"]
    assert "can't vouch for anything after" in " ".join(report.findings)


def test_a_path_of_covariates_says_that_its_bounds_assume_the_model():
    fit = gofreg.fit("Surv(start, stop, event, id=id) ~ weibull() + transplant", "heart")
    path = {"start": [0, 50], "transplant": [0, 1]}
    with pytest.warns(gofreg.GofregWarning, match="assume that the model is right"):
        fit.predict("survival", 100, path, method="extended")


def test_the_data_alone_give_what_survfit_gives(veteran):
    """R 4.5: survfit(Surv(time, status) ~ 1, veteran, conf.type = "log-log")."""
    report = gofreg.compare(
        "Surv(time, status) ~ 1", veteran, models="weibull()", times=100, horizon=365, **QUICK
    )
    own = report.predictions.set_index(["quantity", "at"]).filter(like="observed")
    assert own.loc["survival", 100].tolist() == pytest.approx([0.41799, 0.33419, 0.49947], abs=1e-3)
    assert own.loc["quantile", 0.5].tolist() == [80, 52, 100]
    assert own.loc["restricted_mean", 365].tolist() == pytest.approx(
        [115.66, 96.29, 135.03], abs=0.1
    )


def test_a_finding_says_when_the_model_and_the_data_disagree():
    report = gofreg.compare("Surv(years, status) ~ 1", "colon", models="exponential()", **QUICK)
    assert "The model and the data disagree by more than chance" in " ".join(report.findings)


def test_a_hazard_that_was_rising_may_level_off():
    rng = np.random.default_rng(4)
    r = rng.exponential(size=2000)
    life = np.where(r < 0.5, np.sqrt(2 * r), 0.5 + r)  # The hazard rises to 1, and stays there.
    fit = gofreg.fit(ONE + "weibull()", censor(life, 1.0))
    assert not holds(fit.predict("survival", 3), np.exp(-2.5))
    assert holds(fit.predict("survival", 3, method="extended"), np.exp(-2.5))
