"""Fits and verdicts on data where a plausible answer is a wrong one."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import load

import gofreg

PIECES = "Surv(tstart, tstop, death, id=id) ~ {} + log(bili) + albumin + log(protime) + age"


@pytest.mark.parametrize(
    ("model", "loglik", "shape"), [("loglogistic()", -960.33, 1.26), ("weibull()", -954.23, 0.92)]
)
def test_effects_that_accumulate_have_their_maximum(model, loglik, shape):
    fit = gofreg.fit(PIECES.format(model), load("pbcseq"))
    assert [fit.loglik, fit.params["shape"]] == pytest.approx([loglik, shape], abs=0.01)


def test_one_model_has_one_verdict():
    models = "exponential()", 'exponential(effect="ph")'
    one, other = (gofreg.diagnose(PIECES.format(model), load("pbcseq")) for model in models)
    assert one.pvalue == pytest.approx(other.pvalue)
    assert one.pvalue < 0.05


def test_the_plot_of_histories_stays_with_the_data():
    data = load("pbcseq")
    ax = gofreg.fit(PIECES.format('weibull(effect="ph")'), data).plot("survival")
    curves = [line.get_xydata() for line in ax.lines if len(line.get_xdata()) > 50]
    fitted, observed = np.split(np.array([np.interp(2000, *xy.T) for xy in curves]), 2)
    assert ax.get_xlim()[1] <= 1.05 * data.tstop.max()
    assert fitted == pytest.approx(observed, abs=0.05)
    assert fitted.min() < 0.3


def test_the_shape_is_not_blamed_for_an_effect():
    terms = "age + meno + size + log(nodes) + log(pgr + 1) + hormon"
    formula = f'Surv(years, event) ~ spline(k=2, effect="ph") + {terms}'
    found = gofreg.diagnose(formula, load("rotterdam_nodes"))
    assert found.table.set_index("check").pvalue["shape"] > 0.05
    times = [float(x) for x in re.findall(r" at ([\d.]*\d)", " ".join(found.findings))]
    assert times
    assert max(times) <= 7


def test_a_remedy_that_raises_aic_is_not_offered():
    rng = np.random.default_rng(1)
    x = rng.uniform(0, 3, 300)
    y = rng.binomial(20, stats.logistic.cdf(x - 1.5 + rng.normal(0, 0.8, 300)))
    found = gofreg.diagnose("y ~ binomial(20) + x", {"x": x, "y": y})
    assert found.pvalue < 0.001
    assert not (found.table.delta_aic[found.table.remedy != ""] >= 0).any()


def test_a_life_tables_columns_are_checked():
    rng = np.random.default_rng(0)
    life = rng.exponential(22, 3000)  # Age makes no difference, though the table says that it does.
    data = {"age": rng.integers(45, 88, 3000), "sex": "F", "t": life.clip(max=5), "e": life < 5}
    options = {"background": "us_life_table", "models": "weibull()", "search": False}
    report = gofreg.compare("Surv(t, e) ~ 1", pd.DataFrame(data), **options)
    assert report.table.verdict.item() == "rejected"


def test_a_life_table_that_ends_too_soon_is_refused():
    table = load("us_life_table").query("age <= 70")
    young = load("colon_deaths").query("age < 55")
    fit = gofreg.fit("Surv(years, status) ~ cure(weibull())", young, background=table)
    with pytest.raises(gofreg.DataError, match="the life table ends at age 71"):
        fit.predict("mean", newdata={"age": 50, "sex": "F"})


def test_new_rows_without_events_reject_a_model_that_expects_many():
    data = load("colon")
    fit = gofreg.fit("Surv(years, status) ~ weibull()", data)
    assert fit.validate(data.query("status == 0")).pvalue < 1e-6


def test_observed_over_expected_allows_for_clusters():
    """Ten copies of each count tell no more than the counts themselves."""
    old, new = (
        pd.DataFrame({"y": np.random.default_rng(n).poisson(2, n), "unit": range(n)})
        for n in (5000, 200)
    )
    fit = gofreg.fit("y ~ poisson() + cluster(unit)", old)
    once, copied = (fit.validate(pd.concat([new] * k)).observed_expected for k in (1, 10))
    assert copied["upper"] - copied["lower"] == pytest.approx(
        once["upper"] - once["lower"], rel=0.1
    )


def test_sampling_weights_that_were_an_array_are_asked_for_again():
    data = load("colon")
    fit = gofreg.fit("Surv(years, status) ~ weibull()", data, sampling_weights=1 + data.index % 3)
    with pytest.raises(gofreg.GofregError, match="sampling_weights"):
        fit.validate(data)


def test_an_excess_that_is_curved_in_age_is_found_and_mended():
    rng = np.random.default_rng(0)
    age = rng.integers(20, 60, 3000)
    life = rng.exponential(10 * np.exp(-(((age - 39.5) / 20) ** 2)))
    data = pd.DataFrame({"age": age, "sex": "F", "t": life.clip(max=5), "e": life < 5})
    found = gofreg.diagnose("Surv(t, e) ~ weibull()", data, background="us_life_table")
    assert found.findings[0].startswith("age has a curved effect")
    assert gofreg.diagnose(found.table.remedy[0], data, background="us_life_table").pvalue > 0.01
    assert found.plot()[0].get_xlabel() == "age"
