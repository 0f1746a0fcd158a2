"""Other data may have other causes."""

import numpy as np
import pytest
from support import load

import gofreg

FORMULA = 'Surv(time, cause, type="mstate") ~ weibull()'


@pytest.fixture(scope="module")
def data():
    rows = load("mgus").astype({"cause": str})
    rows.loc[rows.index[rows.cause == "death"][::4], "cause"] = "accident"
    return rows


def test_an_update_finds_the_causes_of_its_data(data):
    fit = gofreg.fit(FORMULA, data.query("cause != 'progression'"))
    fresh = gofreg.fit(FORMULA.replace("weibull", "gamma"), data)
    again = fit.update(". ~ gamma()").update(data=data)
    assert (again.formula, again.events) == (fresh.formula, 975)
    assert again.params.tolist() == pytest.approx(fresh.params.tolist())
    assert list(fit.without("accident").update(data=data).causes) == ["death", "progression"]


def test_an_unseen_cause_is_not_taken_for_censoring(data):
    fit = gofreg.fit(FORMULA, data.query("cause != 'progression'"))
    for ask in (fit.validate, lambda rows: gofreg.combine(fit.causes).update(data=rows)):
        with pytest.raises(gofreg.DataError, match="'progression', which the fit never saw"):
            ask(data)


def test_causes_must_share_their_clusters(data):
    rows = data.query("cause != 'progression'").assign(g=lambda x: x.index // 9, h=lambda x: x.age)
    fits = {
        cause: gofreg.fit(f'Surv(time, cause == "{cause}") ~ weibull() + cluster({unit})', rows)
        for cause, unit in (("death", "g"), ("accident", "h"))
    }
    with pytest.raises(gofreg.DataError, match="different clusters"):
        gofreg.combine(fits)


def test_the_incidence_in_the_end_is_the_limit():
    rng = np.random.default_rng(0)
    lives = np.where(rng.random((3, 600)) < 0.5, 99, [[1], [2], [3]] * rng.weibull(1.5, (3, 600)))
    lives[0] = rng.uniform(5, 20, 600)
    data = {"time": lives.min(axis=0), "cause": lives.argmin(axis=0)}
    fit = gofreg.fit(FORMULA.replace("weibull()", "cure(weibull())"), data)
    shares = np.bincount(data["cause"])[1:] / 600
    assert fit.predict("incidence", [np.inf]).estimate.tolist() == pytest.approx(shares, abs=0.01)
