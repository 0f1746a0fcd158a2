"""Clusters, sampling weights, frailty and histories, where they meet the other features."""

import pickle

import numpy as np
import pandas as pd
import pytest

import gofreg

pytestmark = pytest.mark.filterwarnings("ignore::gofreg.GofregWarning")
HISTORIES = "Surv(start, t, e, id=id) ~ "
QUICK = {"pvalue": "asymptotic"}


@pytest.fixture(scope="module")
def data():
    rng, rows = np.random.default_rng(1), np.arange(120)
    x, centre = rng.normal(size=120), rows // 5
    t = 10 * rng.weibull(1.4, 120) * np.exp(0.4 * x + rng.normal(0, 0.6, 24)[centre])
    columns = {"id": rows, "centre": centre, "arm": rows % 2, "x": x, "t": t, "e": 1, "start": 0.0}
    return pd.DataFrame(columns).assign(w=rng.uniform(1, 3, 120) * (1 + 4 * (rows % 2)))


@pytest.fixture(scope="module")
def pieces(data):
    halves = [data.assign(t=data.t / 2, e=0, z=0), data.assign(start=data.t / 2, z=data.id % 3)]
    return pd.concat(halves, ignore_index=True)


def saved(outcome):
    return pickle.loads(pickle.dumps(outcome))


def rows_of(table, form):
    return table[table["fit"] == form][["estimate", "lower", "upper"]].to_numpy()


def test_arms_that_are_fitted_apart_still_share_their_clusters(data):
    """An exponential is the same model whether its arms are fitted jointly or apart."""
    eyes = pd.concat([data.assign(arm=0), data.assign(arm=1, t=data.t * (1 + data.w / 20))[::-1]])
    report = gofreg.compare(
        "Surv(t, e) ~ cluster(id)",
        eyes.reset_index(),
        models=["exponential"],
        by="arm",
        method="auto",
        **QUICK,
    )
    apart, joint = (rows_of(report.contrasts, form) for form in ("separate", "joint"))
    # The intervals are widened for one coefficient more, which is 1 part in 120.
    np.testing.assert_allclose(apart[:, 2] - apart[:, 1], joint[:, 2] - joint[:, 1], rtol=0.02)


def test_arms_keep_their_sampling_weights_on_one_scale(data):
    options = {"models": ["exponential"], "sampling_weights": "w", **QUICK}
    arms = gofreg.compare("Surv(t, e) ~ 1", data, by="arm", **options)._inner.overview.arms
    joint = gofreg.fit("Surv(t, e) ~ exponential() + C(arm)", data, sampling_weights="w")
    assert arms.aic("exponential", "joint") == pytest.approx(joint.aic)
    assert arms.aic("exponential", "separate") == pytest.approx(joint.aic, abs=0.1)


@pytest.mark.parametrize("lacking", ["x", "t"])
def test_a_dropped_gap_still_counts_in_its_unit_s_past(data, lacking):
    gaps = data.assign(**{lacking: data[lacking].mask(data.id % 10 == 1)})
    age = gaps.groupby("centre").t.transform(lambda t: t.shift(fill_value=0).cumsum(skipna=False))
    gaps, formula = gaps.assign(age=age, count=data.id % 5), "Survr(centre, t, e) ~ weibull() + x"
    for derived, own in (("unit_age", "age"), ("prior_events", "count")):
        found, known = (gofreg.fit(f"{formula} + {name}", gaps) for name in (derived, own))
        assert (found.loglik, found.dropped) == pytest.approx((known.loglik, known.dropped))


def test_saved_fits_and_groups_are_updated_with_their_weights_and_whole_histories(data, pieces):
    formula, options = HISTORIES + "weibull()", {"sampling_weights": "w"}
    fit = saved(gofreg.fit(formula + " + x", pieces, **options))
    plain = gofreg.fit("Surv(t, e) ~ weibull()", data, **options)
    np.testing.assert_allclose(fit.update(". ~ . - x").se, plain.se, rtol=1e-5)
    report = gofreg.compare(HISTORIES + "1", pieces, models=["weibull"], by="arm", **options)
    alone = gofreg.fit(formula + " + z", pieces[pieces.arm == 1], **options)
    assert report.fits[1, "weibull"].update(". ~ . + z").aic == pytest.approx(alone.aic)


def test_a_fit_with_a_frailty_stands_for_its_population(data):
    fit = gofreg.fit("Surv(t, e) ~ weibull() + frailty(centre)", data)
    late = fit.predict("quantile", p=0.9)["estimate"].item()
    assert np.mean(gofreg.simulate(fit, 20_000, seed=1)["time"] > late) == pytest.approx(
        0.1, abs=0.01
    )


def test_draws_from_few_clusters_are_as_wide_as_the_bounds(data):
    fit = gofreg.fit("Surv(t, e) ~ weibull() + cluster(centre % 6)", data)
    drawn = fit.draws(20_000, seed=1).quantile([0.025, 0.975]).T
    np.testing.assert_allclose(drawn, fit.conf_int(), rtol=0.03)


def test_copies_in_a_cluster_tell_the_curve_nothing_more(data):
    copies = data.loc[data.index.repeat(3)].reset_index(drop=True)
    found = gofreg.kaplan_meier("Surv(t, e) ~ arm + cluster(id)", copies)
    np.testing.assert_allclose(found["se"], gofreg.kaplan_meier("Surv(t, e) ~ arm", data)["se"])


def test_reports_say_what_they_make_of_covariates_that_change(pieces):
    pieces = pieces.assign(z=np.random.default_rng(2).normal(size=len(pieces)))
    on_time, on_hazard = (
        gofreg.compare(HISTORIES + "x + z", pieces, models=[model], **QUICK)
        for model in ("weibull", 'weibull(effect="ph")')
    )
    assert on_time.table["median"].isna().all()
    assert any("at its first values" in finding for finding in on_hazard.findings)
    with pytest.raises(gofreg.DataError, match="can't follow a path"):
        on_time.average.predict("survival", 8, newdata=pieces[pieces.id == 1])


def test_models_of_one_report_share_their_clusters(data):
    with pytest.raises(gofreg.FormulaError, match="differ in their cluster"):
        gofreg.compare("Surv(t, e) ~ x", data, models=["weibull() + cluster(centre)", "gamma"])


def band(ax):
    return ax.collections[0].get_paths()[0].vertices


def test_the_mean_cumulative_band_allows_for_clusters(data):
    copies = pd.concat([data.assign(unit=data.centre + 100 * i) for i in range(2)])
    plain = gofreg.fit("Survr(centre, t, e) ~ weibull()", data)
    tied = gofreg.fit("Survr(unit, t, e) ~ weibull() + cluster(centre)", copies)
    np.testing.assert_allclose(*(band(x.plot("mean_cumulative")) for x in (plain, tied)), atol=1e-9)


def test_the_band_of_a_hazard_ratio_allows_for_clusters_in_both_arms(data):
    eyes = pd.concat([data.assign(arm=0), data.assign(arm=1, t=data.t * 2)], ignore_index=True)
    report = gofreg.compare("Surv(t, e) ~ cluster(id)", eyes, models=["exponential"], by="arm")
    np.testing.assert_allclose(band(report.plot("hazard_ratio"))[:, 1], 0.5, rtol=1e-3)


def test_separate_fits_that_part_a_frailty_get_no_likelihood_ratio(data):
    data = data.assign(whole=data.centre % 2)
    for arm, nested in (("arm", False), ("whole", True)):
        report = gofreg.compare(
            "Surv(t, e) ~ frailty(centre)", data, models=["weibull"], by=arm, **QUICK
        )
        assert np.isfinite(report._inner.overview.arms.pvalue("weibull")) == nested


def test_what_has_no_answer_is_refused(data):
    with pytest.raises(gofreg.DataError, match="with frailty"):
        gofreg.fit("t ~ weibull() + frailty(centre)", data).influence([5])
    left = 'Surv(start, t, 1 + arm, type="mstate", censor="none", id=id)'
    causes = gofreg.fit(f"{left} ~ weibull() + x", data)
    with pytest.raises(gofreg.FormulaError, match="can't follow a path"):
        causes.predict("survival", 8, newdata={"start": [0, 4], "x": [0, 1]})
