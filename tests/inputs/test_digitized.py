"""Rows made from a digitized curve are like those that the curve came from."""

import numpy as np
import pandas as pd
import pytest
from support import censor, digitized

import gofreg

WEIBULL = "Surv(time, event) ~ weibull()"
CURVE = {"time": [0, 2, 5, 9, 12], "survival": [1, 0.9, 0.7, 0.5, 0.5]}
AT_RISK = {"time": [0, 6, 12], "at_risk": [50, 30, 15]}


@pytest.mark.parametrize("seed", range(12))
def test_the_rows_keep_the_numbers_at_risk_and_the_estimates(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(40, 900)
    rows = censor(rng.weibull(rng.uniform(0.8, 2), n), rng.uniform(0.3, 2.5, n))
    curve, at_risk = digitized(rows, rng)
    events = int(rows["event"].sum()) if seed % 2 else None
    made = gofreg.reconstruct(curve.sample(frac=1, random_state=seed), at_risk, events)
    assert [(made["time"] >= t).sum() for t in at_risk["time"]] == at_risk["at_risk"].tolist()
    assert events in (None, made["event"].sum())
    true, again = (gofreg.fit(WEIBULL, x) for x in (rows, made))
    assert ((again.params - true.params).abs() < true.se / 2).all()


def test_the_corners_of_an_exact_curve_give_back_its_events():
    rows = censor(np.arange(1.0, 21) + np.resize([0, 0.4, -0.3], 20), np.full(20, 15))
    curve = gofreg.kaplan_meier("Surv(time, event) ~ 1", rows)[["time", "survival"]]
    made = gofreg.reconstruct(curve, {"time": [0, 7.5], "at_risk": [20, 13]})
    assert made.to_numpy().tolist() == rows.to_numpy().tolist()


def test_files_and_percentages_give_the_same_rows(tmp_path):
    (tmp_path / "curve.csv").write_text("Months;OS (%)\n0;100\n2;90\n5;70,0\n9;50\n12;50\n")
    assert gofreg.reconstruct(tmp_path / "curve.csv", AT_RISK).equals(
        gofreg.reconstruct(CURVE, AT_RISK)
    )


@pytest.mark.parametrize(
    ("curve", "at_risk", "events", "message"),
    [
        ({"survival": [0, 0.1, 0.3, 0.5, 0.5]}, {}, None, "the curve rises"),
        ({}, {"at_risk": [50, 60, 15]}, None, "never rise"),
        ({}, {"time": [1, 6, 12]}, None, "time 0"),
        ({}, {"time": [0, 180, 360]}, None, "unit of time"),
        ({}, {}, 45, "imply about 23 events"),
    ],
)
def test_parts_that_disagree_are_refused(curve, at_risk, events, message):
    with pytest.raises(gofreg.DataError, match=message):
        gofreg.reconstruct(CURVE | curve, AT_RISK | at_risk, events)


def test_two_arms_or_two_units_are_refused():
    t = np.linspace(0, 60, 40)
    one, other = (pd.DataFrame({"time": t, "survival": np.exp(-t / x)}) for x in (60, 90))
    at_risk = pd.DataFrame({"time": [0, 24, 48], "at_risk": [300, 170, 60]})
    with pytest.raises(gofreg.DataError, match="one arm at a time"):
        gofreg.reconstruct(pd.concat([one, other]), at_risk)
    with pytest.raises(gofreg.DataError, match="one unit of time"):
        gofreg.reconstruct(one, at_risk.assign(time=[0, 2, 4]))
