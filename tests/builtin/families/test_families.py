import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats
from support import FAMILIES, KERNELS, BareLogistic, BareWeibull

import gofreg
from gofreg.core.calls import parse_call
from gofreg.inputs.formula.family import make_model


def law(text):
    return make_model(parse_call(text))[0].at(np.empty((1, 0)))


def prentice(mu, sigma, q):
    return stats.gengamma(q**-2, q / sigma, scale=np.exp(mu + 2 * sigma * np.log(abs(q)) / q))


SCIPY = {
    "exponential(rate=2)": stats.expon(scale=0.5),
    "weibull(shape=0.7, scale=3)": stats.weibull_min(0.7, scale=3),
    "lognormal(meanlog=1, sdlog=2)": stats.lognorm(2, scale=np.e),
    "loglogistic(shape=3, scale=2)": stats.fisk(3, scale=2),
    "gamma(shape=0.3, rate=2)": stats.gamma(0.3, scale=0.5),
    "gamma(shape=9000, rate=2)": stats.gamma(9000, scale=0.5),
    "gompertz(shape=2, rate=0.1)": stats.gompertz(0.05, scale=0.5),
    "gengamma(mu=1, sigma=0.5, Q=1.7)": prentice(1, 0.5, 1.7),
    "gengamma(mu=1, sigma=0.5, Q=-0.4)": prentice(1, 0.5, -0.4),
    "gengamma(mu=1, sigma=0.5, Q=0.015)": prentice(1, 0.5, 0.015),
    "gengamma(mu=1, sigma=0.5, Q=0)": stats.lognorm(0.5, scale=np.e),
    "inverse_gaussian(mean=2, shape=3)": stats.invgauss(2 / 3, scale=3),
    "gbs(alpha=0.8, beta=2)": stats.fatiguelife(0.8, scale=2),
    "normal(mean=-3, sd=2)": stats.norm(-3, 2),
    "logistic(location=-3, scale=2)": stats.logistic(-3, 2),
    "gumbel(location=-3, scale=2)": stats.gumbel_r(-3, 2),
    "gumbel_min(location=-3, scale=2)": stats.gumbel_l(-3, 2),
    "bare_weibull(shape=0.7, scale=3)": stats.weibull_min(0.7, scale=3),
    "bare_logistic(location=-3e4, scale=200)": stats.logistic(-3e4, 200),
}


@pytest.mark.parametrize("text", SCIPY)
def test_against_scipy(text):
    ours, theirs, p = law(text), SCIPY[text], np.array([[1e-7, 1e-3, 0.2, 0.5, 0.9, 1 - 1e-6]])
    t = theirs.ppf(p)
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(ours.cumulative_hazard(t), -theirs.logsf(t), rtol=1e-7)
        np.testing.assert_allclose(ours.log_density(t), theirs.logpdf(t), rtol=1e-7)
        np.testing.assert_allclose(ours.quantile(p), t, rtol=1e-6)


@pytest.mark.parametrize(
    "kernel", [*KERNELS, "t2.5", "power_exponential(0.3)", "kotz(1.3, 2, 0.7)"]
)
def test_each_kernel_integrates_to_one_and_to_its_own_distribution_function(kernel):
    ours = law(f'gbs(kernel="{kernel}", alpha=0.7, beta=2)')

    def mass(low, high):
        return integrate.quad(
            lambda x: np.exp(ours.log_density(np.exp([[x]])) + x).item(), low, high, limit=200
        )[0]

    with np.errstate(all="ignore"):
        below, above = mass(-60, np.log(2)), mass(np.log(2), 60)
        assert (below, above) == pytest.approx((0.5, 0.5), abs=1e-7)
        assert 0.5 + mass(np.log(2), np.log(7)) == pytest.approx(
            ours.cdf(np.array([[7.0]])).item(), abs=1e-8
        )


@pytest.mark.parametrize(
    "pair",
    [
        ("power_exponential(1)", "normal"),
        ("power_exponential(0.5)", "laplace"),
        ("logistic3(1)", "logistic"),
        ("pearson7(3, 5)", "t5"),
        ("t1", "cauchy"),
        ("kotz(1, 0.5, 1)", "normal"),
    ],
)
def test_kernels_that_are_special_cases_of_others_agree_far_into_the_tails(pair):
    t = np.geomspace(1e-12, 1e12, 50)[None]
    with np.errstate(all="ignore"):
        first, second = (
            law(f'gbs(kernel="{kernel}", alpha=1, beta=1)').hazards(t) for kernel in pair
        )
    np.testing.assert_allclose(first, second, rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("family", FAMILIES)
def test_far_tails_are_finite_and_invert(family):
    model = make_model(parse_call(family))[0]
    ours, r = model.at(np.full((1, model.size), 0.4)), np.geomspace(1e-30, 100, 25)[None]
    with np.errstate(all="ignore"):
        log_hazard, cumulative = ours.hazards(ours.inverse_cumulative_hazard(r))
    assert np.isfinite(log_hazard).all()
    np.testing.assert_allclose(cumulative, r, rtol=1e-6)


@pytest.mark.parametrize("t", [30, 1e4, 1e9, 1e14])
def test_hazards_where_the_density_and_the_tail_cancel(t):
    with mpmath.workdps(80), np.errstate(all="ignore"):
        x = mpmath.mpf(t)
        gamma = x**1.5 * mpmath.exp(-x) / mpmath.gammainc(2.5, x)
        u, v = (x - 1) / mpmath.sqrt(x), (x + 1) / mpmath.sqrt(x)
        wald = mpmath.npdf(u) / x**1.5 / (mpmath.ncdf(-u) - mpmath.e**2 * mpmath.ncdf(-v))
        for text, exact in (
            ("gamma(shape=2.5, rate=1)", gamma),
            ("inverse_gaussian(mean=1, shape=1)", wald),
        ):
            assert np.exp(law(text).log_hazard(np.array([[t]]))).item() == pytest.approx(
                float(exact), rel=1e-8
            )


@given(st.sampled_from([0.05, 0.2, 0.5, 1, 3, 20]), st.floats(-14, 14), st.booleans())
def test_quadrature_of_a_bare_log_hazard(shape, log_scale, each_its_own):
    scale, ratio = np.exp(log_scale), np.geomspace(1e-3, 1e2, 41)
    shapes = np.full(41, shape) if each_its_own else shape
    derived = BareWeibull().cumulative_hazard(scale * ratio, shape=shapes, scale=scale)
    np.testing.assert_allclose(derived, ratio**shape, rtol=1e-8)
    np.testing.assert_allclose(
        BareWeibull().inverse_cumulative_hazard(derived, shapes, scale), scale * ratio, rtol=1e-7
    )


@given(st.floats(-1e4, 1e4), st.floats(-6, 10))
def test_quadrature_on_the_whole_line(centre, log_scale):
    scale, z = np.exp(log_scale), np.linspace(-20, 200, 45)
    derived = BareLogistic().cumulative_hazard(
        scale * (centre + z), location=scale * centre, scale=scale
    )
    np.testing.assert_allclose(derived, np.logaddexp(0, z), rtol=1e-8)


def test_quadrature_at_the_ends_of_the_support():
    assert BareWeibull().cumulative_hazard(
        np.array([0, 2.0]), shape=0.5, scale=2.0
    ) == pytest.approx([0, 1])
    assert BareWeibull().cumulative_hazard(4.0, shape=2.0, scale=2.0) == pytest.approx(4)


def test_a_falling_gompertz_never_reaches_its_upper_quantiles():
    assert law("gompertz(shape=-1, rate=1)").quantile(np.array([[0.5, 0.7]]))[0] == pytest.approx(
        [-np.log(1 - np.log(2)), np.inf]
    )


def test_kotz_without_a_maximum_or_an_information(boag):
    with pytest.raises(gofreg.GofregError, match="unbounded"):
        gofreg.fit('Surv(time, event) ~ gbs(kernel="kotz(q=0.8, r=1, s=1)")', boag)
    for kernel in ("kotz(1.4, 0.5, 1)", "power_exponential(0.25)"):
        formula = f'Surv(time, event) ~ gbs(kernel="{kernel}")'
        for statistic in ("nrr", "smooth"):
            with pytest.raises(gofreg.GofregError, match=r"infinite.*anderson_darling"):
                gofreg.test(formula, "pike", statistic=statistic)
        assert (
            0
            < gofreg.test(formula, "pike", statistic="anderson_darling", n_boot=19, seed=0).pvalue
            <= 1
        )
