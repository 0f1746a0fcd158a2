"""Default bounds follow the likelihood where Wald's fail, and draws agree with them."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from support import load

import gofreg

ENDS = ["lower", "upper"]
FALL = stats.chi2.ppf(0.95, 1) / 2


def test_few_events():
    data, fit = load("genfan"), gofreg.fit("Surv(hours, status) ~ weibull()", "genfan")
    lower = fit.predict("quantile", p=0.01).lower.item()

    def loss(shape):
        law = stats.weibull_min(shape, scale=lower / stats.weibull_min(shape).ppf(0.01))
        return -np.where(data.status, law.logpdf(data.hours), law.logsf(data.hours)).sum()

    best = optimize.minimize_scalar(loss, bounds=(0.2, 3)).fun
    assert fit.loglik + best == pytest.approx(FALL, abs=2e-3)


def test_a_far_quantile():
    fit = gofreg.fit("gev()", stats.genextreme(-0.15, 1200, 400).rvs(60, random_state=0))
    auto, profile, wald = (
        fit.predict("quantile", p=0.99, **how).upper.item()
        for how in ({}, {"method": "profile"}, {"method": "wald"})
    )
    assert auto == pytest.approx(profile) != pytest.approx(wald, rel=0.1)


def test_a_corner():
    rng, held = np.random.default_rng(0), []
    while len(held) < 8:
        x = rng.normal(size=30)
        fit = gofreg.fit("t ~ gengamma() + x", {"t": np.exp(x / 2) * rng.weibull(1.5, 30), "x": x})
        if fit.at_bound:
            lower, upper = fit.conf_int().loc["x"]
            assert 0.1 < upper - lower < 2
            assert 0.03 < fit.se["x"] < 0.5
            held.append(lower < 0.5 < upper)
    assert sum(held) >= 6


def test_a_shape_that_falls_to_0():
    x = 1 + np.random.default_rng(1).pareto(1.3, 2000)
    fit = gofreg.fit("Surv(1, pmin(x, 50), x < 50) ~ gamma()", {"x": x})
    lower, upper = fit.conf_int().loc["shape"]
    held = gofreg.fit(f"Surv(1, pmin(x, 50), x < 50) ~ gamma(shape={upper})", {"x": x})
    assert (fit.at_bound, lower) == (["shape"], 0)
    assert fit.loglik - held.loglik == pytest.approx(FALL, abs=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_draws_of_a_frailty_near_0(seed):
    data = gofreg.simulate("weibull(shape=1.5, scale=10)", 400, follow_up=15, seed=seed)
    fit = gofreg.fit("Surv(time, event) ~ weibull() + frailty(id)", data.assign(id=data.index // 4))
    above = fit.draws(4000).frailty_variance > fit.conf_int().upper["frailty_variance"]
    assert above.mean() == pytest.approx(0.025, abs=0.01)


def test_no_draw_has_a_negative_hazard():
    fit = gofreg.fit("Surv(time, event) ~ spline(k=3)", "boag")
    assert fit.predict("hazard", np.geomspace(0.01, 500, 60), draws=1000).estimate.min() >= 0


def test_fits_to_other_rows_draw_independently():
    arms = (load("colon").query("rx == @arm") for arm in ("Obs", "Lev"))
    drawn = [gofreg.fit("Surv(years, status) ~ weibull()", x).draws(2000, 1).scale for x in arms]
    assert abs(np.corrcoef(drawn)[0, 1]) < 4 / np.sqrt(2000)


def test_without_a_seed_one_call_gives_one_answer():
    fits = [gofreg.fit("Surv(time, event) ~ weibull()", "pike") for _ in range(2)]
    assert len({fit.test(pvalue="bootstrap", n_boot=199).pvalue for fit in fits}) == 1
    pd.testing.assert_frame_equal(*(fit.draws(5) for fit in fits))


def test_a_cured_share_of_0_in_one_group():
    """Nelder-Mead's profile of the men's share falls by 1.92 near 0.06."""
    fit = gofreg.fit("Surv(time, status) ~ cure(weibull()) + sex", load("lung"))
    assert 0.055 < fit.predict("survival", np.inf, {"sex": 1}).upper.item() < 0.09
    plain = gofreg.fit("Surv(time, status) ~ weibull()", load("lung")).predict("mean")
    assert 300 < fit.predict("mean", newdata={"sex": 2}).lower.item() < plain.estimate.item()


def test_a_contrast_with_a_level_that_has_no_events():
    fit = gofreg.fit("Surv(time, status) ~ weibull() + factor(temp)", "imotor")
    # Ten units outlasted this time, and at the hottest level none would have.
    assert fit.contrast("survival", 8064, by="temp").upper.iloc[-1] == pytest.approx(
        -np.exp(-FALL / 10), abs=0.01
    )


def test_a_contrast_at_a_corner():
    fit = gofreg.fit("Surv(time, status) ~ gengamma() + x", load("aml"))
    found = fit.contrast("survival", 20, by="x").iloc[0]
    assert -1 < found.lower < found.estimate < found.upper < 1


def test_an_infinite_means_bound_admits_a_model_that_the_data_allow():
    large, small = (
        gofreg.fit(f"Surv(hours, status) ~ {model}", "genfan")
        for model in ("gengamma()", "weibull()")
    )
    assert large.loglik - small.loglik < FALL
    assert large.predict("mean").lower.item() < small.predict("mean").estimate.item()


def test_many_bounds_are_those_of_few():
    fit, p = gofreg.fit("Surv(hours, status) ~ weibull()", "genfan"), np.linspace(0.01, 0.9, 2001)
    many, few = (fit.predict("quantile", at)[ENDS].to_numpy() for at in (p, p[::250]))
    assert many[::250] == pytest.approx(few, rel=1e-3)


def test_a_small_cured_share_may_be_0():
    rng = np.random.default_rng(0)
    life, ends = 10 * rng.weibull(1.5, 200), rng.uniform(5, 20, 200)
    data = pd.DataFrame({"t": np.minimum(life, ends), "e": life < ends})
    data.loc[:1] = 25, False
    cure, plain = (gofreg.fit(f"Surv(t, e) ~ {x}", data) for x in ("cure(weibull())", "weibull()"))
    assert cure.converged and cure.loglik - plain.loglik < FALL
    assert cure.conf_int().lower["cured"] == 0
    assert cure.predict("mean").lower.item() < plain.predict("mean").estimate.item()
    assert cure.conf_int().upper["scale"] > plain.params["scale"]


def test_likelihood_bounds_cross_the_kinks_of_a_laplace():
    x = np.random.default_rng(0).laplace(size=200)
    found = gofreg.fit("x ~ laplace()", {"x": x}).predict("survival", 0.3, method="profile")
    # The best scale for each place that a grid gives to the survival at 0.3, which is below a half.
    scales = np.linspace(0.6, 1.5, 400)

    def highest(survival):
        places = 0.3 + scales * np.log(2 * survival)
        return stats.laplace.logpdf(x[:, None], places, scales).sum(axis=0).max()

    top = stats.laplace.logpdf(x, *stats.laplace.fit(x)).sum()
    falls = [2 * (top - highest(found[end].item())) for end in ("lower", "upper")]
    assert falls == pytest.approx([3.84, 3.84], abs=0.1)


@pytest.mark.parametrize(
    ("model", "law", "at"),
    [
        ("lomax()", stats.lomax(7), 0.2),
        ("burr()", stats.burr12(2, 6), 0.4),
        ("negative_binomial()", stats.nbinom(25, 0.85), 4),
        ("genf()", stats.fisk(1.7), 1),
    ],
)
def test_draws_along_an_endless_ridge_stay_near_the_data(model, law, at):
    samples = (law.rvs(150, random_state=seed) for seed in range(5))
    fits = [(x, fit) for x in samples if (fit := gofreg.fit(f"x ~ {model}", {"x": x})).converged]
    assert fits
    for x, fit in fits:
        drawn = fit.predict("survival", [at], draws=300)["estimate"]
        assert np.abs(drawn - np.mean(x > at)).max() < 5 * np.sqrt(0.25 / len(x))
