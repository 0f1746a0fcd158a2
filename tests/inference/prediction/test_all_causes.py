"""Predictions that add a life table's hazard, against R's survexp and sums over a fine grid."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import cumulative_trapezoid
from support import load

import gofreg
from gofreg.api.outcome import inner
from gofreg.cli import main
from gofreg.engine.model.life_table import Background
from gofreg.inference.prediction import average
from gofreg.inputs.files.life_tables import read_life_table

US, TRIAL = load("us_life_table"), load("colon_deaths")
RATES = {sex: rows.rate.to_numpy() for sex, rows in US.groupby("sex")}
WITH_COLUMN = TRIAL.assign(b=[RATES[x.sex][int(x.age + x.years)] for x in TRIAL.itertuples()])
TWO = pd.DataFrame({"rx": "Obs", "age": [63, 71.4], "sex": ["male", "female"]})
FEW = TRIAL.head(40).assign(age=lambda rows: rows.age + np.linspace(0, 1, 40))
CURE = "Surv(years, status) ~ cure(weibull()) + rx"
GRID = np.linspace(0, 150, 30001)
ENDS = ["estimate", "lower", "upper"]


@pytest.fixture(scope="module")
def fit():
    return gofreg.fit(CURE, TRIAL, background=US)


def curves(fit, rows):
    """Each row's all-cause survival on the grid."""
    net = fit.predict("survival", GRID, rows, net=True)["estimate"].to_numpy()
    lost = []
    for age, sex in zip(rows.age, rows.sex, strict=True):
        totals = np.append(0, np.cumsum(np.append(RATES[sex], [RATES[sex][-1]] * 200)))
        lost.append(np.interp(age + GRID, np.arange(len(totals)), totals))
    return net.reshape(len(rows), -1) * np.exp(np.array(lost)[:, :1] - lost)


def summaries(survival, start=0):
    """The median, the mean to 20 and the mean of a curve on the grid, among those alive then."""
    survival = np.minimum(survival / np.interp(start, GRID, survival), 1)
    area = cumulative_trapezoid(survival, GRID, initial=0)
    return [np.interp(-0.5, -survival, GRID), np.interp(20, GRID, area), area[-1]]


ASKED = [("quantile", None), ("restricted_mean", [20]), ("mean", None)]


def test_the_fit_is_that_with_the_matching_column(fit):
    plain = gofreg.fit(CURE.replace("status", "status, bhazard=b"), WITH_COLUMN)
    assert fit.loglik == pytest.approx(plain.loglik, rel=1e-12)
    assert fit.test().pvalue == pytest.approx(plain.test().pvalue)
    for kind, at in [("survival", [5, np.inf]), ("restricted_mean", [40])]:
        pd.testing.assert_frame_equal(
            fit.contrast(kind, at, by="rx", net=True), plain.contrast(kind, at, by="rx")
        )
    with pytest.raises(gofreg.DataError, match="give the life table"):
        plain.predict("survival", [5], net=False)
    with pytest.raises(gofreg.DataError, match="this model has none"):
        gofreg.fit(CURE, TRIAL).predict("survival", [5], net=True)


def test_expected_survival_is_that_of_survexp(fit):
    """R's survival 3.5-3, with survexp.us for 1985."""
    whole, net = (fit.predict("survival", [20], TWO, net=net) for net in (False, True))
    assert (
        pytest.approx(np.array([[0.3346698, 0.2346511]] * 3), rel=5e-5)
        == (whole[ENDS] / net[ENDS]).to_numpy().T
    )
    assert (whole["net"].any(), net["net"].all()) == (False, True)
    alone = gofreg.fit("Surv(years, status) ~ exponential(rate=1e-12)", TRIAL, background=US)
    average = alone.predict("survival", [5, 20, 40]).groupby("time")["estimate"].mean()
    assert average.tolist() == pytest.approx([0.8932948, 0.4799070, 0.1014999], rel=5e-5)


@pytest.mark.parametrize("start", [None, 5])
def test_each_rows_lifetimes_are_those_of_its_curve(fit, start):
    found = [fit.predict(kind, at, TWO, given=start)["estimate"] for kind, at in ASKED]
    expected = [summaries(curve, start or 0) for curve in curves(fit, TWO)]
    assert np.transpose(found) == pytest.approx(np.array(expected), rel=1e-5)
    hazard, net = (fit.predict("hazard", [0, 0.7, 90], TWO[1:], net=net) for net in (False, True))
    assert (hazard.estimate - net.estimate).tolist() == pytest.approx(
        RATES["female"][[71, 72, 109]]
    )


@pytest.mark.parametrize("start", [None, 3])
def test_a_contrast_ages_every_row_and_changes_its_stratum(start, monkeypatch):
    fit = gofreg.fit("Surv(years, status) ~ lognormal() + sex", FEW, background=US)
    female, male = (
        summaries(curves(fit, FEW.assign(sex=sex)).mean(axis=0), start or 0) for sex in RATES
    )
    found = pd.concat([fit.contrast(kind, at, by="sex", given=start) for kind, at in ASKED])
    assert found.estimate.tolist() == pytest.approx(np.subtract(male, female), abs=2e-4)
    monkeypatch.setattr(
        average.Average, "_means", lambda x, q, s: x._among_survivors(q, q.given, s)
    )
    plain = fit.contrast("restricted_mean", [20], by="sex", given=start)
    assert found[ENDS].iloc[1].tolist() == pytest.approx(plain[ENDS].iloc[0].tolist(), abs=2e-4)


def test_a_large_population_is_thinned_without_losing_its_ages():
    data = pd.concat([TRIAL] * 4, ignore_index=True)
    data["age"] += np.random.default_rng(0).random(len(data))
    fit = gofreg.fit("Surv(years, status) ~ weibull()", data, background=US)
    exact = fit.predict("survival", [5, 30]).groupby("time")["estimate"].mean()
    assert inner(fit).average.few.count <= 1000
    assert inner(fit).average.at("survival", [5, 30]) == pytest.approx(exact, rel=5e-4)


def test_days_serve_as_years_do_and_a_pickle_keeps_the_table(fit):
    days = gofreg.fit(
        CURE, TRIAL.assign(years=TRIAL.years * 365.25), background=US, age_unit=365.25
    )
    saved = pickle.dumps(days)
    assert b"LifeTable" not in saved
    ours, theirs = (each.predict("mean", newdata=TWO)[ENDS] for each in (fit, pickle.loads(saved)))
    assert theirs.to_numpy() == pytest.approx(365.25 * ours.to_numpy(), rel=1e-5)


@given(st.floats(0, 4), st.floats(1999, 2004), st.floats(0, 6))
def test_the_calendar_advances_with_age(age, year, t):
    rows = [(a, y, 0.1 * (1 + a) + 0.03 * (y - 1999)) for a in range(4) for y in range(1999, 2003)]
    table = read_life_table(pd.DataFrame(rows, columns=["age", "year", "rate"]), None)
    background = Background(table, np.array([[0, 0], [age, 1], [year, 2000]]))
    u = (np.arange(4000) + 0.5) * t / 4000
    rates = 0.1 * (1 + np.minimum(age + u, 3) // 1) + 0.03 * (
        np.minimum(year + u, 2002) // 1 - 1999
    )
    found = background.cumulative_hazard(np.full((4, 1), t))
    assert found[::2, 0] == pytest.approx([rates.mean() * t] * 2, abs=5e-4)


def test_a_date_gives_the_calendar_year():
    table = pd.concat([US.assign(year=1985), US.assign(year=1986, rate=US.rate / 2)])
    fit = gofreg.fit(CURE, TRIAL.assign(year=pd.Timestamp("1985-10-20")), background=table)
    row = TWO[:1].assign(year=1985.8)
    assert fit.loglik == pytest.approx(
        gofreg.fit(CURE, TRIAL.assign(year=1985.8), background=table).loglik
    )
    whole, net = (fit.predict("cumulative_hazard", [1], row, net=net) for net in (False, True))
    assert (whole.estimate - net.estimate).item() == pytest.approx(0.6 * RATES["male"][63])


def test_a_changed_model_keeps_the_table(fit):
    expected = gofreg.fit("Surv(years, status) ~ cure(weibull())", TRIAL, background=US)
    for each, data in [(fit, None), (fit, TRIAL), (pickle.loads(pickle.dumps(fit)), None)]:
        assert each.update(". ~ . - rx", data).loglik == pytest.approx(expected.loglik)
    assert fit.anova()["loglik"].item() == pytest.approx(expected.loglik)


def test_search_and_validate_are_those_of_the_matching_column():
    old, new = WITH_COLUMN[::3], WITH_COLUMN[1::3]
    ours = gofreg.search("Surv(years, status) ~ lognormal()", old, background=US, max_steps=0)
    plain = gofreg.search("Surv(years, status, bhazard=b) ~ lognormal()", old, max_steps=0)
    assert ours.fit.loglik == pytest.approx(plain.fit.loglik)
    assert ours.fit.validate(new).loglik == pytest.approx(plain.fit.validate(new).loglik)
    assert ours.answers["all-cause median"][0] < plain.answers["net median"][0]


def test_an_effect_that_varies_with_time():
    fit = gofreg.fit("Surv(years, status) ~ weibull() + sex + tvc(sex)", TRIAL[:200], background=US)
    found = fit.predict("restricted_mean", [20], TWO[:1])["estimate"].item()
    assert found == pytest.approx(summaries(curves(fit, TWO[:1])[0])[1], rel=1e-5)
    assert fit.plot("hazard_ratio").get_ylabel().startswith("Excess hazard ratio")


def test_new_rows_need_their_place(fit):
    with pytest.raises(gofreg.DataError, match="no column 'age'"):
        fit.predict("survival", [5], {"rx": "Obs"})
    found = fit.predict("mean", newdata=TWO.assign(age=[None, 50]), covariates=True)
    assert list(found) == ["rx", "age", "sex", *ENDS, "net"]
    assert found.estimate.isna().tolist() == [True, False]


def test_plots_say_what_they_show(fit):
    whole, net = fit.plot("hazard", horizon=30), fit.plot("hazard", net=True)
    assert (whole.get_ylabel(), net.get_ylabel()) == ("All-cause hazard", "Excess hazard")
    legends = [[text.get_text() for text in ax.get_legend().texts] for ax in (whole, net)]
    assert ["Background" in legend for legend in legends] == [True, False]


def test_a_reports_workbook_rebuilds_its_curves(tmp_path):
    options = {"background": US, "models": "exponential()", "horizon": 20, "times": [20]}
    older, options["search"] = TRIAL[TRIAL.age.between(60, 75)], False
    report = gofreg.compare("Surv(years, status) ~ 1", older, by="sex", **options)
    assert "All-cause survival is" in " ".join(report.findings)
    report.save(tmp_path / "report.xlsx")
    sheets = pd.read_excel(tmp_path / "report.xlsx", sheet_name=None)
    assert set(sheets["Curves"]["quantity"]) == {"all-cause survival"}
    name, rows = next(iter(sheets["Covariates"].groupby("curve", sort=False)))
    table, rate = sheets["Life table"], sheets["Parameters"]["estimate"][0]
    survival = 0
    for _, row in rows.iterrows():
        own, age = table[table.sex == row["life table sex"]], row["life table age"]
        spent = np.diff(np.clip([*own.age, np.inf], age, age + 20))
        survival += row["share"] * np.exp(-20 * rate - spent @ own.rate)
    assert sheets["Curves"][name].iloc[-1] == pytest.approx(survival)

    net = gofreg.compare("Surv(years, status) ~ 1", older, by="sex", net=True, **options)
    assert "all-cause" not in " ".join(net.findings).lower()
    assert (net.predictions["net"].all(), report.predictions["net"].any()) == (True, False)
    assert net.predictions.query("quantity == 'survival'").estimate.iloc[0] == pytest.approx(
        np.exp(-20 * rate)
    )


@pytest.mark.parametrize("net", [False, True])
def test_the_command_line(fit, net):
    flags = (
        "--background us_life_table --times 20 --at rx=Obs,age=63,sex=male --json" + " --net" * net
    )
    result = CliRunner().invoke(main, ["predict", CURE, "colon_deaths", *flags.split()])
    found = json.loads(result.stdout)
    expected = fit.predict("survival", [20], TWO[:1], net=net).estimate.item()
    assert (found["net"], found["predictions"][0]["estimate"]) == (net, pytest.approx(expected))
