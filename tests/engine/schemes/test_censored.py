import json
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize
from support import FAMILIES, censor, load

import gofreg

WEIBULL = "Surv(time, event) ~ weibull()"
OBSERVED = 'nrr(variance="observed")'


@pytest.mark.parametrize(
    ("data", "cells", "kernel", "x2", "y2"),
    [
        ("boag", 6, "cauchy", 148.2783, 151.8717),
        ("boag", 6, "logistic", 6.586821, 8.448152),
        ("boag", 6, "t100", 20.70194, 29.25004),
        ("boag", 6, "t5", 5.652789, 6.550284),
        ("pike", 4, "normal", 3.125849, 19.48241),
        ("pike", 4, "cauchy", 1.000369, 3.886194),
        ("pike", 4, "logistic", 0.749583, 1.075246),
        ("pike", 4, "t5", 0.745397, 1.109172),
    ],
)
def test_tables_4_and_5_of_nikulin_and_tran(data, cells, kernel, x2, y2):
    result = gofreg.test(
        f'Surv(time, event) ~ gbs(kernel="{kernel}")', load(data), cells=cells, statistic=OBSERVED
    )
    assert (result.parts["X2"], result.statistic, result.df) == pytest.approx(
        (x2, y2, cells), abs=0.01
    )
    assert result.parts["X2"] + result.parts["Q"] == pytest.approx(result.statistic)


def test_the_laplace_maximum_lies_on_a_kink(boag):
    formula = 'Surv(time, event) ~ gbs(kernel="laplace")'
    result = gofreg.test(formula, boag, cells=6, statistic=OBSERVED)
    assert result.fit.params["beta"] == pytest.approx(52, rel=1e-8)
    assert result.fit.params["alpha"] == pytest.approx(1.36965, abs=1e-4)
    assert result.parts["X2"] == pytest.approx(12.294, abs=1e-3)
    assert gofreg.fit(formula, "pike").params["beta"] == pytest.approx(216, rel=1e-8)


@pytest.mark.parametrize(
    "kernel", ["cauchy", "laplace", "power_exponential(0.4)", "kotz(2, 0.5, 1)"]
)
@pytest.mark.parametrize("seed", range(3))
def test_the_highest_of_several_maxima_is_found(kernel, seed):
    rng = np.random.default_rng(seed)
    x = np.sort(np.exp(rng.normal(np.repeat([0, 3], [5, 6]), 0.2)))
    fit = gofreg.fit(f'x ~ gbs(kernel="{kernel}")', {"x": x})
    family = fit._inner.problem.model.family

    def profile(beta):
        def loss(log_alpha):
            log_hazard, cumulative = family.hazards(x, np.exp(log_alpha), beta)
            return np.sum(cumulative - log_hazard)

        return -optimize.minimize_scalar(loss, bounds=(-5, 4), method="bounded").fun

    with np.errstate(all="ignore"):
        assert fit.loglik > max(map(profile, [*x, *np.geomspace(0.2, 100, 80)])) - 1e-4


@pytest.mark.parametrize("statistic", ["nrr", OBSERVED, "smooth"])
def test_a_bare_log_hazard_matches_the_built_in(boag, statistic):
    built_in, bare = (
        gofreg.test(f"Surv(time, event) ~ {f}()", boag, cells=6, statistic=statistic)
        for f in ("weibull", "bare_weibull")
    )
    np.testing.assert_allclose(bare.fit.params, built_in.fit.params, rtol=1e-8)
    np.testing.assert_allclose(bare.fit.se, built_in.fit.se, rtol=1e-6)
    assert (bare.statistic, bare.df) == pytest.approx((built_in.statistic, built_in.df), rel=1e-7)


@pytest.mark.parametrize("family", [*FAMILIES, "bare_weibull()", "bare_logistic()"])
@pytest.mark.parametrize("name", ["boag", "pike"])
def test_the_unit_of_time_changes_nothing(family, name):
    data = load(name)
    results = [
        gofreg.test(
            f"Surv(time, event) ~ {family}",
            data.assign(time=data["time"] * factor),
            pvalue="asymptotic",
        )
        for factor in (1, 1e-6, 1e6)
    ]
    for result in results[1:]:
        assert (result.statistic, result.df) == pytest.approx(
            (results[0].statistic, results[0].df), rel=1e-5
        )


@pytest.mark.parametrize(
    ("model", "order"), [("exponential()", 3), ("gengamma(Q=0.5)", 3), ("gengamma()", 4)]
)
def test_smooth_has_more_polynomials_than_free_parameters_and_records_them(model, order):
    fit = gofreg.fit(f"Surv(time, event) ~ {model}", load("boag"))
    default, stated = (fit.test(s, n_boot=19, seed=1) for s in ("smooth", f"smooth({order})"))
    assert default.statistic == stated.statistic
    assert default.to_dict()["method"] == f"smooth(order={order})"


@given(
    st.integers(0, 10**6),
    st.sampled_from(
        ["weibull()", "lognormal() + x", 'gbs(kernel="laplace")', "gamma() | arm", "bare_weibull()"]
    ),
    st.sampled_from(["nrr", "smooth", "dzhaparidze_nikulin", "anderson_darling"]),
)
def test_weights_are_repeated_rows(seed, model, statistic):
    rng = np.random.default_rng(seed)
    data = censor(rng.weibull(1.3, 60), rng.exponential(3, 60)).assign(
        x=rng.normal(size=60), arm=np.arange(60) % 2, w=rng.integers(4, size=60)
    )
    options = {"statistic": statistic, "pvalue": "asymptotic"}
    if statistic == "anderson_darling":
        model, options = model.partition("|")[0], {"statistic": statistic, "n_boot": 9, "seed": 1}
    weighted = gofreg.test(f"Surv(time, event) ~ {model}", data, weights="w", **options)
    repeated = gofreg.test(
        f"Surv(time, event) ~ {model}", data.loc[data.index.repeat(data["w"])], **options
    )
    for result in (weighted, repeated):
        result.all = [result.statistic, result.pvalue, result.fit.bic, result.fit.n, *result.fit.se]
    assert weighted.all == pytest.approx(repeated.all, rel=1e-4)


def test_the_exponential_has_closed_forms(boag):
    fit, rate = gofreg.fit("Surv(time, event) ~ exponential()", boag), 66 / boag["time"].sum()
    loglik = 66 * (np.log(rate) - 1)
    assert (fit.params["rate"], fit.se["rate"]) == pytest.approx((rate, rate / np.sqrt(66)))
    assert (fit.loglik, fit.aic, fit.bic) == pytest.approx(
        (loglik, 2 - 2 * loglik, np.log(121) - 2 * loglik)
    )
    assert fit.conf_int(0.9).loc["rate"].tolist() == pytest.approx(
        rate * np.exp(np.array([-1, 1]) * 1.6448536 / np.sqrt(66))
    )


def test_a_simple_hypothesis_with_fixed_cells(boag):
    result = gofreg.test("Surv(time, event) ~ exponential(rate=0.01)", boag, cells=[14.4, 50])
    expected = 0.01 * np.diff([np.minimum(boag["time"], t).sum() for t in (0, 14.4, 50, np.inf)])
    observed = np.diff([boag["event"][boag["time"] <= t].sum() for t in (0, 14.4, 50, np.inf)])
    assert result.cells["observed"].tolist() == observed.tolist()
    assert (result.statistic, result.df) == pytest.approx(
        (np.sum((observed - expected) ** 2 / expected), 3)
    )
    assert result.fit.params.empty
    assert "all is fixed" in str(result)


def test_the_score_correction_cancels_the_optimizers_error(boag):
    result = gofreg.test("Surv(time, event) ~ gamma()", boag, cells=6)
    estimate = result.fit._inner.estimate.take(np.array([0]))
    estimate.optimum.point[0, 1] += 1e-4
    with np.errstate(all="ignore"):
        _, outcome = result.fit._inner.procedure.__class__.choose(
            estimate.model, estimate.sample, cells=6
        ).assess(estimate)
    assert outcome.statistic[0] == pytest.approx(result.statistic, rel=1e-2)
    assert result.statistic == pytest.approx(12.7, abs=0.05)


@pytest.mark.parametrize(
    ("events", "family", "cells"), [(12, "weibull", 3), (12, "gengamma", 4), (1000, "weibull", 16)]
)
def test_default_number_of_cells(events, family, cells):
    data = {"t": np.random.default_rng(1).weibull(2, events)}
    assert len(gofreg.test(f"Surv(t) ~ {family}()", data, pvalue="asymptotic").cells) == cells


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        (WEIBULL, {"cells": 25}, "small expected counts"),
        ("Surv(np.ceil(time / 24), event) ~ weibull()", {}, "seem rounded to a unit of 1"),
        ("Surv(time, event) ~ inverse_gaussian()", {}, "at a bound.*mean goes to infinity"),
        (WEIBULL, {"statistic": OBSERVED}, "rejects true models too often"),
    ],
)
def test_a_shaky_pvalue_gets_a_warning(boag, formula, options, message):
    with pytest.warns(gofreg.GofregWarning) as caught:
        result = gofreg.test(formula, boag, seed=0, n_boot=19, **options)
    assert pd.Series(result.warnings).str.contains(message).any()
    assert [str(warning.message) for warning in caught] == result.warnings
    assert caught[0].filename == __file__
    assert "Warning:" in str(result)


def test_a_sound_test_has_no_warning_and_says_what_follows(boag):
    kept, rejected = (
        gofreg.test(f'Surv(time, event) ~ gbs(kernel="{k}")', boag, cells=6)
        for k in ("t5", "normal")
    )
    assert not kept.warnings
    assert "Y2 = 7.05, df = 6, p = 0.316" in str(kept)
    assert "is not rejected" in str(kept)
    assert "is rejected" in str(rejected)
    found = json.loads(json.dumps(kept.to_dict(), allow_nan=False))
    assert found["cells"][-1]["upper"] is None
    assert found["fit"]["params"] == kept.fit.params.to_dict()
    assert pickle.loads(pickle.dumps(kept)).to_dict() == kept.to_dict()


def test_missing_rows_are_dropped_counted_and_named_and_the_frame_is_untouched(boag):
    holes = boag.astype({"event": "Int64"}).rename(index=lambda i: f"r{i}")
    holes.loc["r17", "time"] = holes.loc["r40", "event"] = None
    before = holes.copy()
    with pytest.warns(gofreg.GofregWarning, match=r"dropped 2 rows \(r17, r40\)"):
        fit = gofreg.fit(WEIBULL, holes)
    assert (fit.n, fit.dropped, fit.loglik) == (
        119,
        2,
        gofreg.fit(WEIBULL, boag.drop([17, 40])).loglik,
    )
    pd.testing.assert_frame_equal(holes, before)


def test_every_container_and_event_coding_gives_one_fit(boag):
    codings = [
        boag["event"] + 1,
        boag["event"] == 1,
        boag["event"].map({1: "Dead", 0: "alive "}),
        boag["event"].astype("category"),
    ]
    frames = [
        boag.to_dict("list"),
        pl.DataFrame(boag.to_dict("list")),
        *(boag.assign(event=e) for e in codings),
    ]
    assert {round(gofreg.fit(WEIBULL, data).loglik, 4) for data in frames} == {-359.1106}


def test_a_row_censored_at_zero_adds_nothing(boag):
    more = pd.concat([boag, pd.DataFrame({"time": [0], "event": [0]})])
    for family in ("weibull", "bare_weibull", "gamma"):
        with_it, without = (
            gofreg.test(f"Surv(time, event) ~ {family}()", data) for data in (more, boag)
        )
        assert with_it.statistic == pytest.approx(without.statistic, rel=1e-5)


@pytest.mark.parametrize(
    ("column", "values", "message"),
    [
        ("time", {17: -1, 40: -2}, r"'time' is negative in 2 rows \(17, 40\)"),
        ("time", {3: np.inf}, r"infinite.*1 row \(3\)"),
        ("time", {0: 0, 1: 0.123, 2: 0.7, 3: 1.2345, 4: 2.7182}, r"event at 0 in 1 row \(0\)"),
        ("event", {5: 2}, "0, 1, 2.*event == 2"),
        ("event", dict.fromkeys(range(121), 0), "no events"),
    ],
)
def test_bad_data(boag, column, values, message):
    boag.loc[list(values), column] = list(values.values())
    with pytest.raises(gofreg.DataError, match=message):
        gofreg.fit(WEIBULL, boag)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cells": 67}, "more than 66 events"),
        ({"cells": 10**9}, "limit"),
        ({"cells": 2}, "too few"),
        ({"cells": 2.5}, "whole number"),
        ({"cells": [5, 3]}, "increasing"),
        ({"cells": [0, 9, 20]}, "probability zero"),
        ({"cells": [10, 50, 500]}, "nobody is at risk"),
        ({"cells": [1, 3, 50], "statistic": OBSERVED}, "no events"),
        ({"statistic": "nr"}, "did you mean 'nrr'"),
        ({"statistic": "nrr(varance=1)"}, "did you mean 'variance'"),
        ({"statistic": "nrr(variance=observed)"}, "quotes"),
        ({"estimator": "moments"}, "can't take right-censored"),
        ({"pvalue": "boot"}, "bootstrap"),
        ({"n_boot": 10**9}, "limit"),
        ({"seed": -1}, "seed"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"weights": [0.5] * 121}, "whole numbers"),
        ({"weights": [1]}, "one value for each"),
        ({"weights": "w"}, "unknown column"),
        ({"statistic": "anderson_darling", "pvalue": "asymptotic"}, "no known limit"),
    ],
)
def test_bad_options(boag, options, message):
    with pytest.raises(gofreg.GofregError, match=message):
        gofreg.test(WEIBULL, boag, **options)
