"""Fits and tests of the generalized gamma near its limits, where the density has a corner."""

import numpy as np
import pytest
from scipy import stats

import gofreg

FORMULA = "Surv(time, event) ~ gengamma()"
# Simulated from generalized gammas. A censored time is written as negative.
CENSORED_EARLY = """
-0.9416 -0.6468 -0.4791 -0.4627 -0.3641 -0.3500 -0.3242 -0.2734 -0.0874 -0.0671 -0.0654 -0.0241
0.2378 0.2548 0.2752 0.2963 0.2976 0.3588 0.3830 0.4402 0.4593 0.4844 0.4912 0.8240 1.0242
1.2713 1.3951 1.5777 1.6229 1.8379
"""
SLIGHT_TOP = """
-1.5031 -0.8604 -0.8128 -0.7152 -0.6553 -0.6188 -0.5721 -0.1521 -0.1163 -0.0122 0.0921 0.1257
0.1414 0.1420 0.1640 0.1775 0.3344 0.3529 0.4423 0.4923 0.5097 0.5294 0.5667 0.6168 0.8635
0.9654 1.0344 1.1504 1.4369 1.4470
"""


def read(text):
    signed = np.array(text.split(), dtype=float)
    return {"time": np.abs(signed), "event": signed > 0}


def test_rows_censored_long_before_the_first_event_dont_hide_the_limit():
    data = read(CENSORED_EARLY)
    fit, x = gofreg.fit(FORMULA, data), np.log(data["time"])
    # In the limit, log time is exponential from the first event.
    events, waited = data["event"].sum(), np.maximum(x - x[data["event"]].min(), 0).sum()
    limit = events * (np.log(events / waited) - 1) - x[data["event"]].sum()
    assert "Q" in fit.at_bound
    assert fit.loglik == pytest.approx(limit, abs=1e-3)


def test_a_slight_top_is_found_from_the_level_beyond_it():
    data = read(SLIGHT_TOP)
    fit = gofreg.fit(FORMULA, data)
    profile = [gofreg.fit(FORMULA.replace("()", f"(Q={q})"), data).loglik for q in (1, 6, 8, 18)]
    assert fit.converged
    assert fit.loglik >= max(profile)


@pytest.mark.parametrize("family", ["gengamma()", "genf(P=0)"])
def test_true_models_at_the_limit_have_ordinary_statistics(family):
    """Uniform times are the limit itself. At the corner, these statistics would be near 40."""
    rng, statistics = np.random.default_rng(0), []
    for _ in range(6):
        x = rng.normal(size=(2, 60))
        data = {"t": rng.random(60) * np.exp(0.3 * x[0]), "x": x[0], "z": x[1]}
        fit = gofreg.fit(f"Surv(t) ~ {family} + x + z", data)
        statistic = fit.test("likelihood_ratio", pvalue="asymptotic").statistic
        table = fit.diagnose(pvalue="asymptotic").table.set_index("check")
        assert table["statistic"]["shape"] == pytest.approx(statistic, abs=2)
        statistics.append(statistic)
    assert sum(statistics) < stats.chi2(12).isf(0.001)
