import numpy as np
import pytest
from scipy import optimize, stats

import gofreg

pytestmark = pytest.mark.filterwarnings("ignore::gofreg.errors.GofregWarning")
DATA = {"x": np.random.default_rng(0).normal(3, 2, 150)}


@pytest.mark.parametrize("name", ["power_divergence", "min_cvm", "fine_tails"])
def test_contract(name):
    gofreg.testing.assert_valid(name)


@pytest.mark.parametrize("power", [-0.5, 0, 0.6667, 1])
def test_statistic_matches_scipy(power):
    result = gofreg.test("x ~ normal()", DATA, statistic=f"power_divergence({power})", cells=8)
    reference = stats.power_divergence(
        result.cells["observed"], result.cells["expected"], lambda_=power
    )
    assert result.statistic == pytest.approx(reference.statistic)


def test_power_one_is_pearsons_test_under_censoring_too():
    ours, pearson = (
        gofreg.test("Surv(time, event) ~ lognormal()", gofreg.datasets.load("boag"), statistic=name)
        for name in ("power_divergence(1)", "pearson")
    )
    assert (ours.statistic, ours.pvalue) == pytest.approx((pearson.statistic, pearson.pvalue))


def test_estimate_minimizes_scipys_distance():
    best = optimize.minimize(
        lambda p: stats.cramervonmises(DATA["x"], stats.norm(*p).cdf).statistic,
        [3, 2],
        method="Nelder-Mead",
        tol=1e-10,
    )
    assert gofreg.fit("x ~ normal()", DATA, estimator="min_cvm").params.tolist() == pytest.approx(
        best.x, rel=1e-5
    )


def test_variance_for_a_normal_mean_has_its_closed_form():
    # The influence is proportional to Phi(sqrt(2) z), whose variance is asin(2/3) / (2 pi).
    fit = gofreg.fit("x ~ normal(sd=2)", DATA, estimator="min_cvm")
    assert fit.se["mean"] ** 2 * 150 / 4 == pytest.approx(1.5 * np.arcsin(2 / 3), rel=1e-3)


def test_tails_are_finer():
    cells = gofreg.test(
        "Surv(time, event) ~ weibull()", gofreg.datasets.load("boag"), cells="fine_tails(5, 4)"
    ).cells
    assert (cells["expected"] / cells["expected"][0]).tolist() == pytest.approx([1, 2, 4, 2, 1])
