from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, special, stats
from support import censor, load

import gofreg

ENDS = ["estimate", "lower", "upper"]
Z = stats.norm.ppf(0.975)
LAWS = {
    "exponential": lambda rate: stats.expon(scale=1 / rate),
    "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
    "bare_weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
    "lognormal": lambda meanlog, sdlog: stats.lognorm(sdlog, scale=np.exp(meanlog)),
    "loglogistic": lambda shape, scale: stats.fisk(shape, scale=scale),
    "gamma": lambda shape, rate: stats.gamma(shape, scale=1 / rate),
    "gbs": lambda alpha, beta: stats.fatiguelife(alpha, scale=beta),
    "normal": stats.norm,
    "bare_logistic": stats.logistic,
    "gumbel": stats.gumbel_r,
    "gumbel_min": stats.gumbel_l,
}


@pytest.fixture(scope="module")
def colon():
    return load("colon")


@pytest.mark.parametrize("family", LAWS)
def test_means_and_predictions_for_survivors_are_scipys(family):
    fit = gofreg.fit(f"Surv(time, event) ~ {family}()", "boag")
    law = LAWS[family](*fit.params)
    alive = law.sf(30)
    exact = {
        ("mean", None, None): law.mean(),
        ("survival", 50, 30): law.sf(50) / alive,
        ("survival", 20, 30): 1,
        ("quantile", 0.25, 30): law.isf(0.75 * alive),
        ("restricted_mean", 90, 30): 30 + integrate.quad(law.sf, 30, 90)[0] / alive,
        ("mean", None, 30): (law.mean() - law.expect(lb=law.ppf(1e-30), ub=30)) / alive,
    }
    for (kind, at, start), value in exact.items():
        estimate, lower, upper = fit.predict(kind, at, given=start)[ENDS].iloc[0]
        assert estimate == pytest.approx(value, rel=1e-7), kind
        assert lower <= estimate <= upper


@given(st.floats(0.2, 8), st.floats(-12, 12))
@settings(max_examples=15)
def test_a_mean_is_exact_or_infinite_in_any_unit(shape, log_scale):
    scale = float(np.exp(log_scale))
    means = {
        "weibull": scale * special.gamma(1 + 1 / shape),
        "loglogistic": scale / np.sinc(1 / shape) if shape > 1 + 1e-6 else np.inf,
    }
    for family, mean in means.items():
        fit = gofreg.fit(f"x ~ {family}(shape={shape}, scale={scale})", {"x": [scale, 1.1 * scale]})
        assert fit.predict("mean")[ENDS].iloc[0].tolist() == pytest.approx([mean] * 3, rel=1e-6)


def test_a_mean_that_may_diverge_has_no_upper_end(colon):
    heavy = gofreg.fit("Surv(hours, status) ~ loglogistic()", "genfan")
    assert heavy.conf_int()["lower"]["shape"] < 1 < heavy.params["shape"]
    estimate, lower, upper = heavy.predict("mean").iloc[0]
    assert 0 < lower < estimate < upper == np.inf
    unsure = gofreg.fit("Surv(hours, status) ~ gompertz()", "genfan").predict("mean").iloc[0]
    assert unsure["lower"] < unsure["estimate"] == np.inf
    assert np.isinf(gofreg.fit("Surv(years, status) ~ gompertz()", colon).predict("mean")).all(
        axis=None
    )


def test_quantiles_near_a_plateau_follow_the_survival_band(colon):
    fit = gofreg.fit("Surv(years, status) ~ gompertz()", colon[colon["rx"] == "Lev+5FU"])
    predict = partial(fit.predict, method="wald")
    found = predict("quantile", p=[0.35, 0.40, 0.41, 0.45, 0.6]).set_index("p")
    assert np.isinf(found).to_numpy().tolist() == [
        [False, False, False],
        [False, False, True],
        [False, False, True],
        [True, False, True],
        [True, True, True],
    ]
    early = predict("survival", found["lower"][:0.45])["lower"]
    assert early.tolist() == pytest.approx([0.65, 0.60, 0.59, 0.55])
    assert predict("survival", found["upper"][0.35])["upper"][0] == pytest.approx(0.65)


def test_contrasts_of_two_exponentials_in_closed_form(colon):
    two = colon[colon["rx"] != "Lev"]
    fit = gofreg.fit("Surv(years, status) ~ exponential() + rx", two)
    totals = two.groupby("rx")[["status", "years"]].sum().loc[["Obs", "Lev+5FU"]]
    events, rate = totals["status"].to_numpy(), (totals["status"] / totals["years"]).to_numpy()
    restricted = -np.expm1(-40 * rate) / rate
    # Each quantity, and its slope in the logarithm of the rate, whose variance is 1 / events.
    exact = {
        ("mean", None): (1 / rate, 1 / rate),
        ("quantile", 0.5): (np.log(2) / rate, np.log(2) / rate),
        ("survival", 5): (np.exp(-5 * rate), 5 * rate * np.exp(-5 * rate)),
        ("restricted_mean", 40): (restricted, restricted - 40 * np.exp(-40 * rate)),
    }
    for (kind, at), (value, slope) in exact.items():
        gap, margin = value[0] - value[1], Z * np.sqrt(np.sum(slope**2 / events))
        found = fit.contrast(kind, at, by="rx").iloc[0]
        assert found[ENDS].tolist() == pytest.approx([gap, gap - margin, gap + margin], rel=1e-5)
    assert (found["rx"], found["reference"]) == ("Obs", "Lev+5FU")
    ratio = rate[1] / rate[0] * np.exp(np.array([0, -Z, Z]) * np.sqrt(np.sum(1 / events)))
    found = fit.contrast("hazard", [0, 3], by="rx", ratio=True, reference="Obs")
    assert found[ENDS].to_numpy() == pytest.approx(np.array([ratio, ratio]), rel=1e-5)


def test_a_contrast_averages_over_the_rows_and_its_interval_is_the_delta_methods(colon):
    fit = gofreg.fit("Surv(years, status) ~ weibull() + C(rx, Treatment('Obs')) + age", colon)

    def quantities(params, treated):
        shape, scale, _, effect, age = params
        law = stats.weibull_min(shape, scale=scale * np.exp(effect * treated + age * colon["age"]))
        alive = lambda t: law.sf(t).mean()  # noqa: E731
        return np.array([
            alive(5) / alive(2),
            law.pdf(5).mean() / alive(5),
            optimize.brentq(lambda t: alive(t) - 0.5, 0.1, 100, xtol=1e-13),
            law.mean().mean(),
        ])  # fmt: skip

    gaps = lambda params: quantities(params, 1) - quantities(params, 0)  # noqa: E731
    slopes = optimize.approx_fprime(fit.params.to_numpy(), gaps, 1e-7)
    margins = Z * np.sqrt(np.diag(slopes @ fit.vcov.to_numpy() @ slopes.T))
    asked = [("survival", 5, 2), ("hazard", 5, None), ("quantile", 0.5, None), ("mean", None, None)]
    for (kind, at, start), gap, margin in zip(asked, gaps(fit.params), margins, strict=True):
        found = fit.contrast(kind, at, by="rx", given=start).set_index("rx").loc["Lev+5FU"]
        assert found["reference"] == "Obs"
        assert found[ENDS].tolist() == pytest.approx([gap, gap - margin, gap + margin], rel=1e-4)


def test_likelihood_bounds_are_those_of_a_direct_search():
    fans = load("genfan")
    fit = gofreg.fit("Surv(hours, status) ~ weibull()", fans)

    def loglik(shape, scale):
        law = stats.weibull_min(shape, scale=scale)
        return np.where(fans["status"], law.logpdf(fans["hours"]), law.logsf(fans["hours"])).sum()

    def fall(other):
        return fit.loglik + optimize.minimize_scalar(lambda x: -other(x), bounds=(0.2, 4)).fun

    for side, drop in (("both", Z**2 / 2), ("lower", stats.norm.ppf(0.95) ** 2 / 2)):
        ends = {"lower": drop} | ({"upper": drop} if side == "both" else {})
        options = {"method": "profile", "side": side}
        b10, mean = fit.predict("quantile", p=0.1, **options), fit.predict("mean", **options)
        scale = fit.conf_int(**options).loc["scale"]
        for end in ends:
            scales = [
                lambda k, t=b10[end][0]: t / (-np.log(0.9)) ** (1 / k),
                lambda k, t=mean[end][0]: t / special.gamma(1 + 1 / k),
                lambda k, t=scale[end]: t,
            ]
            falls = [fall(lambda k, scale=each: loglik(k, scale(k))) for each in scales]
            assert falls == pytest.approx([drop] * 3, abs=1e-3)
    assert b10["upper"][0] == np.inf


def test_a_coefficient_at_infinity_has_a_finite_likelihood_bound():
    data = {"time": [1.0, 2, 3, 4, 5, 5], "event": [1, 1, 1, 1, 0, 0], "x": [0, 0, 0, 0, 1, 1]}
    fit = gofreg.fit('Surv(time, event) ~ exponential(effect="ph") + x', data)
    # With equal exposure, the profile of the hazard ratio r is -4 log(1 + r).
    bounds = fit.conf_int(method="profile").loc["x"].tolist()
    assert bounds == pytest.approx([-np.inf, np.log(np.expm1(Z**2 / 8))], abs=1e-3)
    with pytest.raises(gofreg.DataError, match="at a bound"):
        fit.draws(5)


def test_draws_have_the_fits_spread_and_stay_in_range(veteran):
    fit = gofreg.fit("Surv(time, status) ~ weibull() + karno", veteran)
    draws = fit.draws(20_000, seed=1)
    pd.testing.assert_frame_equal(draws, fit.draws(20_000, seed=1))
    assert list(draws) == list(fit.params.index)
    ends = draws.quantile([0.025, 0.975]).T.to_numpy()
    assert ends == pytest.approx(fit.conf_int().to_numpy(), rel=0.02)
    correlation = fit.vcov["scale"]["karno"] / fit.se["scale"] / fit.se["karno"]
    assert np.log(draws["scale"]).corr(draws["karno"]) == pytest.approx(correlation, abs=0.01)
    few = gofreg.fit("Surv(time, event) ~ weibull()", censor(np.array([1.0, 900, 1e4]), 1e3))
    assert ((few.draws(5000, seed=1) > 0) & (few.draws(5000, seed=1) < np.inf)).all(axis=None)


def test_predictions_carry_their_covariates(veteran):
    fit = gofreg.fit("Surv(time, status) ~ weibull() + celltype + log(karno)", veteran)
    for new in (None, veteran.iloc[[7, 3]]):
        found = fit.predict("survival", [10, 20], new, covariates=True)
        assert list(found) == ["celltype", "karno", "time", *ENDS]
        assert found["karno"].tolist() == veteran["karno"][found.index].tolist()


def test_a_narrow_covariate_gets_a_ratio_for_a_step_of_its_own_size():
    fit = gofreg.fit("Surv(time, status) ~ weibull() + I(1 / (temp + 273.15))", "imotor")
    row = fit.summary().iloc[-1]
    assert (row["time ratio"], row["ratio per"]) == pytest.approx(
        (np.exp(row["estimate"] / 1e4), 1e-4)
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.contrast("mean", by="rx"), "infinite for both.*restricted_mean"),
        (lambda fit: fit.contrast("survival", 1, by="age"), "not a covariate"),
        (lambda fit: fit.contrast("survival", 1, by="rx", reference="obs."), "did you mean 'Obs'"),
        (lambda fit: fit.predict("mean", [40]), "restricted_mean"),
        (lambda fit: fit.predict("survival", 1, given=[1, 2]), "one time"),
        (lambda fit: fit.predict("survival", 1, given=-1), "not negative"),
        (lambda fit: fit.predict("quantile", p=10), "B10"),
        (lambda fit: fit.conf_int(method="likelihood"), "profile"),
        (lambda fit: fit.conf_int(0.05, side="lower"), "above 0.5"),
        (lambda fit: fit.draws(0), "at least 1"),
    ],
)
def test_mistakes_are_named(call, message, colon):
    with pytest.raises(gofreg.GofregError, match=message):
        call(gofreg.fit('Surv(years, status) ~ gompertz(effect="ph") + rx', colon))


@pytest.mark.parametrize(
    ("family", "law"),
    [
        ("threshold(weibull())", lambda k, scale, start: stats.weibull_min(k, start, scale)),
        ("gev()", lambda location, scale, shape: stats.genextreme(-shape, location, scale)),
    ],
)
def test_means_where_the_support_moves(family, law):
    fit = gofreg.fit(f"x ~ {family}", {"x": 5 + 3 * np.random.default_rng(0).weibull(2.8, 200)})
    law = law(*fit.params)
    assert fit.predict("mean")["estimate"][0] == pytest.approx(law.mean(), rel=1e-7)
    restricted = [
        1,
        law.expect(lambda t: min(t, 8), points=[8], lb=law.ppf(1e-14), ub=law.isf(1e-14)),
    ]
    assert fit.predict("restricted_mean", [1, 8])["estimate"].tolist() == pytest.approx(restricted)


def test_a_cure_fraction_makes_the_mean_infinite_and_its_draws_are_shares(colon):
    fit = gofreg.fit("Surv(years, status) ~ cure(exponential())", colon)
    rate, cured = fit.params[["rate", "cured"]]
    exact = 40 * cured - (1 - cured) * np.expm1(-40 * rate) / rate
    assert fit.predict("restricted_mean", 40)["estimate"][0] == pytest.approx(exact)
    assert fit.predict("mean")["estimate"][0] == fit.predict("quantile", 0.9)["lower"][0] == np.inf
    assert fit.draws(1000, seed=1)["cured"].between(0.3, 0.7).all()
