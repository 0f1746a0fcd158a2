"""A report spends replicates only where they can change a verdict."""

import numpy as np
import pandas as pd
import pytest
from support import load

import gofreg
from gofreg.inference.resampling.bootstrap import bootstrap
from gofreg.inference.resampling.options import PValueOptions

pytestmark = pytest.mark.filterwarnings("ignore::gofreg.errors.GofregWarning")


@pytest.mark.parametrize("share", [0.03, 0.27, 0.9, 1])
def test_stopping_early_gives_the_verdict_of_all_the_replicates(share):
    def task(count, rng):
        return rng.random(count)

    options, stopped = PValueOptions("auto", 999, 0, 1, share), 0
    every = bootstrap(task, 100, 2.0, options).values
    for statistic in np.sort(every)[-80::3]:
        found = bootstrap(task, 100, statistic, options)
        in_full = (1 + np.sum(every >= statistic)) / 1000
        assert (found.pvalue <= options.level) == (in_full <= options.level)
        stopped += found.drawn < 999
    assert stopped


@pytest.fixture(scope="module")
def months():
    times = np.ceil(6 * np.random.default_rng(0).lognormal(size=1500))
    return pd.DataFrame({"time": np.minimum(times, 30), "event": (times <= 30) * 1})


def test_rounded_times_are_tested_as_intervals_and_the_rest_get_few_replicates(months):
    report = gofreg.compare("Surv(time, event) ~ 1", months, models="weibull()", seed=0)
    (row,) = report.table.to_dict("records")
    declared = [
        gofreg.test(f'Surv(rounded(time, 1, "{way}"), event) ~ weibull()', months)
        for way in ("up", "nearest")
    ]
    assert (row["verdict"], row["likelihood_ratio_method"]) == ("rejected", "asymptotic")
    assert row["likelihood_ratio_statistic"] <= max(x.statistic for x in declared) * 1.001
    assert row["likelihood_ratio_df"] == 2
    assert (row["nrr_method"], row["nrr_pvalue"]) == ("bootstrap", 1 / 20)


def test_replicates_of_a_fit_with_a_corner_all_have_a_fit():
    formula, options = "Surv(time, status) ~ gengamma() + x", {"n_boot": 49, "seed": 0}
    result = gofreg.test(formula, load("aml"), statistic="likelihood_ratio", **options)
    assert (result.pvalue_method, result.n_failed) == ("bootstrap", 0)
