"""A shared frailty, against R's values and against integrating the frailty out numerically."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from support import DATA

import gofreg

KIDNEY, LITTERS = gofreg.datasets.load("kidney"), pd.read_csv(DATA / "litters.csv")
PH = 'Surv(time, status) ~ weibull(effect="ph")'


@pytest.mark.parametrize(
    ("right", "data", "loglik", "variance"),
    [
        ("age + sex + frailty(id)", KIDNEY, -332.18781775, 0.51018972),
        ("rx + frailty(litter)", LITTERS, -241.4722991, 0.48885406),
    ],
)
def test_the_fit_is_rs(right, data, loglik, variance):
    fit = gofreg.fit(f"{PH} + {right}", data)
    assert (fit.loglik, fit.params["frailty_variance"]) == pytest.approx((loglik, variance), 1e-6)
    assert fit.kendalls_tau == pytest.approx(variance / (variance + 2))


def mean_over(variance, function):
    frailty = stats.gamma(1 / variance, scale=variance)
    return integrate.quad(lambda z: function(z) * frailty.pdf(z), 0, np.inf, epsabs=0)[0]


def test_late_entry_conditions_on_the_whole_unit():
    data = KIDNEY.assign(entry=np.minimum(KIDNEY.time / 2, 5))
    fit = gofreg.fit("Surv(entry, time, status) ~ lognormal() + sex + frailty(id)", data)
    p, total = fit.params, 0
    for _, rows in data.groupby("id"):
        law = stats.lognorm(p["sdlog"], scale=np.exp(p["meanlog"] + p["sex"] * rows.sex))
        events, met, before = (
            rows.status.sum(),
            *(law.logsf(rows[t]).sum() for t in ("time", "entry")),
        )
        total += rows.status @ (law.logpdf(rows.time) - law.logsf(rows.time))
        for sign, d, h in ((1, events, met), (-1, 0, before)):
            mean = mean_over(p["frailty_variance"], lambda z, d=d, h=h: z**d * np.exp(z * h))
            total += sign * np.log(mean)
    assert fit.loglik == pytest.approx(total, 1e-7)


def test_predictions_are_for_the_population_and_say_so():
    fit = gofreg.fit(f"{PH} + sex + frailty(id)", KIDNEY)
    every, one = (
        fit.predict("survival", [100], {"sex": [2]}, frailty=z).iloc[0] for z in (None, 1)
    )
    expected = mean_over(fit.params["frailty_variance"], lambda z: one.estimate**z)
    assert (every.estimate, every.frailty) == (pytest.approx(expected), "population")
    median = fit.predict("quantile", newdata={"sex": [2]}, p=[0.5]).estimate.iloc[0]
    assert fit.predict("survival", [median], {"sex": [2]}).estimate.iloc[0] == pytest.approx(0.5)


def test_the_variance_is_tested_on_its_boundary_and_its_interval_may_reach_zero():
    small, large = (gofreg.fit(f"{PH} + rx{x}", LITTERS) for x in ("", " + frailty(litter)"))
    half = stats.chi2.sf(2 * (large.loglik - small.loglik), 1) / 2
    assert gofreg.anova(small, large).pvalue.iloc[1] == pytest.approx(half)
    assert large.conf_int().lower["frailty_variance"] == 0


def test_the_expected_counts_allow_for_the_frailty():
    cells = gofreg.test(f"{PH} + age + sex + frailty(id)", KIDNEY).cells
    assert cells.expected.sum() == pytest.approx(KIDNEY.status.sum(), 1e-4)


@pytest.mark.parametrize(
    ("formula", "options", "why"),
    [
        ("Surv(rounded(time, 1), status) ~ weibull() + frailty(id)", {}, "cluster"),
        ("time ~ poisson() + frailty(id)", {}, "count"),
        (f"{PH} + frailty(id)", {"sampling_weights": "age"}, "sampling_weights="),
        (f"{PH} + frailty(id) + cluster(id)", {}, "one cluster"),
        ('Surv(time, status * sex, type="mstate") ~ weibull() + frailty(id)', {}, "several causes"),
    ],
)
def test_what_it_cannot_serve_is_refused(formula, options, why):
    with pytest.raises(gofreg.GofregError, match=why):
        gofreg.fit(formula, KIDNEY, **options)
