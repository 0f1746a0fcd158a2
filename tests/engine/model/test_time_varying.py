"""tvc(x) against its definition, and ns(x) against R."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import gofreg
from gofreg.inputs.formula.natural_spline import ns

LEFT = "Surv(time, status) ~ "


@pytest.mark.parametrize(
    "family", ["lognormal()", "spline(k=2)", "piecewise(k=2)", "bare_weibull()"]
)
def test_predictions_follow_from_the_hazard(family, veteran):
    fit, row = gofreg.fit(LEFT + family + " + tvc(karno, df=2)", veteran), veteran.head(1)
    grid = np.linspace(5, 1500, 30_001)
    hazard, survival = (
        fit.predict(kind, grid, row, method="wald")["estimate"] for kind in ("hazard", "survival")
    )
    lost = np.log(survival.iloc[0] / survival.iloc[-1])
    assert integrate.simpson(hazard, x=grid) == pytest.approx(lost, rel=1e-4)
    means = fit.predict("restricted_mean", grid[[0, -1]], row)["estimate"]
    assert np.diff(means) == pytest.approx(integrate.simpson(survival, x=grid), rel=1e-4)
    p = np.array([1e-4, 0.3, 0.9999])
    times = fit.predict("quantile", newdata=row, p=p)["estimate"]
    assert fit.predict("survival", times, row)["estimate"].to_numpy() == pytest.approx(1 - p)


def test_a_hazard_ratio_that_is_a_power_of_time_is_recovered():
    z = np.repeat([0, 1], 3000)
    hazards = -np.log(np.tile((np.arange(3000) + 0.5) / 3000, 2))
    data = {"t": hazards ** (1 / np.where(z, 1.8, 1.2)), "z": z}
    fit = gofreg.fit("Surv(t) ~ weibull() + tvc(z)", data)
    assert fit.params[["shape", "tvc(z)"]].tolist() == pytest.approx([1.2, 0.6], abs=0.01)
    hazard = fit.predict("hazard", [0.5, 100, 200], {"z": [0, 1]})["estimate"].to_numpy()
    ratios = hazard[3:] / hazard[:3]
    assert ratios[0] == pytest.approx(1.5 * 0.5**0.6, rel=0.01)
    assert ratios[1] == pytest.approx(ratios[2])  # It is flat after the last event.


@pytest.mark.parametrize("statistic", ["nrr", "smooth"])
@pytest.mark.parametrize("family", ["weibull()", "lognormal()"])
def test_a_strong_effect_that_is_true_gives_uniform_pvalues(family, statistic, veteran):
    fit = gofreg.fit(LEFT + family + " + tvc(karno)", veteran)
    refits = (fit.update(data=fit.simulate(seed)) for seed in range(12))
    pvalues = [refit.test(statistic, pvalue="asymptotic").pvalue for refit in refits]
    assert stats.combine_pvalues(pvalues).pvalue == pytest.approx(0.5, abs=0.495)


def test_a_doubtful_likelihood_ratio_is_bootstrapped(veteran):
    fit = gofreg.fit(LEFT + "weibull() + tvc(karno)", veteran)
    assert fit.test("likelihood_ratio", n_boot=19, seed=0).pvalue_method == "bootstrap"


def test_a_gammas_bootstrap_agrees_with_the_limit():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"t": rng.gamma(2, size=40), "x": rng.normal(size=40)})
    ask = partial(gofreg.test, "Surv(t) ~ gamma() + x + tvc(x)", data, statistic="likelihood_ratio")
    drawn = ask(pvalue="bootstrap", n_boot=99, seed=0)
    assert drawn.n_failed < 5
    assert drawn.pvalue == pytest.approx(ask(pvalue="asymptotic").pvalue, abs=0.2)


def test_a_plain_term_is_added_only_for_a_column_that_has_no_effect(veteran):
    def names(terms):
        return gofreg.fit(LEFT + f"lognormal() + {terms}", veteran).params.index[2:].tolist()

    assert names("tvc(karno)") == ["karno", "tvc(karno)"]
    assert names("meanlog(karno) + tvc(karno)") == ["meanlog(karno)", "tvc(karno)"]


def test_it_is_drawn_saved_and_contrasted(veteran):
    fit = gofreg.fit(LEFT + "weibull() + karno + tvc(trt)", veteran)
    again = pickle.loads(pickle.dumps(fit))
    assert again.contrast("quantile", by="trt").equals(fit.contrast("quantile", by="trt"))
    line = fit.plot("hazard_ratio").lines[0]
    new = pd.DataFrame({"karno": 60, "trt": [1, 2]})
    base, other = fit.predict("hazard", line.get_xdata()[5], new)["estimate"]
    assert line.get_ydata()[5] == pytest.approx(other / base)


@pytest.mark.parametrize(
    "term", ["tvc()", "tvc(age, df=0)", "tvc(age, k=2)", "tvc(age):trt", "tvc(age) + tvc(age, 2)"]
)
def test_a_mistake_is_named(term, veteran):
    with pytest.raises(gofreg.FormulaError, match="tvc"):
        gofreg.fit(LEFT + f"weibull() + {term}", veteran)


def test_a_natural_spline_has_the_coefficients_of_r():
    # These are from R's help page for ns: lm(weight ~ ns(height, df = 5), data = women).
    weight = [115, 117, 120, 123, 126, 129, 132, 135, 139, 142, 146, 150, 154, 159, 164]
    fit = gofreg.fit(
        "weight ~ normal() + ns(height, df=5)", {"weight": weight, "height": range(58, 73)}
    )
    expected = [114.7447, 15.9474, 25.1695, 33.2582, 50.7894, 45.0363]
    assert fit.params.drop("sd").tolist() == pytest.approx(expected, abs=1e-4)


def test_a_natural_spline_is_straight_beyond_its_knots():
    state = {}
    ns(np.arange(10.0), 3, _state=state)
    columns = np.column_stack([*ns([9, 14, 19], 3, _state=state).values()])
    assert np.diff(columns, 2, axis=0) == pytest.approx(0, abs=1e-12)
