"""The flexible families, against reference values, scipy and their own special cases."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from support import DATA, assert_adds_up, censor, load

import gofreg
from gofreg.core.calls import parse_call
from gofreg.engine.discrepancy import exposure
from gofreg.inference.model_sets import SET_NAMES, default_models, named_models, next_set
from gofreg.inputs.formula.family import make_model

CASES = json.loads((DATA / "fit_cases.json").read_text())
FAULTS = Path(__file__).parent / "data"


def law(text):
    return make_model(parse_call(text))[0].at(np.empty((1, 0)))


def on_boag(model):
    return gofreg.fit(f"Surv(time, event) ~ {model}", "boag")


@pytest.mark.parametrize(
    "case", [c for c in CASES if c["topic"] == "flexible"], ids=lambda case: case["formula"]
)
def test_reference_fits_and_their_pickles(case):
    fit = gofreg.fit(case["formula"], load(case["data"]))
    assert fit.loglik == pytest.approx(case["expect"]["loglik"], rel=1e-6)
    for name, value in case["expect"]["params"].items():
        assert fit.params[name] == pytest.approx(value, rel=1e-3)
    again = pickle.loads(pickle.dumps(fit))
    assert (again.warnings, again.params.tolist()) == (fit.warnings, fit.params.tolist())


@pytest.mark.parametrize(
    ("general", "special"),
    [
        ("spline(k=0)", "weibull()"),
        ('spline(k=0, scale="odds")', "loglogistic()"),
        ('spline(k=0, scale="normal")', "lognormal()"),
        ("genf(P=0)", "gengamma()"),
        ("genf(Q=0, P=1)", "loglogistic()"),
        ("piecewise(k=0)", "exponential()"),
        ("gpd(shape=0)", "exponential()"),
        ("gev(shape=0)", "gumbel()"),
        ("threshold(bare_weibull(), threshold=0)", "weibull()"),
        ("cure(bare_weibull())", "cure(weibull())"),
        ('scipy("fisk", loc=0)', "loglogistic()"),
    ],
)
def test_special_cases_have_the_same_fit_and_test(general, special):
    ours, theirs = (on_boag(m).test(cells=6, pvalue="asymptotic") for m in (general, special))
    assert ours.fit.loglik == pytest.approx(theirs.fit.loglik, abs=1e-6)
    assert (ours.statistic, ours.df) == (pytest.approx(theirs.statistic, rel=1e-4), theirs.df)


def _log_f(mu, sigma, q, p):
    d = np.sqrt(q * q + 2 * p)
    f = stats.f(4 / (d * d + q * d), 4 / (d * d - q * d))
    # scipy 1.12's f.sf loses digits near 1.
    return lambda t: 1 - f.cdf(np.exp(d * (np.log(t) - mu) / sigma))


W, L = stats.weibull_min(2, scale=3).sf, stats.lognorm(0.5).sf
PARTS = "weibull(shape=2, scale=3), lognormal(meanlog=0, sdlog=0.5)"
SURVIVALS = {
    "genf(mu=1, sigma=0.5, Q=0.7, P=2)": _log_f(1, 0.5, 0.7, 2),
    "genf(mu=1, sigma=0.5, Q=-2, P=1e-3)": _log_f(1, 0.5, -2, 1e-3),
    "genf(mu=1, sigma=0.5, Q=1, P=1e-12)": stats.weibull_min(2, scale=np.e).sf,
    "gev(location=2, scale=1, shape=0.6)": stats.genextreme(-0.6, 2, 1).sf,
    "gev(location=2, scale=1, shape=-0.4)": stats.genextreme(0.4, 2, 1).sf,
    "gpd(scale=2, shape=-0.4)": stats.genpareto(-0.4, scale=2).sf,
    "cure(weibull(shape=2, scale=3), cured=0.3)": lambda t: 0.3 + 0.7 * W(t),
    "cure(weibull(shape=2, scale=3), False, cured=0.3)": lambda t: 0.3 ** (1 - W(t)),
    "threshold(weibull(shape=2, scale=3), threshold=-1)": lambda t: W(t + 1),
    f"mixture({PARTS}, weight=0.3)": lambda t: 0.3 * W(t) + 0.7 * L(t),
    f"competing({PARTS})": lambda t: W(t) * L(t),
    "mixture(normal(mean=0, sd=1), gpd(scale=2, shape=-0.4), weight=0.5)": (
        lambda t: (stats.norm.sf(t) + stats.genpareto(-0.4, scale=2).sf(t)) / 2
    ),
    'scipy("geninvgauss", p=1, b=2, loc=0, scale=1)': stats.geninvgauss(1, 2).sf,
}


@pytest.mark.parametrize("text", SURVIVALS)
def test_survival_density_and_quantiles_against_scipy(text):
    ours, survival, t = law(text), SURVIVALS[text], np.array([[0.2, 0.9, 2, 4.2, 6]])
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(np.exp(-ours.cumulative_hazard(t)), survival(t), atol=1e-9)
        density = (survival(t - 1e-4) - survival(t + 1e-4)) / 2e-4
        np.testing.assert_allclose(np.exp(ours.log_density(t)), density, atol=1e-6)
        p = np.array([[1e-4, 0.3, 0.65]])
        np.testing.assert_allclose(1 - survival(ours.quantile(p)), p, rtol=1e-6)
    if text.startswith("cure"):
        assert ours.quantile(np.array([[0.71]])).item() == np.inf


def test_knots_count_weights_as_rows_and_are_reported():
    counts = pd.DataFrame({"t": [1.0, 2, 3, 5, 8, 13, 21], "n": [3, 1, 4, 1, 5, 9, 2]})
    rows = np.repeat(counts["t"], counts["n"])
    fit = gofreg.fit("Surv(t) ~ spline(k=1)", counts, weights="n")
    assert f"knots=[{np.exp(np.median(np.log(rows))):.1f}], boundary=[1.0, 21.0]" in fit.model
    assert gofreg.fit(f"Surv(t) ~ {fit.model}", {"t": rows}).loglik == pytest.approx(fit.loglik)


@pytest.mark.parametrize("unit", [1e-9, 1e30])
def test_many_knots_in_any_unit(unit):
    colon = load("colon")
    one, other = (
        gofreg.test(f"Surv(years * {u}, status) ~ spline(k=8)", colon, pvalue="asymptotic")
        for u in (1, unit)
    )
    assert other.fit.converged
    assert other.fit.loglik + other.fit.events * np.log(unit) == pytest.approx(one.fit.loglik)
    assert (other.statistic, other.df) == (pytest.approx(one.statistic, rel=1e-3), one.df)


RNG = np.random.default_rng(0)
EARLY, LEFT_SKEWED = 3 + RNG.weibull(0.7, 60), 20 - RNG.gamma(2, size=80)
APART = np.append(RNG.uniform(1, 1.1, 40), RNG.uniform(100, 110, 40))


@pytest.mark.parametrize(
    ("model", "x", "message"),
    [
        ("threshold(weibull())", EARLY, "support ends at the first event"),
        ("threshold(lognormal())", LEFT_SKEWED, "threshold goes to minus infinity"),
        ("gpd()", np.linspace(0.1, 1, 20) ** 0.3, "support ends at the last event"),
        ("spline(k=3)", APART, "hazard turns negative"),
        ("mixture(normal(), normal())", [1.0, 1, 1, 1, 2, 2, 2, 2, 2], "collapses"),
        ("spline(k=4)", [1.0, 1, 1, 2, 2, 2], "2 distinct times"),
        ("spline(knots=[500])", EARLY, "strictly inside"),
        ("spline(k=11)", EARLY, "limit of 10"),
        ("piecewise(breaks=[2, 1])", EARLY, "positive and rising"),
        ('piecewise(effect="aft")', EARLY, 'use effect="ph"'),
        ("cure(weibull)", EARLY, r"as in cure\(weibull\(\)\)"),
        ("cure(weibul())", EARLY, "did you mean 'weibull'"),
        ("cure(cure(weibull()))", EARLY, "two parameters of one name"),
        ("threshold(normal())", EARLY, "positive values"),
        ("cure(" * 4 + "weibull()" + ")" * 4, EARLY, "nested past the limit"),
        ('scipy("norml")', EARLY, "did you mean 'norm'"),
    ],
)
def test_what_has_no_estimate_is_said_plainly(model, x, message):
    with pytest.raises(gofreg.GofregError, match=message):
        gofreg.fit(f"Surv(x) ~ {model}", {"x": x})


def test_a_mixture_passes_over_a_spike_and_orders_its_parts():
    rng = np.random.default_rng(1)
    x = np.concatenate([rng.normal(10, 1, 60), rng.normal(0, 2, 30), [4.0] * 3])
    found = gofreg.fit("x ~ mixture(normal(), normal())", {"x": x}).params
    assert found.tolist() == pytest.approx([0.3, 2.2, 10, 0.9, 0.35], abs=0.5)


def test_a_cure_fit_reaches_a_shape_whose_hazard_overflows_in_the_survivors():
    x = np.random.default_rng(0).weibull(400, 40)
    data = {"t": [*x, *[50.0] * 40], "d": [1] * 40 + [0] * 40}
    shape, _, scale = stats.weibull_min.fit(x, floc=0)
    found = gofreg.fit("Surv(t, d) ~ cure(weibull())", data).params
    assert found.tolist() == pytest.approx([shape, scale, 0.5], rel=1e-3)


def test_scipys_distributions_fit_as_well_as_scipy_or_say_why_not():
    x = stats.burr12(3, 2, scale=5).rvs(200, random_state=0)
    fit = gofreg.fit('x ~ scipy("burr12", loc=0)', {"x": x})
    c, d, _, scale = stats.burr12.fit(x, floc=0)
    assert fit.params.to_dict() == pytest.approx({"c": c, "d": d, "scale": scale}, rel=1e-3)
    assert not fit.warnings
    with pytest.raises(gofreg.FitError, match="support ends at the"):
        gofreg.fit('x ~ scipy("uniform")', {"x": x})


def test_numerical_derivatives_have_the_stated_accuracy():
    ours, exact = on_boag('scipy("weibull_min", loc=0)'), on_boag("weibull()")
    assert ours.params.tolist() == pytest.approx(exact.params.tolist(), rel=1e-7)
    assert ours.se.tolist() == pytest.approx(exact.se.tolist(), rel=1e-6)


def test_a_threshold_may_lie_above_an_intervals_midpoint():
    t = 10 + 2 * np.random.default_rng(0).weibull(3, 300)
    lower = np.where(t < 11, 0, np.floor(4 * t) / 4)
    data = {"lower": lower, "upper": np.where(t < 11, 11, lower + 0.25)}
    fit = gofreg.fit('Surv(lower, upper, type="interval2") ~ threshold(weibull(shape=3))', data)
    assert fit.params.tolist() == pytest.approx([2, 10], abs=0.3)


def test_the_generalized_gammas_far_maximum_and_level_ridge():
    far, level = (
        gofreg.fit("Surv(time, event) ~ gengamma()", FAULTS / f"{name}.csv", weights="n")
        for name in ("two_maxima", "flat_in_q")
    )
    assert (far.loglik, far.params["Q"]) == pytest.approx((-317.543, -24.5), abs=0.01)
    assert (far.converged, level.converged, "Q" in level.at_bound) == (True, False, True)
    # 3, 7, 11 and 25 all lie near multiples of 3.6, by chance.
    assert not any("seem rounded" in text for text in level.update("~ weibull()").warnings)


def test_warnings_about_a_plateau():
    colon = load("colon")
    short = colon.assign(
        status=colon["status"] * (colon["years"] < 1), years=colon["years"].clip(0, 1)
    )

    def warned(model, data=colon):
        return " ".join(gofreg.fit(f"Surv(years, status) ~ {model}", data).warnings)

    assert 'effect="ph"' in warned("gompertz() + rx")
    assert "too little follow-up" in warned("cure(lognormal())", short)
    assert not warned('gompertz(effect="ph") + rx') + warned("cure(weibull()) + rx")


@pytest.mark.parametrize(("shape", "irregular"), [(1.5, True), (4, False)])
def test_a_steep_threshold_is_irregular(shape, irregular):
    x = 5 + np.random.default_rng(0).weibull(shape, 2000)
    assert (
        gofreg.fit("x ~ threshold(weibull())", {"x": x})._inner.estimate.irregular[0] == irregular
    )


@pytest.mark.parametrize(
    "formula",
    [
        'Surv(entry, time, event) ~ weibull(effect="ph") + x | z',
        'time ~ lognormal(effect="ph") + x',
        "Surv(time, event) ~ spline(k=1) + x",
    ],
)
def test_shared_nodes_give_each_rows_own_answer(formula, monkeypatch):
    rng = np.random.default_rng(0)
    x = rng.normal(size=120)
    data = censor(rng.weibull(1.5, 120) * np.exp(0.5 * x), rng.exponential(3, 120))
    data = data.assign(x=x, z=np.arange(120) % 2, entry=data["time"] * rng.random(120) / 2)
    fit, used, blend = gofreg.fit(formula, data), [], exposure.blended_exposures
    monkeypatch.setattr(
        exposure, "blended_exposures", lambda *a: used.append(blend(*a)) or used[-1]
    )
    shared = fit.test(pvalue="asymptotic")
    monkeypatch.setattr(exposure, "blended_exposures", lambda *_: None)
    own = fit.test(pvalue="asymptotic")
    assert used[0] is not None
    assert (shared.statistic, shared.df) == (pytest.approx(own.statistic, rel=1e-4), own.df)


def test_each_set_holds_models_that_parse_and_leads_to_the_next():
    sample = on_boag("weibull()")._inner.problem.sample
    sets = {name: named_models(name, sample) for name in SET_NAMES}
    assert {make_model(parse_call(model))[0].family.name for model in sets["all"]} > {
        "cure",
        "genf",
    }
    tried = [default_models(sample), sets["standard"] + sets["flexible"], sets["all"]]
    assert [next_set(models, sample) for models in tried] == ["flexible", "all", None]
    assert named_models("weibull", sample) is None
    assert 'gompertz(effect="ph")' in default_models(sample, covariates=True)


NEW = ["spline(k=2)", "piecewise()", "gev()", "gpd()", "cure(lognormal())", "threshold(weibull())"]
NEW += ["mixture(exponential(), weibull())", "competing(weibull(), exponential())", "genf(P=1)"]


@settings(max_examples=12)
@given(
    st.sampled_from(NEW),
    st.integers(0, 10**6),
    st.sampled_from([2, 5, 15, 60]),
    st.floats(-20, 20),
    st.floats(-4, 1.5),
)
def test_random_data_give_a_verified_result_or_an_error(model, seed, n, log_scale, log_spread):
    rng = np.random.default_rng(seed)
    logs = np.exp(log_spread) * (rng.standard_t(6, (2, n)) + np.array([[0], [1]]))
    try:
        fit = gofreg.fit(f"Surv(time, event) ~ {model}", censor(*np.exp(log_scale + logs)))
        assert not np.isnan([fit.loglik, *fit.params, *fit.se]).any()
        survival = fit.predict("survival", np.exp(log_scale + np.sort(logs[0])))["estimate"]
        assert np.all(np.diff([1, *survival, 0]) <= 1e-12)
        assert_adds_up(fit.test(pvalue="asymptotic"))
    except gofreg.GofregError:
        return


@pytest.mark.filterwarnings("ignore::gofreg.GofregWarning")
def test_a_remote_threshold_is_no_answer_after_late_entry():
    # Out there the model is an exponential, some 30 below the lognormal that it contains.
    with pytest.raises(gofreg.FitError, match="threshold goes to minus infinity"):
        gofreg.fit("Surv(exit, cens, entry=entry) ~ threshold(lognormal()) + sex", "channing")


@pytest.mark.parametrize("shape", [0.7, 1.3])
def test_a_tail_that_scipy_rounds_to_0_is_kept(shape):
    data = {"x": stats.fisk(shape).rvs(100, random_state=0)}
    ours, exact = (
        gofreg.fit(f"x ~ {model}", data, estimator="max_spacing")
        for model in ('scipy("fisk", loc=0)', "loglogistic()")
    )
    assert ours.se.tolist() == pytest.approx(exact.se.tolist(), rel=1e-5)
    for asked in (("mean",), ("cumulative_hazard", [1e8, 1e12, 1e30])):
        np.testing.assert_allclose(ours.predict(*asked), exact.predict(*asked), rtol=1e-5)
    pvalues = [fit.test(pvalue="asymptotic").pvalue for fit in (ours, exact)]
    assert pvalues[0] == pytest.approx(pvalues[1], rel=1e-4)
