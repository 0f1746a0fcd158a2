"""Bounds are ordered, in range, and consistent between quantities."""

import numpy as np
import pandas as pd
import pytest
from laws import grid
from scipy import stats
from support import DATA, load

import gofreg

ENDS = ["estimate", "lower", "upper"]
Z = stats.norm.ppf(0.975)
SHARES = [0.001, 0.01, 0.1, 0.33, 0.5, 0.63, 0.75, 0.9, 0.99]


def fault(name):
    return pd.read_csv(DATA / "faults" / f"{name}.csv")


def ends(frame):
    return frame[ENDS].to_numpy()


def heavy():
    """Few failures, after a wait, with a long tail that the follow-up cuts off."""
    t = 3 + stats.lognorm(1.5, scale=np.e).ppf((np.arange(30) + 0.5) / 30)
    return pd.DataFrame({"time": np.minimum(t, 6), "event": (t <= 6) * 1})


def test_a_means_lower_bound_is_at_least_a_restricted_means():
    fit = gofreg.fit("Surv(time, event) ~ spline(k=2)", fault("plateau"))
    restricted = fit.predict("restricted_mean", [5, 100])["lower"]
    assert restricted[0] == pytest.approx(2.62, abs=0.005)
    assert fit.predict("mean")["lower"][0] >= restricted.max()


def test_a_mixtures_loose_tail_leaves_the_mean_above_that_of_the_follow_up():
    data = fault("plateau")
    fit = gofreg.fit("Surv(time, event) ~ mixture(weibull(), weibull())", data)
    lower = fit.predict("restricted_mean", [data["time"].max(), 200, np.inf])["lower"]
    assert lower.round(4).is_monotonic_increasing  # The last two come from searches of their own.


def test_an_exponentials_mean_keeps_the_textbooks_bounds():
    fans = load("genfan")
    fit = gofreg.fit("Surv(hours, status) ~ exponential()", fans)
    exact = fans["hours"].sum() / 12 * np.exp(np.array([0, -Z, Z]) / np.sqrt(12))
    assert ends(fit.predict("mean", method="wald"))[0] == pytest.approx(exact, rel=1e-6)
    assert fit.predict("restricted_mean", 8e4, method="wald")["lower"][0] <= 1.01 * exact[1]


def test_quantiles_on_a_flattening_curve_follow_the_survival_band():
    fit = gofreg.fit("Surv(time, event) ~ spline(k=2)", fault("plateau"))
    found = fit.predict("quantile", p=[0.6, 0.7], method="wald")
    band = fit.predict("survival", found["lower"], method="wald")
    assert band["lower"].tolist() == pytest.approx([0.4, 0.3])
    assert np.isinf(found["upper"]).all()


@pytest.mark.parametrize(
    "family",
    [
        "lognormal()",
        "loglogistic()",
        "gompertz()",
        "gev()",
        "spline(k=2)",
        "cure(weibull())",
        "threshold(lognormal())",
        "mixture(lognormal(), exponential())",
    ],
)
@pytest.mark.parametrize("name", ["plateau", "heavy"])
def test_bounds_rise_with_the_share_failed_and_with_the_horizon(family, name):
    data = heavy() if name == "heavy" else fault(name)
    fit = gofreg.fit(f"Surv(time, event) ~ {family}", data)
    lives = ends(fit.predict("quantile", p=SHARES))
    horizons = data["time"].max() * np.array([0.6, 1, 3, 30])
    means = np.vstack([ends(fit.predict("restricted_mean", horizons)), ends(fit.predict("mean"))])
    for found in (lives, means):
        assert np.all((found[:, 1] <= found[:, 0]) & (found[:, 0] <= found[:, 2]))
    assert np.all(lives[1:] >= lives[:-1])
    # The manual allows the means' bounds to cross by 1%.
    assert np.all(means[1:] >= 0.99 * means[:-1])
    assert family == "gev()" or lives.min() >= 0


def test_a_threshold_models_lives_are_not_negative():
    x = 0.5 + 10 * stats.weibull_min(3).ppf((np.arange(25) + 0.5) / 25)
    fit = gofreg.fit("x ~ threshold(weibull())", {"x": x})
    assert fit.conf_int()["lower"]["threshold"] < 0
    assert fit.predict("quantile", p=1e-4)["lower"][0] == 0


@pytest.mark.parametrize("family", ['spline(k=2, effect="ph")', 'lognormal(effect="ph")'])
def test_a_difference_of_quantiles_lies_within_what_their_own_bounds_allow(family):
    data = fault("plateau")
    data["arm"] = np.where((np.arange(len(data)) % 5 < 2 + (data["event"] == 0)), "b", "a")
    fit = gofreg.fit(f"Surv(time, event) ~ {family} + arm", data)
    a, b = (ends(fit.predict("quantile", [0.3, 0.5], {"arm": arm}, method="wald")) for arm in "ab")
    estimate, lower, upper = ends(fit.contrast("quantile", [0.3, 0.5], by="arm")).T
    assert np.all((b[:, 1] - a[:, 2] <= lower) & (lower < estimate))
    assert np.all((estimate < upper) & (upper <= b[:, 2] - a[:, 1]))


def test_differences_of_survival_and_of_restricted_means_stay_in_range():
    data = {"t": [0.1, 0.2, 0.4, 9, 30, 40], "g": list("aaabbb")}
    fit = gofreg.fit("t ~ exponential() + g", data)
    assert fit.contrast("survival", 1, by="g")["upper"][0] == 1
    assert fit.contrast("restricted_mean", 2, by="g")["upper"][0] <= 2


@pytest.mark.parametrize("nudge", range(4, 10))
def test_a_contrast_does_not_hang_on_the_last_digit_where_the_support_moves(nudge):
    data = fault("gev_bounds")
    data["t"] *= 1 + nudge * 1e-15
    fit = gofreg.fit("Surv(t, e, bhazard=b) ~ gev() + x + g", data, weights="w")
    found = ends(fit.contrast("restricted_mean", 10, by="g"))[0]
    assert found == pytest.approx([0.318, -0.078, 0.714], abs=1e-3)


def test_a_gev_with_a_remote_end_has_the_gumbels_mean():
    x = {"x": stats.gumbel_r(10, 2).ppf((np.arange(50) + 0.5) / 50)}
    near, limit = (gofreg.fit(f"x ~ {family}", x) for family in ("gev(shape=1e-7)", "gumbel()"))
    assert ends(near.predict("mean")) == pytest.approx(ends(limit.predict("mean")), rel=1e-5)


@pytest.mark.parametrize(
    ("kind", "at"),
    [("mean", None), ("survival", [5, 60, np.inf]), ("hazard", [5, 100]), ("quantile", 0.5)],
)
def test_with_nobody_cured_a_cure_model_predicts_as_its_limit(kind, at):
    data = fault("nobody_cured")
    fit, limit = (
        gofreg.fit(f"Surv(time, event) ~ {family}", data)
        for family in ("cure(weibull())", "weibull()")
    )
    auto, wald, plain = (
        ends(each.predict(kind, at, method=method))
        for each, method in ((fit, "auto"), (fit, "wald"), (limit, "wald"))
    )
    assert wald == pytest.approx(plain, rel=1e-4)
    # The default bounds allow for a cured share of up to 2%, and so for an infinite mean.
    assert np.isinf(auto[-1, 2]) == (kind == "mean")
    assert auto[0, :2] == pytest.approx(plain[0, :2], rel=0.02)
    assert kind != "survival" or auto[-1] == pytest.approx([0, 0, fit.conf_int().upper["cured"]])
    assert fit.predict("mean")["estimate"][0] == pytest.approx(8.947, abs=5e-4)


def test_the_likelihood_still_allows_a_trace_of_the_cured():
    fit = gofreg.fit("Surv(time, event) ~ cure(weibull())", fault("nobody_cured"))
    estimate, lower, upper = ends(fit.predict("mean", method="profile"))[0]
    assert 0 < lower < estimate < upper == np.inf


def test_only_the_group_with_nobody_cured_has_a_finite_mean():
    none = fault("nobody_cured").assign(g="none")
    some = none.assign(g="some")
    some.loc[:39, ["time", "event"]] = 50, 0
    fit = gofreg.fit("Surv(time, event) ~ cure(weibull()) + g", pd.concat([none, some]))
    law = stats.weibull_min(fit.params["shape"], scale=fit.params["scale"])
    found = fit.predict("mean", newdata={"g": ["none", "some"]})["estimate"]
    assert found.tolist() == pytest.approx([law.mean(), np.inf])


def test_a_group_without_events_is_not_sure_to_be_cured():
    none = fault("nobody_cured").assign(g="a")
    spared = pd.DataFrame({"time": [30.0] * 3, "event": 0, "g": "b"})
    fit = gofreg.fit("Surv(time, event) ~ cure(weibull()) + g", pd.concat([none[:60], spared]))
    cured, uncured = np.exp(-(Z**2) / 2 / 3), fit.predict("survival", 10, {"g": "a"})["estimate"]
    lower = fit.predict("survival", 10, {"g": "b"})["lower"].item()
    assert 0 < lower <= cured + (1 - cured) * uncured.item()


@pytest.mark.parametrize("family", ["cure(weibull())", "cure(lognormal())", "gompertz()"])
def test_a_quantile_has_no_upper_end_just_where_the_data_allow_its_plateau(family):
    fit = gofreg.fit(f"Surv(t2, d3) ~ {family}", load("field/bmt").query("group == 1"))
    least = 1 - fit.predict("survival", [np.inf])["upper"].item()
    upper = fit.predict("quantile", p=least + np.array([-0.03, 0.002, 0.01, 0.04]))["upper"]
    assert np.isinf(upper).tolist() == [False, True, True, True]


def test_a_bound_on_a_profile_that_is_not_convex_has_the_critical_deviance():
    fit = gofreg.fit("Surv(hours, status) ~ gengamma()", "genfan")
    held = gofreg.fit(
        f"Surv(hours, status) ~ gengamma(mu={fit.conf_int()['lower']['mu']})", "genfan"
    )
    assert 2 * (fit.loglik - held.loglik) == pytest.approx(Z**2, abs=0.15)


def test_a_frailty_near_zero_leaves_the_search_for_other_bounds_sound():
    study = grid.Cell("skew_normal(@)", "late entry", "ph", True, "mle").study()
    data = study.data.assign(centre=study.data.index % 40)
    fit = gofreg.fit(f"{study.formula} + frailty(centre)", data, weights="w")
    times = [*np.quantile(data["t"], [0.2, 0.5, 0.8]), 200]
    assert fit.predict("restricted_mean", times, data.head(1))["upper"].is_monotonic_increasing
