import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats
from support import FAMILIES, censor, load

import gofreg

TERMS = {"veteran": "karno + factor(celltype)", "lung": "age + factor(ph.ecog) + wt.loss"}


@pytest.mark.parametrize("name", TERMS)
@pytest.mark.parametrize(
    "family", ["exponential", "weibull", "lognormal", "loglogistic", "bare_weibull"]
)
def test_against_survreg(name, family):
    data = load(name)
    fit = gofreg.fit(f"Surv(time, status) ~ {family}() + {TERMS[name]}", data)
    r = (
        load("survreg")
        .query("data == @name and family == @family.removeprefix('bare_')", engine="python")
        .set_index("term")
    )
    baseline = {"exponential": [("rate", -1)], "lognormal": [("meanlog", 0), ("sdlog", 1)]}.get(
        family, [("scale", 1), ("shape", -1)]
    )
    ours = [
        (sign * np.log(fit.params[p]), fit.se[p] / fit.params[p])
        if sign
        else (fit.params[p], fit.se[p])
        for p, sign in baseline
    ]
    ours[1:1] = list(zip(fit.params, fit.se, strict=True))[len(baseline) :]
    np.testing.assert_allclose(ours, r.iloc[:-2][["estimate", "se"]], rtol=1e-5)
    assert fit.loglik == pytest.approx(r.loc["loglik", "estimate"], abs=1e-5)
    low = np.log(fit.predict("quantile", p=0.3, newdata=data.iloc[[1]]).iloc[0])
    assert [low["estimate"], (low["upper"] - low["lower"]) / 3.919928] == pytest.approx(
        r.iloc[-1][["estimate", "se"]].tolist(), rel=1e-5
    )


def test_the_weibulls_three_ways_to_take_a_covariate_are_one_model(veteran):
    time, hazard, named = (
        gofreg.test(f"Surv(time, status) ~ {model}", veteran)
        for model in (
            "weibull() + karno",
            'bare_weibull(effect="ph") + karno',
            "bare_weibull() + scale(karno)",
        )
    )
    shape, scale, slope = time.fit.params
    assert hazard.fit.params.tolist() == pytest.approx([shape, scale, -shape * slope], rel=1e-6)
    assert named.fit.params.to_dict() == pytest.approx(
        {"shape": shape, "scale": scale, "scale(karno)": slope}, rel=1e-6
    )
    for other in (hazard, named):
        assert (other.statistic, other.df, *other.fit.se[:2]) == pytest.approx(
            (time.statistic, time.df, *time.fit.se[:2]), rel=1e-5
        )
    assert time.fit.summary().loc["karno", "time ratio"] == pytest.approx(np.exp(slope))
    assert hazard.fit.summary().loc["karno", "hazard ratio"] == pytest.approx(
        np.exp(-shape * slope)
    )
    assert named.fit.summary().loc["scale(karno)", "acts on"] == "scale"


def test_covariates_on_both_parameters_fit_each_group_apart(veteran):
    joint = gofreg.fit("Surv(time, status) ~ gamma() + C(trt) + shape(C(trt))", veteran)
    first, second = (
        gofreg.fit("Surv(time, status) ~ gamma()", rows) for _, rows in veteran.groupby("trt")
    )
    assert joint.loglik == pytest.approx(first.loglik + second.loglik)
    assert joint.params["shape(C(trt)[T.2])"] == pytest.approx(
        np.log(second.params["shape"] / first.params["shape"])
    )
    assert joint.se["shape"] == pytest.approx(first.se["shape"], rel=1e-5)


@pytest.mark.parametrize("family", [*FAMILIES, "bare_weibull()", "bare_logistic()"])
def test_a_covariate_near_20000_needs_no_rescaling(family, veteran):
    near, far = (
        gofreg.test(
            f"Surv(time, status) ~ {family} + x",
            veteran.assign(x=veteran["karno"] / 2 + offset),
            pvalue="asymptotic",
        )
        for offset in (-30, 20_000)
    )
    assert (far.statistic, far.df, far.fit.loglik) == pytest.approx(
        (near.statistic, near.df, near.fit.loglik), rel=1e-4
    )
    assert (far.fit.params["x"], far.fit.se["x"]) == pytest.approx(
        (near.fit.params["x"], near.fit.se["x"]), rel=1e-4
    )


def test_a_family_that_cant_absorb_a_shift_keeps_its_baseline_at_zero(veteran):
    fit = gofreg.fit('Surv(rounded(time, 0), status) ~ lognormal(effect="ph") + karno', veteran)
    meanlog, sdlog, slope = fit.params
    base, boost, t = (
        stats.lognorm(sdlog, scale=np.exp(meanlog)),
        slope * veteran["karno"],
        veteran["time"],
    )
    assert fit.loglik == pytest.approx(
        np.sum(
            veteran["status"] * (base.logpdf(t) - base.logsf(t) + boost)
            + np.exp(boost) * base.logsf(t)
        )
    )


def test_a_gompertz_baseline_is_restored_through_its_shape(veteran):
    fit = gofreg.fit("Surv(time, status) ~ gompertz() + karno", veteran)
    shape, rate, slope = fit.params
    t = veteran["time"] * np.exp(-slope * veteran["karno"])
    assert fit.residuals().tolist() == pytest.approx((rate * np.expm1(shape * t) / shape).tolist())


def test_groups_reveal_a_missed_effect_and_cost_degrees_of_freedom(veteran):
    assert (
        gofreg.test(
            "Surv(time, status) ~ weibull() | celltype", veteran, cells=3, pvalue="asymptotic"
        ).pvalue
        < 0.001
    )
    assert gofreg.test("Surv(time, status) ~ weibull() + sex | sex", load("lung"), cells=4).df == 6


def test_fixed_times_as_cells_of_a_regression(veteran):
    result = gofreg.test(
        "Surv(time, status) ~ exponential() + karno", veteran, cells=[30, 100, 200]
    )
    rates = result.fit.residuals() / veteran["time"]
    assert result.cells["expected"].tolist() == pytest.approx(
        np.diff([rates @ np.minimum(veteran["time"], t) for t in (0, 30, 100, 200, 1e9)])
    )


@given(
    st.integers(0, 10**6),
    st.sampled_from(
        [
            "weibull()",
            "gamma() + karno",
            'lognormal(effect="ph") + trt',
            "bare_weibull() + shape(trt) | prior",
            "gumbel()",
        ]
    ),
    st.sampled_from(["nrr", "smooth"]),
)
def test_splitting_rows_changes_nothing(seed, model, statistic):
    whole = load("veteran").assign(entry=-50.0 * (model == "gumbel()"))
    cut = whole["time"] * np.random.default_rng(seed).uniform(0.01, 0.99, len(whole))
    halves = pd.concat([whole.assign(time=cut, status=0), whole.assign(entry=cut)])
    one, two = (
        gofreg.test(
            f"Surv(entry, time, status) ~ {model}", d, statistic=statistic, pvalue="asymptotic"
        )
        for d in (whole, halves)
    )
    assert (two.statistic, two.df, two.fit.loglik, *two.fit.params) == pytest.approx(
        (one.statistic, one.df, one.fit.loglik, *one.fit.params), rel=1e-4
    )


def test_rows_that_leave_before_they_enter_are_dropped():
    with pytest.warns(
        gofreg.GofregWarning,
        match=r"dropped 5 rows \(56, 351, 372, 373, 433\) whose time is not after",
    ):
        fit = gofreg.fit("Surv(entry, exit, cens) ~ gompertz()", load("channing"))
    martingale = fit.residuals("martingale")
    assert (fit.n, martingale.isna().sum(), martingale.sum()) == pytest.approx(
        (457, 5, 0), abs=1e-6
    )


def test_kaplan_meier_with_entry_against_survfit():
    curve = gofreg.kaplan_meier("Surv(entry, exit, cens) ~ 1", load("channing"))
    rows = curve.iloc[np.searchsorted(curve["time"], [840, 970, 1080], "right") - 1]
    survfit = [
        [0.744055380217, 0.1092018568564, 0.457389721029, 0.894279375206],
        [0.548459974296, 0.0839480790615, 0.371668502923, 0.694540584857],
        [0.218985946547, 0.0407254957778, 0.145045442903, 0.302798296163],
    ]
    np.testing.assert_allclose(rows[["survival", "se", "lower", "upper"]], survfit, rtol=1e-9)
    assert rows["at_risk"].iloc[0] == 70


def test_kaplan_meier_with_weights_and_groups_against_scipy(veteran):
    weights = np.arange(137) % 3 + 1
    curves = gofreg.kaplan_meier("Surv(time, status) ~ celltype", veteran, weights=weights)
    for name, rows in veteran.loc[veteran.index.repeat(weights)].groupby("celltype"):
        theirs = stats.ecdf(stats.CensoredData.right_censored(rows["time"], rows["status"] == 0)).sf
        assert curves["survival"][curves["group"] == name].tolist() == pytest.approx(
            theirs.probabilities
        )


@pytest.mark.parametrize("family", ["weibull", "bare_weibull"])
def test_predictions_against_scipy(family, veteran):
    fit = gofreg.fit(
        f"Surv(time, status) ~ {family}() + celltype + bs(age, df=3)",
        veteran.set_index(veteran.index + 1000),
    )
    new = veteran.iloc[[5, 70]]
    shape, t = fit.params["shape"], np.array([[10.0], [400.0]])
    law = stats.weibull_min(
        shape,
        scale=(
            new["time"] / fit.residuals()[new.index + 1000].to_numpy() ** (1 / shape)
        ).to_numpy(),
    )
    means = [integrate.quad_vec(law.sf, 0, end)[0] for end in t[:, 0]]
    exact = {
        "survival": law.sf(t),
        "hazard": law.pdf(t) / law.sf(t),
        "cumulative_hazard": -law.logsf(t),
        "restricted_mean": means,
    }
    for kind, values in exact.items():
        found = fit.predict(kind, t, new)
        assert found.index.tolist() == [5, 5, 70, 70]
        assert found["estimate"].tolist() == pytest.approx(np.ravel(values, "F"), rel=1e-7)
        assert ((found["lower"] < found["estimate"]) & (found["estimate"] < found["upper"])).all()


def test_prediction_intervals_and_edges_in_closed_form(boag):
    fit = gofreg.fit("Surv(time, event) ~ exponential()", boag)
    rates = fit.conf_int().loc["rate"].to_numpy()
    assert fit.predict("survival", [0, 50]).to_numpy()[:, 2:].tolist() == [
        [1, 1],
        pytest.approx(np.exp(-50 * rates[::-1])),
    ]
    normal = gofreg.fit("speed ~ normal()", "michelson")
    mean, sd = normal.params
    assert normal.predict("restricted_mean", mean)["estimate"][0] == pytest.approx(
        mean - sd / np.sqrt(2 * np.pi)
    )
    assert (
        gofreg.fit("Surv(time, event) ~ gompertz()", boag).predict("quantile", p=0.95)["estimate"][
            0
        ]
        == np.inf
    )


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("karno + age + total", "'total' is collinear with 'karno', 'age'"),
        ("one", "'one' is constant"),
        ("C(one)", "'one' is constant"),
        ("karno + scale(karno)", "'karno' acts twice"),
        ("C(row)", r"136 coefficients \(C\(row\).*128 events"),
        ("log(prior)", r"'log\(prior\)' is infinite.*97 rows"),
    ],
)
def test_bad_covariates(terms, message, veteran):
    data = veteran.assign(total=veteran["karno"] + veteran["age"], one=1, row=range(137))
    with pytest.raises(gofreg.DataError, match=message):
        gofreg.fit(f"Surv(time, status) ~ weibull() + {terms}", data)


@pytest.mark.parametrize("family", ["weibull", "lognormal"])
@pytest.mark.parametrize("level", ["adeno", "large"])
def test_a_level_without_events(family, level, veteran):
    veteran.loc[veteran["celltype"] == level, "status"] = 0
    with pytest.warns(gofreg.GofregWarning, match=f"no events in level '{level}' of 'celltype'"):
        fit = gofreg.fit(f"Surv(time, status) ~ {family}() + celltype + karno", veteran)
    rest = gofreg.fit(fit.formula, veteran[veteran["celltype"] != level])
    assert not fit.converged
    assert (fit.params["karno"], fit.se["karno"]) == pytest.approx(
        (rest.params["karno"], rest.se["karno"]), rel=1e-3
    )
    if level != "adeno":  # the reference, on which alone the baseline rests
        assert fit.at_bound == ["celltype[T.large]"]
        assert fit.se.iloc[:2].tolist() == pytest.approx(rest.se.iloc[:2].tolist(), rel=1e-3)


@pytest.mark.parametrize(
    ("term", "new"), [("celltype", {"celltype": "oat"}), ("C(trt)", {"trt": [3]})]
)
def test_an_unseen_level_in_new_data(term, new, veteran):
    with pytest.raises(gofreg.DataError, match=f"'{next(iter(new))}' has the level .* never saw"):
        gofreg.fit(f"Surv(time, status) ~ weibull() + {term}", veteran).predict(
            "quantile", newdata=new
        )


def test_a_large_sample_started_from_a_thinned_one_solves_the_likelihood_equations():
    rng = np.random.default_rng(0)
    x, rare = rng.normal(size=70_000), np.arange(70_000) < 4
    data = censor(rng.exponential(np.exp(x)), rng.exponential(30, 70_000)).assign(x=x, rare=rare)
    result = gofreg.test("Surv(time, event) ~ exponential() + x + rare", data, cells=20)
    residuals = result.fit.residuals("martingale")
    assert [residuals.sum(), residuals @ x, residuals @ rare] == pytest.approx([0, 0, 0], abs=1e-4)
    assert result.cells["expected"].tolist() == pytest.approx([data["event"].sum() / 20] * 20)
