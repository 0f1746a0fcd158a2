"""Rounded studies that end at different times, and censoring under right truncation."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import DATA

import gofreg

ROUNDED = 'Surv(rounded(r, 1, "up"), e) ~ '
TWO_ENDS = pd.read_csv(DATA / "faults/two_study_ends.csv")


def test_each_group_has_its_own_end():
    report = gofreg.compare(ROUNDED + "1", TWO_ENDS, by="arm", models="weibull()")
    assert report.fits["A", "weibull()"].params.tolist() == pytest.approx([1.5, 4.592], abs=1e-3)


@pytest.mark.parametrize("direction", ["up", "nearest", "down"])
def test_a_joint_fit_with_every_parameter_free_is_the_groups_alone(direction):
    left = ROUNDED.replace("up", direction)
    joint = gofreg.fit(left + "weibull() + arm + shape(arm)", TWO_ENDS)
    alone = [gofreg.fit(left + "weibull()", rows) for _, rows in TWO_ENDS.groupby("arm")]
    assert joint.loglik == pytest.approx(sum(fit.loglik for fit in alone))
    assert "in studies that ended at" in str(joint)


def test_an_early_end_is_found_without_a_column_for_it():
    rng = np.random.default_rng(1)
    t, end = 5 * rng.weibull(1.5, 40_000), rng.choice([3, 9], 40_000)
    data = {"r": np.ceil(np.minimum(t, end)), "e": t <= end}
    assert gofreg.fit(ROUNDED + "weibull()", data).params.tolist() == pytest.approx([1.5, 5], 0.02)


def test_a_dropped_row_does_not_move_the_end():
    rows = TWO_ENDS[TWO_ENDS.arm == "A"].assign(w=1)
    more = pd.concat([rows, pd.DataFrame({"r": [50], "e": [1], "w": [0]})])
    fits = [gofreg.fit(ROUNDED + "weibull()", data, weights="w") for data in (rows, more)]
    assert fits[0].loglik == fits[1].loglik


def test_censored_rows_under_right_truncation_are_drawn_as_censored():
    data = pd.read_csv(DATA / "faults/right_truncated.csv")
    fit = gofreg.fit("Surv(t, e, rtrunc=rt) ~ weibull()", data)
    drawn = [fit.simulate(seed) for seed in range(8)]
    refits = pd.DataFrame([gofreg.fit(d.attrs["formula"], d).params for d in drawn])
    assert np.all(np.abs(refits.mean() - fit.params) < 3.5 * fit.se / np.sqrt(8))
    assert np.mean([d.e.mean() for d in drawn]) == pytest.approx(data.e.mean(), abs=0.02)


def test_a_row_may_be_censored_in_the_unit_that_holds_its_truncation_limit():
    """The last row was censored after 8 and before its limit of 9, which rounds up to 12."""
    data = {"t": [4, 8, 8, 12, 16, 20, 12], "e": [1] * 6 + [0], "limit": [np.inf] * 6 + [9]}
    fit = gofreg.fit('Surv(rounded(t, 4, "up"), e, rtrunc=limit) ~ exponential()', data)
    cdf, seen = stats.expon(scale=1 / fit.params["rate"]).cdf, np.array(data["t"][:6])
    plain = np.log(cdf(seen) - cdf(seen - 4)).sum() + np.log(1 - cdf(8.5) / cdf(9))
    assert fit.loglik == pytest.approx(plain)
