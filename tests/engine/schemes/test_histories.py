"""Rows that are pieces of subjects' histories."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import DATA

import gofreg

STEPS = pd.read_csv(DATA / "faults" / "step_stress.csv")
PIECES = "Surv(start, stop, event, id=unit)"
PATH = {"start": [0, 60], "stress": [0, 1]}


@pytest.fixture(scope="module")
def stepped():
    return gofreg.fit(f"{PIECES} ~ weibull() + stress", STEPS)


def test_stress_accumulates(stepped):
    shape, scale, effect = stepped.params
    assert (shape, scale, np.exp(effect)) == pytest.approx((2.727, 89.50, 0.402), 2e-4)
    assert (stepped.loglik, stepped.n) == (pytest.approx(-735.199, abs=1e-3), 200)
    assert pickle.loads(pickle.dumps(stepped)).test().pvalue == stepped.test().pvalue


def test_a_path_on_time_adds_up_the_age(stepped):
    shape, scale, effect = stepped.params
    ages = np.array([30, 60 + 20 * np.exp(-effect)])
    found = stepped.predict("survival", [30, 80], PATH).estimate.to_numpy()
    assert found == pytest.approx(np.exp(-((ages / scale) ** shape)))
    median = 60 + (scale * np.log(2) ** (1 / shape) - 60) * np.exp(effect)
    assert stepped.predict("quantile", newdata=PATH, p=[0.5]).estimate.item() == pytest.approx(
        median
    )


def test_a_path_on_the_hazard_adds_up_the_hazard():
    fit = gofreg.fit(f'{PIECES} ~ weibull(effect="ph") + stress', STEPS)
    shape, scale, effect = fit.params
    before, after = (np.array([60, 80]) / scale) ** shape
    expected = np.exp(-before - np.exp(effect) * (after - before))
    assert fit.predict("survival", [80], PATH).estimate.item() == pytest.approx(expected)


def split(rows, share):
    cut = rows.start + share * (rows.stop - rows.start)
    return pd.concat([rows.assign(start=cut), rows.assign(stop=cut, event=0)], ignore_index=True)


@settings(max_examples=4)
@given(st.floats(0.05, 0.95))
def test_splitting_changes_nothing(share):
    whole = gofreg.datasets.load("veteran").rename(columns={"time": "stop", "status": "event"})
    whole = whole.assign(start=0, unit=whole.index)
    reports = [
        gofreg.compare(f"{left} ~ karno", data, models=["weibull()", "lognormal()"], seed=1)
        for left, data in (("Surv(stop, event)", whole), (PIECES, split(whole, share)))
    ]
    gaps = ["gap", "gap_lower", "gap_upper"]  # They are interpolated, and printed in whole points.
    pd.testing.assert_frame_equal(*(x.table.drop(columns=gaps) for x in reports), rtol=1e-5)
    pd.testing.assert_frame_equal(*(x.table[gaps] for x in reports), atol=0.005)


def test_splitting_changes_nothing_where_covariates_change(stepped):
    again = gofreg.fit(stepped.formula, split(STEPS, 0.4))
    assert (again.bic, again.test().pvalue) == pytest.approx((stepped.bic, stepped.test().pvalue))


def test_a_report_says_why_it_has_no_curves(tmp_path):
    report = gofreg.compare(f"{PIECES} ~ stress", STEPS, models=["weibull()"])
    report.save(tmp_path / "page.html")
    assert "path that the covariates take" in (tmp_path / "page.html").read_text()


def test_overlapping_pieces_name_their_subject():
    data = STEPS.assign(start=STEPS.start.mask((STEPS.unit == 0) & (STEPS.start > 0), 50))
    with pytest.raises(gofreg.DataError, match="subject 0 overlap"):
        gofreg.fit(f"{PIECES} ~ weibull() + stress", data)


def test_pieces_without_an_id_are_refused_unless_each_is_a_subject():
    with pytest.raises(gofreg.DataError, match=r"look like pieces.*id=NULL"):
        gofreg.fit("Surv(start, stop, event) ~ weibull() + stress", STEPS)
    fit = gofreg.fit("Surv(start, stop, event, id=NULL) ~ weibull() + stress", STEPS)
    assert np.exp(fit.params["stress"]) == pytest.approx(0.671, abs=1e-3)
