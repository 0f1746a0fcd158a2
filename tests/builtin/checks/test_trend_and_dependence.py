"""The checks that a unit's gaps are independent draws, and the mean cumulative function."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from support import DATA

import gofreg

WEARING = pd.read_csv(DATA / "faults" / "wearing_out.csv")
GAPS = 'Survr(id, time, status, timescale="calendar")'


def test_a_report_cannot_pass_systems_that_wear_out():
    report = gofreg.compare(f"{GAPS} ~ 1", WEARING, models=["exponential()", "weibull()"], seed=1)
    assert (report.table.pvalue < 1e-6).all()
    assert "gaps get shorter" in str(report)


def test_a_trends_mend_can_be_pasted_and_validated():
    found = gofreg.diagnose(f"{GAPS} ~ weibull()", WEARING, pvalue="asymptotic")
    mended = gofreg.fit(f"{GAPS} ~ weibull() + unit_age", WEARING)
    by_hand = gofreg.fit(f"{GAPS} ~ weibull() + start", WEARING)
    assert found.table.check.iloc[0] == "trend" and "minimal" in found.table.remedy.iloc[0]
    assert gofreg.fit(found.table.remedy.iloc[0], WEARING).aic < mended.aic
    assert mended.loglik == pytest.approx(by_hand.loglik)
    assert mended.validate(WEARING, pvalue="asymptotic").loglik == pytest.approx(mended.loglik)
    with pytest.raises(gofreg.DataError, match="depend on earlier ones"):
        mended.simulate()


def test_frail_units_are_blamed_and_mended():
    rng, unit = np.random.default_rng(0), np.repeat(np.arange(60), 6)
    data = {"id": unit, "time": rng.exponential(size=360) / rng.gamma(2, 0.5, 60)[unit], "e": 1}
    found = gofreg.diagnose("Survr(id, time, e) ~ weibull()", data, pvalue="asymptotic").table
    assert (found.check.iloc[0], found.remedy.iloc[0][-11:]) == ("dependence", "frailty(id)")
    fit = gofreg.fit(found.remedy.iloc[0], data)
    assert fit.params["frailty_variance"] == pytest.approx(0.5, abs=3 * fit.se["frailty_variance"])


def test_the_mean_cumulative_function_ends_at_the_mean_count():
    """Every system is followed to the same age, and a fit expects as many events as there were."""
    fit = gofreg.fit(f"{GAPS} ~ weibull()", WEARING)
    ax = fit.plot("mean_cumulative", ax=Figure().subplots())
    mean = WEARING.status.sum() / WEARING.id.nunique()
    assert [line.get_ydata()[-1] for line in ax.lines] == pytest.approx([mean, mean], 1e-5)


def test_two_events_at_one_time_get_a_mend():
    twice = pd.concat([WEARING, WEARING[:1]], ignore_index=True)
    with pytest.raises(gofreg.DataError, match="drop_duplicates"):
        gofreg.fit(f"{GAPS} ~ weibull()", twice)
