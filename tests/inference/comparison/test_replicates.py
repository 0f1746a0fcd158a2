"""A report spends replicates only where they can change a verdict."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import load

import gofreg
from gofreg.core.calls import parse_call
from gofreg.inference.resampling.bootstrap import bootstrap
from gofreg.inference.resampling.options import PValueOptions
from gofreg.inputs.formula.family import make_model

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


@given(
    rows=st.integers(5, 10**7),
    share=st.floats(0.03, 1),
    family=st.sampled_from(["exponential()", "weibull()", "gengamma()", "genf()"]),
    named=st.booleans(),
)
def test_a_test_that_has_a_say_gets_enough_replicates_to_reject(rows, share, family, named):
    options = PValueOptions("auto", 999, 0, 1, share, named=named)
    count = options.budgeted(make_model(parse_call(family))[0], rows).n_boot
    assert 69 <= count <= 999
    assert 1 / (count + 1) <= options.level * (1 + 1e-9)


def test_several_causes_get_enough_replicates_to_reject_together():
    rng = np.random.default_rng(0)
    data = {"t": rng.weibull(3, 600), "cause": rng.integers(6, size=600)}
    formula, options = 'Surv(t, cause, type="mstate") ~ 1', {"search": False, "seed": 0}
    found = gofreg.compare(
        formula, data, models="exponential()", statistics="cramer_von_mises", n_boot=199, **options
    )
    assert found.pvalue < 0.05


def test_a_verdict_within_the_error_of_its_bootstrap_says_so():
    """The gamma's verdict is close once the rounding is allowed for, and the lognormal's isn't."""
    options, formula = {"models": "gamma()", "search": False}, "Surv(T3, D3) ~ Z1 + Z4"
    data = load("field/burn")
    tables = [gofreg.compare(formula, data, seed=seed, **options).table for seed in range(3)]
    assert any("Monte Carlo error" in table["warnings"][0] for table in tables)
    clear = gofreg.compare(formula, data, seed=0, **options | {"models": "lognormal()"}).table
    assert "Monte Carlo error" not in clear["warnings"][0]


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
    assert np.isnan(row["nrr_pvalue"])


def test_replicates_of_a_fit_with_a_corner_all_have_a_fit():
    formula, options = "Surv(time, status) ~ gengamma() + x", {"n_boot": 49, "seed": 0}
    result = gofreg.test(formula, load("aml"), statistic="likelihood_ratio", **options)
    assert (result.pvalue_method, result.n_failed) == ("bootstrap", 0)
