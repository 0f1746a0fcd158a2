"""Minimal repair, under which a Weibull is the power-law process of Crow and AMSAA."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from support import fleet

import gofreg
from gofreg.api.outcome import inner
from gofreg.engine.fitting.maximum_likelihood import maximum_likelihood

GAPS = 'Survr(id, age, event, timescale="calendar")'
MINIMAL = 'Survr(id, age, event, timescale="calendar", repair="minimal")'


@pytest.mark.parametrize("seed", range(3))
def test_the_weibull_is_crows_estimate_even_with_repairs_on_one_day(seed):
    rows = np.ceil(fleet(np.random.default_rng(seed)))
    rows = pd.concat([rows, rows.query("event == 1")[:3]])
    ages, ends = rows["age"][rows["event"] == 1], rows.groupby("id")["age"].max()

    def score(b):
        return 1 / b + np.log(ages).mean() - np.average(np.log(ends), weights=ends**b)

    shape = optimize.brentq(score, 0.5, 5)
    rate = len(ages) / np.sum(ends**shape)
    fit = gofreg.fit(f"{MINIMAL} ~ weibull()", rows)
    assert fit.params.tolist() == pytest.approx([shape, rate ** (-1 / shape)])
    found = fit.predict("repairs", [1000], given=500)["estimate"].item()
    assert found == pytest.approx(rate * (1000**shape - 500**shape))


def test_gaps_and_ages_are_one_process_and_an_exponential_is_both_kinds():
    rows = fleet(np.random.default_rng(3))
    rows["gap"] = rows.groupby("id")["age"].diff().fillna(rows["age"])
    by_gap = gofreg.fit('Survr(id, gap, event, repair="minimal") ~ gamma()', rows)
    assert by_gap.loglik == pytest.approx(gofreg.fit(f"{MINIMAL} ~ gamma()", rows).loglik)
    one, other = (gofreg.fit(f"{left} ~ exponential()", rows) for left in (GAPS, MINIMAL))
    assert one.loglik == pytest.approx(other.loglik)
    with pytest.raises(gofreg.FormulaError, match='repair="minimal"'):
        one.predict("repairs", [9])


def test_a_frailty_makes_each_units_count_negative_binomial():
    rows = fleet(np.random.default_rng(4), 40, frailty=0.5)
    fit = gofreg.fit(f"{MINIMAL} ~ weibull() + frailty(id)", rows)
    (shape, scale, variance), units = fit.params, rows.groupby("id")
    counts, mean = units["event"].sum(), (units["age"].max() / scale) ** shape
    seen = rows.query("event == 1")
    loglik = stats.nbinom.logpmf(counts, 1 / variance, 1 / (1 + variance * mean)).sum()
    loglik += np.log(
        shape / scale * (seen["age"] / scale) ** (shape - 1) / mean[seen["id"]].values
    ).sum()
    assert fit.loglik == pytest.approx(
        loglik + sum(np.log(np.arange(1, k + 1)).sum() for k in counts)
    )
    assert fit.predict("repairs", [700])["estimate"].item() == pytest.approx((700 / scale) ** shape)


def test_replicates_are_drawn_from_the_process_and_refit_alike_in_a_batch():
    fit = gofreg.fit(f"{MINIMAL} ~ weibull()", fleet(np.random.default_rng(5)))
    estimate = inner(fit).estimate
    batch = estimate.sample.scheme.replicates(estimate, 200, np.random.default_rng(0))
    assert batch.events.mean() == pytest.approx(fit.events, rel=0.02)
    assert batch.events.var() == pytest.approx(fit.events, rel=0.3)
    theta = maximum_likelihood(estimate.model, batch).theta
    assert theta.mean(axis=0) == pytest.approx(estimate.theta[0], abs=0.03)
    assert maximum_likelihood(estimate.model, batch.take([7])).theta[0] == pytest.approx(
        theta[7], 1e-4
    )
    new = fit.simulate(seed=1)
    assert np.allclose(
        *(x.groupby("id")["age"].max() for x in (new, fleet(np.random.default_rng(5))))
    )


def test_it_is_the_remedy_for_a_fleet_that_wears_out(tmp_path):
    rows = fleet(np.random.default_rng(6), 30)
    found = gofreg.diagnose(f"{GAPS} ~ weibull()", rows)
    check, remedy, gain = found.table.iloc[0][["check", "remedy", "delta_aic"]]
    assert (check, remedy) == ("trend", f"{MINIMAL} ~ weibull()")
    assert gofreg.fit(remedy, rows).aic - found.fit.aic == pytest.approx(gain)
    assert found.fit.search().fit.formula == remedy
    report = gofreg.compare(f"{MINIMAL} ~ 1", rows, models="weibull()", times=[400])
    row = report.predictions.iloc[0]
    assert row["observed"] == pytest.approx(len(rows.query("event == 1 and age <= 400")) / 30)
    report.save(tmp_path / "page.md")
    assert "urvival" not in (tmp_path / "page.md").read_text()


def test_a_log_of_repairs_alone_is_refused_and_the_mend_works():
    formula = 'Survr(id, age, event, timescale="calendar", repair="minimal") ~ weibull()'
    log = fleet(np.random.default_rng(0)).query("event == 1")
    with pytest.raises(gofreg.DataError, match="a last row whose event is 0"):
        gofreg.fit(formula, log)
    ended = pd.concat([log, log.groupby("id").tail(1).assign(event=0)], ignore_index=True)
    assert gofreg.fit(formula, ended).events == len(log)
