"""What a model of several causes predicts, against R, closed forms and plain integration."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, stats
from scipy.special import expit, logit
from support import load

import gofreg
from gofreg.api.outcome import inner
from gofreg.engine.nonparametric.aalen_johansen import aalen_johansen

MODES = 'Surv(time, mode, type="mstate", censor="none")'
MGUS = 'Surv(time, cause, type="mstate")'
ENDS = ["estimate", "lower", "upper"]
MAN = {"age": 70, "sex": "M"}


@pytest.fixture(scope="module")
def mgus():
    return load("mgus")


@pytest.fixture(scope="module")
def modes():
    return load("faults/modes")


@pytest.fixture(scope="module")
def combined(mgus):
    return gofreg.combine(
        {
            "progression": gofreg.fit(
                'Surv(time, cause == "progression") ~ weibull() + age + sex', mgus
            ),
            "death": gofreg.fit('Surv(time, cause == "death") ~ gompertz(effect="ph") + age', mgus),
        }
    )


def test_incidence_and_time_alive_match_flexsurv(combined):
    """pmatrix.fs and totlos.fs of flexsurv 2.3.2, whose bounds come from 1,500 draws."""
    assert combined.loglik == pytest.approx(-919.7616182 - 4992.9681954, abs=1e-3)
    found = combined.predict("incidence", [120, 360], MAN)
    assert found["cause"].tolist() == ["progression"] * 2 + ["death"] * 2
    assert found["estimate"].tolist() == pytest.approx(
        [0.06954, 0.11664, 0.50358, 0.85309], abs=2e-4
    )
    assert found["lower"].tolist() == pytest.approx([0.0537, 0.0911, 0.4764, 0.8139], abs=0.006)
    assert found["upper"].tolist() == pytest.approx([0.0905, 0.1539, 0.5299, 0.8827], abs=0.006)
    alive = combined.predict("restricted_mean", [360], MAN)["estimate"].item()
    assert alive == pytest.approx(122.7746, rel=5e-4)


@pytest.mark.parametrize(
    ("left", "times", "expected"),
    [
        (MGUS, [12, 120, 360], [0.009401259345, 0.063722168013, 0.134041644326]),
        ('Surv(entry, time, cause, type="mstate")', [12, 120, 360],
         [0.02328038461, 0.02990026357, 0.03501015333]),
    ],
)  # fmt: skip
def test_aalen_johansen_matches_survfit(mgus, left, times, expected):
    fit = gofreg.fit(f"{left} ~ exponential()", mgus.assign(entry=(mgus.time // 3).clip(upper=24)))
    own = inner(fit.causes["progression"]).problem.sample.event[0]
    at, values = aalen_johansen(inner(fit).problem.sample, own)
    assert values[np.searchsorted(at, times, "right") - 1] == pytest.approx(expected)


def test_constant_hazards_have_closed_forms(modes):
    fit = gofreg.fit(f"{MODES} ~ exponential()", modes)
    z, (a, b), exposure = (
        stats.norm.isf(0.025),
        modes["mode"].value_counts()[["A", "B"]],
        modes.time.sum(),
    )
    share = expit(logit(a / (a + b)) + z * np.sqrt(1 / a + 1 / b) * np.array([0, -1, 1]))
    assert fit.predict("incidence", [np.inf])[ENDS].iloc[0].tolist() == pytest.approx(share, 1e-5)
    mean = exposure / (a + b) * np.exp(z / np.sqrt(a + b) * np.array([0, -1, 1]))
    assert fit.predict("mean")[ENDS].iloc[0].tolist() == pytest.approx(mean, 1e-5)

    def fall(p):  # The profile likelihood of the share is the binomial's.
        return stats.binom.logpmf(a, a + b, share[0]) - stats.binom.logpmf(a, a + b, p) - z**2 / 2

    expected = [optimize.brentq(fall, share[0], end) for end in (0.01, 0.99)]
    found = fit.predict("incidence", [np.inf], method="profile")[["lower", "upper"]].iloc[0]
    assert found.tolist() == pytest.approx(expected, 1e-4)


def test_removing_a_mode_leaves_the_other_with_its_suspensions(modes):
    fit = gofreg.fit(f"{MODES} ~ weibull()", modes)
    for gone, kept, b10 in (("B", "A", 0.694), ("A", "B", 1.088)):
        found = fit.without(gone).predict("quantile", p=0.1)
        assert found["estimate"].item() == pytest.approx(b10, abs=5e-4)
        pd.testing.assert_frame_equal(found, fit.causes[kept].predict("quantile", p=0.1), rtol=1e-5)
        assert "independently" in found.attrs["assumption"]
    assert "with B removed" in repr(fit.without("B"))
    with pytest.raises(gofreg.DataError, match="unknown cause 'C'"):
        fit.without("C")
    with pytest.raises(gofreg.DataError, match="keep at least one"):
        fit.without("A", "B")


@pytest.mark.parametrize(
    "family",
    ["lognormal()", "gompertz()", "normal()", "cure(weibull())", "piecewise(breaks=[2, 3.5])",
     "threshold(lognormal())", "bare_weibull()", "weibull(shape=0.3, scale=9)"],
)  # fmt: skip
@pytest.mark.parametrize("start", [None, 3])
def test_incidence_is_the_integral_of_the_causes_own_predictions(modes, family, start):
    a = gofreg.fit(f'Surv(time, mode == "A") ~ {family}', modes)
    b = gofreg.fit('Surv(time, mode == "B") ~ cure(exponential())', modes)
    fit, times = gofreg.combine({"A": a, "B": b}), [4, 20, np.inf]
    found = fit.predict("incidence", times, given=start)
    left = fit.predict("survival", times, given=start)["estimate"].to_numpy()
    assert found["estimate"].to_numpy().reshape(2, -1).sum(axis=0) == pytest.approx(1 - left, 1e-6)
    t = np.linspace(4, 20, 3201)
    density = b.predict("hazard", t)["estimate"]
    for each in (a, b):
        density *= each.predict("survival", t, given=start)["estimate"]
    assert np.diff(found["estimate"][3:5]) == pytest.approx(integrate.simpson(density, x=t), 1e-5)


def test_a_draw_is_of_all_the_causes_at_once(modes):
    fit = gofreg.fit(f"{MODES} ~ weibull()", modes)
    found = fit.predict("incidence", [5], draws=400)
    left = fit.predict("survival", [5], draws=400, seed=found.attrs["seed"])["estimate"]
    assert found.groupby("draw")["estimate"].sum().tolist() == pytest.approx((1 - left).tolist())
    drawn = fit.predict("incidence", [5], draws=400, seed=1).groupby("cause")["estimate"]
    wald = fit.predict("incidence", [5])
    assert drawn.std().tolist() == pytest.approx(((wald.upper - wald.lower) / 3.92).tolist(), 0.12)


def test_causes_covary_when_rows_come_in_units(modes):
    """A unit's influence on a constant hazard's logarithm is (observed - expected) / events."""
    units, influences = np.arange(len(modes)) // 3, []
    fit = gofreg.fit(f"{MODES} ~ exponential() + cluster(unit)", modes.assign(unit=units))
    for mode in fit.causes:
        event = modes["mode"] == mode
        expected = modes.time * event.sum() / modes.time.sum()
        influences.append(np.bincount(units, event - expected) / event.sum())
    assert inner(fit).covariance == pytest.approx(np.inner(influences, influences), 1e-5)


def test_a_contrast_is_that_of_the_rows_averages(combined, mgus):
    each = [
        combined.predict("incidence", [240], mgus.assign(sex=sex))
        .groupby("cause", sort=False)["estimate"]
        .mean()
        for sex in "FM"
    ]
    found = combined.contrast("incidence", [240], by="sex")
    assert found["estimate"].tolist() == pytest.approx((each[1] - each[0]).tolist())
    ratio = combined.contrast("incidence", [240], by="sex", ratio=True)
    assert ratio["estimate"].tolist() == pytest.approx((each[1] / each[0]).tolist())
    left = combined.contrast("survival", [240], by="sex")["estimate"].item()
    assert found["estimate"].sum() == pytest.approx(-left)


def test_causes_may_use_different_columns_and_a_gap_gives_nan(mgus):
    a = gofreg.fit('Surv(time, cause == "death") ~ weibull() + age', mgus)
    b = gofreg.fit('Surv(time, cause == "progression") ~ weibull() + sex', mgus)
    fit, new = gofreg.combine({1: a, 2: b}), {"age": [60, np.nan], "sex": ["M", "F"]}
    found = fit.predict("survival", [100], new, covariates=True)
    product = (
        a.predict("survival", [100], new)["estimate"]
        * b.predict("survival", [100], new)["estimate"]
    )
    assert found["estimate"].tolist() == pytest.approx(product.tolist(), nan_ok=True)
    assert list(found)[:2] == ["age", "sex"]
    assert fit.contrast("quantile", by="sex")["reference"].tolist() == ["F"]


@settings(max_examples=8)
@given(st.floats(0.3, 8), st.floats(0.3, 8), st.floats(-6, 6), st.integers(0, 99))
def test_the_shares_add_up_in_any_unit(first, second, power, seed):
    lives = np.random.default_rng(seed).weibull([first, second], (80, 2)) * 10**power
    data = {"time": lives.min(axis=1), "mode": lives.argmin(axis=1) + 1}
    fit = gofreg.fit(f"{MODES} ~ weibull()", data)
    times = fit.predict("quantile", p=[0.001, 0.5, 0.999])["estimate"]
    found = fit.predict("incidence", [*times, np.inf])["estimate"].to_numpy().reshape(2, -1)
    assert found.sum(axis=0) == pytest.approx([0.001, 0.5, 0.999, 1], 1e-6)
