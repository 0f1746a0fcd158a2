"""The data's own answer, where it is easily got wrong."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gofreg


def test_a_mean_spans_the_intervals_in_which_the_curve_falls():
    t = 10 * np.random.default_rng(0).weibull(3, 300)
    rows = {"t": np.maximum(t, 9), "e": t > 9}
    report = gofreg.compare('Surv(t, e, type="left") ~ 1', rows, models="weibull()", horizon=14)
    own = report.predictions.query("quantity == 'restricted_mean'").iloc[0]
    assert own["observed_lower"] < np.minimum(t, 14).mean() < own["observed_upper"]
    assert "disagree" not in str(report)


def test_a_one_sided_bound_on_a_difference_is_an_end_of_a_wider_interval():
    one, both = (
        gofreg.compare("Surv(time, status) ~ trt", "veteran", models="weibull()", **options)
        .contrasts.query("quantity == 'restricted_mean'")["observed_lower"]
        .tolist()
        for options in ({"side": "lower"}, {"level": 0.9})
    )
    assert one == pytest.approx(both)


def test_there_is_none_where_covariates_change_within_histories():
    formula = "Surv(start, stop, event, id=id) ~ transplant"
    report = gofreg.compare(formula, "heart", models='weibull(effect="ph")', search=False)
    assert report.predictions["observed"].isna().all()


def test_estimates_before_the_first_entry_are_called_the_models():
    rows = gofreg.datasets.load("channing").query("entry < exit")
    report = gofreg.compare("Surv(entry, exit, cens) ~ 1", rows, models="weibull()", search=False)
    assert f"nobody was seen before {rows['entry'].min()}" in " ".join(report.findings)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("terms", "by"), [("arm + cluster(id)", None), ("cluster(id)", "arm")])
def test_a_difference_between_paired_arms_has_the_error_of_the_pairs(sign, terms, by):
    rng = np.random.default_rng(0)
    t = np.exp(np.multiply.outer([1, sign], rng.normal(size=400)) + rng.normal(0, 0.5, (2, 400)))
    rows = {"t": t.ravel(), "arm": np.repeat(["a", "b"], 400), "id": np.tile(np.arange(400), 2)}
    report = gofreg.compare(f"Surv(t) ~ {terms}", rows, by=by, models="lognormal()", horizon=3)
    own = report.contrasts.query("quantity == 'restricted_mean'").iloc[0]
    error = stats.sem(np.diff(np.minimum(t, 3), axis=0)[0])
    width = own["observed_upper"] - own["observed_lower"]
    assert width == pytest.approx(2 * 1.96 * error, rel=0.03)
    assert "Without a model, the mean to 3 differs by" in " ".join(report.findings)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_difference_between_fleets_at_the_same_sites_has_the_error_of_the_sites(sign):
    rng = np.random.default_rng(0)
    repairs = rng.poisson(4 + np.multiply.outer([1, sign], rng.uniform(-3.5, 3.5, 150)))
    rows = [
        {"id": f"{arm}-{site}", "arm": "ab"[arm], "site": site, "age": age, "repaired": age < 10}
        for (arm, site), count in np.ndenumerate(repairs)
        for age in [*np.sort(rng.uniform(0, 10, count)), 10]
    ]
    formula = 'Survr(id, age, repaired, timescale="calendar", repair="minimal") ~ cluster(site)'
    report = gofreg.compare(formula, pd.DataFrame(rows), by="arm", models="weibull()", times=[10])
    own = report.contrasts.query("quantity == 'repairs'").iloc[0]
    width = own["observed_upper"] - own["observed_lower"]
    assert width == pytest.approx(2 * 1.96 * stats.sem(repairs[1] - repairs[0]), rel=0.03)


def test_copies_within_a_cluster_change_no_bound_however_many_the_rows():
    rng = np.random.default_rng(0)
    rows = {"t": rng.weibull(1.5, 200), "id": np.arange(200)}

    def bounds(copies):
        data = {name: np.tile(x, copies) for name, x in rows.items()}
        report = gofreg.compare("Surv(t) ~ cluster(id)", data, models="weibull()", times=[0.8])
        own = report.predictions.query("quantity == 'survival'").iloc[0]
        return own["observed_upper"] - own["observed_lower"]

    assert bounds(40) == pytest.approx(bounds(1), rel=0.05)
