"""Each size in a finding is that of the remedy which it names, when that is pasted and fitted."""

import re

import numpy as np
import pandas as pd
import pytest
from support import censor, load

import gofreg

NUMBER = r"(-?[\d.]+(?:e[-+]\d+)?)"


def planted(effect, n=600):
    """Effects so large that one step from the model is far from the remedy."""
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"x": rng.normal(size=n), "z": rng.integers(2, size=n)})
    data = data.assign(w=rng.choice(["a", "b", "c"], n), u=rng.normal(50, 10, n))
    times = np.exp(0.3 * data["x"] + effect(data, np.log(rng.exponential(size=n)) / 5))
    return data.join(censor(times, rng.exponential(30, n)))


def finding(formula, data, check, **options):
    found = gofreg.diagnose(formula, data, pvalue="asymptotic", **options)
    place = found.table["check"].tolist().index(check)
    return found.findings[place], gofreg.fit(found.table["remedy"][place], data)


def ratio(said):
    """The ratio in a sentence, to the digits that it has."""
    if times := re.search(rf"{NUMBER} times as", said):
        return pytest.approx(float(times[1]), rel=0.006)
    size, direction = re.search(rf"{NUMBER}% (\w+)", said).groups()
    sign = 1 if direction in ("longer", "higher") else -1
    return pytest.approx(1 + sign * float(size) / 100, abs=0.006)


def medians(fit, **columns):
    return fit.predict("quantile", newdata=pd.DataFrame(columns))["estimate"].to_numpy()


def test_two_lots():
    said, fit = finding(
        "Surv(t, e) ~ weibull() + x", load("faults/two_lots"), "omitted", against="lot"
    )
    assert "For lot B against A, times are 99% longer" in said
    assert np.exp(fit.params.iloc[-1]) == pytest.approx(1.99, abs=0.005)


@pytest.mark.parametrize("family", ["weibull()", 'weibull(effect="ph")', "gengamma()"])
@pytest.mark.parametrize("gaps", [0, 40])
def test_an_omitted_number(family, gaps):
    data = planted(lambda d, error: error + 0.06 * d["u"] - 3)
    data.loc[data.index[:gaps], "u"] = np.nan
    said, fit = finding(f"Surv(time, event) ~ {family} + x", data, "omitted", against="u")
    assert "For 10 more of u" in said and np.exp(10 * fit.params["u"]) == ratio(said)


def test_an_interaction_with_a_number():
    data = planted(lambda d, error: error + d["x"] * d["z"])
    said, fit = finding("Surv(time, event) ~ weibull() + x + z", data, "interaction")
    assert np.exp(fit.params["x:z"]) == ratio(said)


def test_an_interaction_of_factors_with_another_reference_and_levels_that_never_meet():
    data = planted(lambda d, error: error + 1.2 * (d["w"] == "c") * d["z"])
    for rows in (data, data[(data["w"] != "b") | (data["z"] == 0)]):
        formula = 'Surv(time, event) ~ weibull() + x + C(w, contr.treatment("c")) + z'
        said, fit = finding(formula, rows, "interaction")
        m = medians(fit, x=0.0, w=["a", "c", "a", "c"], z=[0, 0, 1, 1])
        assert "c against a" in said and m[3] / m[2] / (m[1] / m[0]) == ratio(said)


def test_a_curve_that_differs_between_rows_gets_its_direction_alone():
    data = planted(lambda d, error: error + 0.5 * d["x"] ** 2)
    said, fit = finding("Surv(time, event) ~ weibull() + x * z", data, "nonlinear")
    assert re.search(r"ns\(x, \d\) \* z", fit.formula) and "times are shorter at" in said


def test_a_curve():
    data = planted(lambda d, error: error + 0.5 * d["x"] ** 2)
    said, fit = finding("Surv(time, event) ~ weibull() + x + z", data, "nonlinear")
    start, end, at = map(
        float, re.search(rf"from {NUMBER} to {NUMBER}, .* at {NUMBER}\.", said).groups()
    )
    m = np.log(medians(fit, x=[start, end, at], z=1))
    assert np.exp(m[2] - np.interp(at, [start, end], m[:2])) == ratio(said)


def test_a_term_that_learns_its_constants_is_quoted_in_its_own_units():
    data = planted(lambda d, error: error + 0.08 * (d["u"] - 50) * d["z"])
    said, fit = finding("Surv(time, event) ~ weibull() + center(u) + z + x", data, "interaction")
    assert "10 more of center(u)" in said and np.exp(10 * fit.params["center(u):z"]) == ratio(said)


def test_an_effect_that_changes_with_time():
    data = planted(lambda d, error: error * np.where(d["z"], 2, 5) - 0.3 * d["x"])
    said, fit = finding("Surv(time, event) ~ weibull() + z", data, "time_varying")
    found = re.search(rf"about {NUMBER} at {NUMBER} to {NUMBER} at {NUMBER},", said)
    ratios, times = np.reshape(found.groups(), (2, 2)).astype(float).T
    hazards = fit.contrast("hazard", times, by="z", ratio=True)["estimate"]
    assert [float(f"{x:.2g}") for x in hazards] == ratios.tolist()


def test_a_report_fits_no_remedy_and_so_gives_the_direction_alone():
    data = planted(lambda d, error: error + d["x"] * d["z"])
    report = gofreg.compare(
        "Surv(time, event) ~ x + z", data, models="weibull()", pvalue="asymptotic"
    )
    assert "against what their separate effects give, times are longer. " in report.findings[1]


@pytest.mark.parametrize("months", [np.round, np.ceil])
def test_a_remedy_on_undeclared_rounding_gains_what_it_does_when_pasted(months):
    data = load("field/veteran").assign(y=lambda rows: months(rows["time"] / 30))
    found = gofreg.diagnose("Surv(y, status) ~ weibull() + karno", data, against="celltype")
    row = found.table.query("term == 'celltype'").iloc[0]
    gain = gofreg.fit(row["remedy"], data).aic - found.fit.aic
    assert row["delta_aic"] == pytest.approx(gain, abs=0.01)
