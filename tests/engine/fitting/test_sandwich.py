"""Clusters and sampling weights, against R's survreg and survey, and against closed forms."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st
from support import DATA

import gofreg
from gofreg.cli import main

KIDNEY, SURVEY = gofreg.datasets.load("kidney"), pd.read_csv(DATA / "survey.csv")
LITTERS = pd.read_csv(DATA / "litters.csv")
CLUSTERED = "Surv(time, status) ~ weibull() + age + sex + cluster(id)"
WEIGHTED = "Surv(time, event) ~ weibull() + x"


@pytest.mark.parametrize(
    ("right", "data", "errors"),
    [
        ("weibull() + age + sex + cluster(id)", KIDNEY, {"age": 0.00977692, "sex": 0.53121863}),
        ("lognormal() + age + sex + cluster(id)", KIDNEY, {"age": 0.0083891, "sex": 0.38498125}),
        ("weibull() + rx + cluster(litter)", LITTERS, {"rx": 0.08161271}),
        ("lognormal() + rx + cluster(litter)", LITTERS, {"rx": 0.09736303}),
    ],
)
def test_standard_errors_are_those_of_survreg(right, data, errors):
    fit = gofreg.fit(f"Surv(time, status) ~ {right}", data)
    assert fit.se[list(errors)].to_dict() == pytest.approx(errors, 1e-5)
    assert pickle.loads(pickle.dumps(fit)).conf_int().equals(fit.conf_int())


@given(st.floats(1e-6, 1e6))
def test_sampling_weights_give_rs_values_on_any_scale(factor):
    fit = gofreg.fit(WEIGHTED, SURVEY, sampling_weights=SURVEY.w * factor)
    assert (fit.params["x"], fit.se["x"]) == pytest.approx((0.42204475, 0.09165077), 1e-5)
    assert (fit.n, fit.events) == (len(SURVEY), SURVEY.event.sum())


def test_the_command_line_takes_sampling_weights():
    arguments = ["test", WEIGHTED, str(DATA / "survey.csv"), "--sampling-weights=w", "--json"]
    shown = json.loads(CliRunner().invoke(main, arguments).stdout)
    assert shown["pvalue"] == gofreg.test(WEIGHTED, SURVEY, sampling_weights="w").pvalue


def test_copies_of_a_row_in_its_cluster_add_nothing():
    once = KIDNEY.assign(id=range(len(KIDNEY)))
    fits = [gofreg.fit(CLUSTERED, pd.concat([once] * k, ignore_index=True)) for k in (1, 5)]
    for find in (
        lambda fit: fit.conf_int().to_numpy(),
        lambda fit: fit.contrast("restricted_mean", [200], by="sex").iloc[:, -3:].to_numpy(),
        lambda fit: fit.anova().pvalue.to_numpy(),
    ):
        assert find(fits[0]) == pytest.approx(find(fits[1]), 1e-4)
    # The test's functions depend on the number of events, so compare with the plain statistic.
    plain = [fit.update(". ~ . - cluster(id)").test("likelihood_ratio").statistic for fit in fits]
    # Both take the times as exact, though the copies' ties make whole days look coarse.
    shares = np.divide([fit.test(pvalue="asymptotic").statistic for fit in fits], plain)
    assert shares[0] == pytest.approx(5 * shares[1], 0.01)
    assert fits[1].aic + 2 * fits[1].loglik == pytest.approx(5 * (fits[0].aic + 2 * fits[0].loglik))


def test_a_curve_without_censoring_has_the_variance_of_a_weighted_mean():
    curve = gofreg.kaplan_meier("Surv(time)", SURVEY, sampling_weights="w").iloc[:-1]
    alive, share = SURVEY.time.to_numpy() > curve[["time"]].to_numpy(), SURVEY.w / SURVEY.w.sum()
    mean = alive @ share
    assert curve.survival.to_numpy() == pytest.approx(mean)
    assert curve.se.to_numpy() == pytest.approx(np.sqrt((alive - mean[:, None]) ** 2 @ share**2))


@pytest.mark.parametrize(
    "options",
    [{"statistic": "nrr"}, {"statistic": "smooth"}, {"pvalue": "bootstrap"}],
)
def test_what_takes_rows_as_independent_is_refused(options):
    with pytest.raises(gofreg.DataError, match=r"can't allow for cluster\(\)"):
        gofreg.test(CLUSTERED, KIDNEY, **options)
    with pytest.raises(gofreg.DataError, match=r"can't allow for .*sampling_weights="):
        gofreg.test(WEIGHTED, SURVEY, sampling_weights="w", **options)


def test_few_clusters_are_warned_of():
    with pytest.warns(gofreg.GofregWarning, match="only 8 clusters"):
        gofreg.fit(CLUSTERED, KIDNEY.assign(id=KIDNEY.id % 8))


def test_a_surveys_weights_are_frequencies_only_under_a_name_that_says_so():
    data = SURVEY.assign(w=SURVEY.w.round(), count=SURVEY.w.round())
    with pytest.raises(gofreg.DataError, match=r'sampling_weights="w".*named count'):
        gofreg.fit(WEIGHTED, data, weights="w")
    assert gofreg.fit(WEIGHTED, data, weights="count").n == data.w.sum()


def test_a_report_and_a_search_keep_the_clusters():
    right = "Surv(time, status) ~ age + sex + cluster(id)"
    report = gofreg.compare(right, KIDNEY, models=["weibull()"])
    own = gofreg.test(CLUSTERED, KIDNEY).pvalue
    assert report.table["likelihood_ratio_pvalue"].iloc[0] == pytest.approx(own)
    assert "cluster(id)" in gofreg.search(right, KIDNEY, seed=1).fit.formula
