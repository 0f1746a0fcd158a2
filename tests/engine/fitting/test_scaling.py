"""Centring covariates never changes the model whose parameters are printed."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import DATA

import gofreg
from gofreg.engine.fitting import scaling


def faults(name):
    return pd.read_csv(DATA / "faults" / f"{name}.csv")


def test_every_rate_of_a_piecewise_hazard_is_at_covariates_of_0():
    fit = gofreg.fit("Surv(t, e) ~ piecewise(breaks=[12, 24]) + age", faults("flat_hazard"))
    assert fit.params.iloc[:3].tolist() == pytest.approx([0.00115, 0.001158, 0.001415], rel=5e-3)


@pytest.mark.parametrize(
    "family", ["threshold(weibull(), threshold=100)", 'scipy("weibull_min", loc=100)']
)
def test_a_known_threshold_gives_parameters_that_scipy_agrees_with(family):
    data = faults("known_threshold")
    fit = gofreg.fit(f"Surv(t, e) ~ {family} + x", data)
    shape, scale, slope = fit.params
    if family.startswith("threshold"):
        assert scale == pytest.approx(138.4, rel=1e-3)
        law = stats.weibull_min(shape, 100, scale * np.exp(slope * data.x))
    else:  # On the whole line, covariates shift the location.
        law = stats.weibull_min(shape, 100 + slope * data.x, scale)
    loglik = np.where(data.e, law.logpdf(data.t), law.logsf(data.t)).sum()
    assert fit.loglik == pytest.approx(loglik)
    assert fit.predict("survival", [500])["estimate"].to_numpy() == pytest.approx(law.sf(500))


def test_a_spline_with_stretched_time_is_the_same_in_any_unit():
    data, formula = faults("spline_units"), 'Surv({}, e) ~ spline(k=1, effect="aft") + age'
    years, months = (gofreg.fit(formula.format(t), data) for t in ("t", "12 * t"))
    assert months.loglik + years.events * np.log(12) == pytest.approx(years.loglik)
    assert months.params["age"] == pytest.approx(years.params["age"], rel=1e-4)


def test_a_shift_that_only_seemed_absorbed_gives_way_to_the_plain_formula(veteran, monkeypatch):
    formula = 'Surv(time, status) ~ lognormal(effect="ph") + karno'
    plain = gofreg.fit(formula, veteran)
    wrong = lambda model, sample: scaling.Flow(model, np.zeros(2, bool), np.array([-1.0, 0]))  # noqa: E731
    monkeypatch.setattr(scaling, "_flow", wrong)
    assert gofreg.fit(formula, veteran).params.to_dict() == pytest.approx(plain.params.to_dict())


def test_a_threshold_model_takes_a_calendar_year_as_it_is():
    rng = np.random.default_rng(0)
    x = rng.normal(0, 10, 300)
    data = pd.DataFrame({"t": 20 + 25 * rng.weibull(2, 300) * np.exp(0.02 * x), "x": x})
    formula = "t ~ threshold(weibull()) + x"
    near, far = gofreg.fit(formula, data), gofreg.fit(formula, data.assign(x=x + 2000))
    assert far.converged and far.loglik == pytest.approx(near.loglik, abs=1e-6)
    assert far.params["x"] == pytest.approx(near.params["x"], rel=1e-5)
