"""What a report estimates for arms and conditions, and the workbook that holds it."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import integrate, stats
from support import load

import gofreg
from gofreg.output.report import wording

ENDS = ["estimate", "lower", "upper"]
QUICK = {"statistics": "nrr", "pvalue": "asymptotic"}
PH = 'gompertz(effect="ph")'
ARRHENIUS = "Surv(time, status) ~ I(11605 / (temp + 273.15))"


@pytest.fixture(scope="module")
def colon():
    return load("colon").replace({"rx": {"Lev": "=1+1"}})


@pytest.fixture(scope="module")
def trial(colon):
    options = {"models": [PH, "weibull()"], "horizon": 40, "times": 5, "reference": "Obs"}
    options["search"] = False
    return gofreg.compare("Surv(years, status) ~ rx + age", colon, **options, **QUICK)


def rows(table, **wanted):
    return table[(table[list(wanted)] == pd.Series(wanted)).all(axis=1)]


def test_joint_and_separate_estimates_are_those_of_single_fits(trial, colon):
    wanted = {"model": PH, "arm": "rx = Lev+5FU", "quantity": "restricted_mean"}
    gain = trial.fits[PH].contrast("restricted_mean", 40, by="rx", reference="Obs").iloc[-1]
    found = rows(trial.contrasts, fit="joint", **wanted).iloc[0]
    assert found[ENDS].tolist() == pytest.approx(gain[ENDS].tolist())
    alone = gofreg.fit(f"Surv(years, status) ~ {PH} + age", colon[colon["rx"] == "Lev+5FU"])
    last = colon["years"][colon["rx"] == "Lev+5FU"].max()
    seen, whole = alone.predict("restricted_mean", [last, 40]).groupby("time")["estimate"].mean()
    found = rows(trial.predictions, fit="separate", **wanted).iloc[0]
    assert (found["estimate"], found["beyond_follow_up"]) == pytest.approx(
        (whole, 1 - seen / whole)
    )


def test_by_and_a_covariate_agree_on_joint_or_separate(colon):
    options = {"models": "lognormal()", "reference": "Obs", "search": False, **QUICK}
    joint = gofreg.compare("Surv(years, status) ~ rx", colon, **options)
    apart = gofreg.compare("Surv(years, status) ~ 1", colon, by="rx", **options)
    rise = sum(fit.loglik for fit in apart.fits.values()) - joint.fits["lognormal()"].loglik
    for report in (joint, apart):
        assert f"likelihood ratio p = {stats.chi2.sf(2 * rise, 2):.3f}" in " ".join(report.findings)
    one, other = (r.contrasts.sort_values(["fit", "arm", "quantity", "at"]) for r in (joint, apart))
    assert one[ENDS].to_numpy() == pytest.approx(other[ENDS].to_numpy(), rel=1e-4)


def test_the_workbooks_own_numbers_give_its_curves(trial, tmp_path):
    trial.save(tmp_path / "trial.xlsx")
    book = pd.read_excel(tmp_path / "trial.xlsx", sheet_name=None, engine="calamine")
    curves = book["Curves"].set_index("time")
    t = curves.index.to_numpy()[:, None]
    assert (t[0, 0], t[-1, 0], curves.shape[1]) == (0, 40, 2 * 2 * 3)
    for name, curve in curves.items():
        model, form, arm = name.split(" | ")
        own = {"model": model, "fit": form} | ({"arm": arm} if form == "separate" else {})
        table = rows(book["Parameters"], **own).set_index("parameter")
        working = table["estimate on that scale"]
        a, b, *_ = np.where(table["scale"] == "log", np.exp(working), working)
        people = rows(book["Covariates"], curve=name)
        effect = np.exp(people[table.index[2:]] @ working.iloc[2:]).to_numpy()
        cumulative = {
            "hazard (PH)": lambda a=a, b=b, effect=effect: b / a * np.expm1(a * t) * effect,
            "time (AFT)": lambda a=a, b=b, effect=effect: (t / effect / b) ** a,
        }[table["acts on"].iloc[-1]]()
        assert np.exp(-cumulative) @ people["share"] == pytest.approx(curve.to_numpy(), abs=1e-10)
        covariance, factor = (
            rows(book[sheet], **own).iloc[:, 5 : 5 + len(table)].to_numpy()
            for sheet in ("Covariance", "Cholesky")
        )
        assert factor == pytest.approx(np.linalg.cholesky(covariance), abs=1e-10)
    mean = rows(
        book["Predictions"], model=PH, fit="joint", arm="rx = Obs", quantity="restricted_mean"
    )
    area = integrate.simpson(curves[f"{PH} | joint | rx = Obs"], x=t[:, 0])
    assert area == pytest.approx(mean["estimate"].item(), rel=1e-6)
    fit, own = trial.fits["weibull()"], {"model": "weibull()", "fit": "joint"}
    assert rows(book["Parameters"], **own)["estimate"].tolist() == fit.params.tolist()
    slopes = np.where([True, True, False, False, False], fit.params, 1)
    covariance = rows(book["Covariance"], **own).iloc[:, 5:].to_numpy()
    assert covariance * np.outer(slopes, slopes) == pytest.approx(fit.vcov.to_numpy())


def test_breaks_taken_from_the_data_get_cells_of_their_own(boag, tmp_path):
    gofreg.fit("Surv(time, event) ~ piecewise(k=2)", boag).save(tmp_path / "fit.xlsx")
    book = pd.read_excel(tmp_path / "fit.xlsx", sheet_name=None, engine="calamine")
    breaks = book["Constants"].query("constant == 'breaks'")["value"].tolist()
    assert breaks == pytest.approx(np.quantile(boag["time"][boag["event"] == 1], [1 / 3, 2 / 3]))


def test_a_label_never_becomes_a_cell_formula(colon, tmp_path):
    data = colon.replace({"rx": {"Obs": "#N/A\a"}})
    report = gofreg.compare("Surv(years, status) ~ 1", data, models="exponential", by="rx", **QUICK)
    report.save(tmp_path / "r.xlsx")
    cells = [
        c for sheet in openpyxl.load_workbook(tmp_path / "r.xlsx") for row in sheet for c in row
    ]
    assert {cell.data_type for cell in cells} <= {"s", "n", "b"}
    assert "=1+1" in [cell.value for cell in cells]


def test_a_plateau_reads_as_the_share_that_never_fails(colon):
    arm = colon[colon["rx"] == "Lev+5FU"]
    report = gofreg.compare(
        "Surv(years, status) ~ 1", arm, models="gompertz()", method="auto", search=False, **QUICK
    )
    shape, rate = report.fits["gompertz()"].params
    assert f"never reached, as {np.exp(rate / shape):.1%} never fail (52." in " ".join(
        report.findings
    )


def test_a_model_without_a_maximum_is_not_commended(tmp_path):
    report = gofreg.compare(
        "Surv(hours, status) ~ 1", "genfan", models=["gbs()", "weibull()"], **QUICK
    )
    assert report.findings[0].startswith(
        "gbs() ranks first by AIC, but its likelihood has no finite"
    )
    assert "Under weibull()" in " ".join(report.findings)
    assert "(no finite maximum)" in str(report)
    report.save(tmp_path / "fans.md")
    row = next(
        line for line in (tmp_path / "fans.md").read_text().splitlines() if "| gbs()" in line
    )
    assert "(unreliable)" in row


def test_few_failures_get_likelihood_bounds_at_the_condition_of_use():
    bound = {"side": "lower", "level": 0.9}
    report = gofreg.compare(
        ARRHENIUS, "imotor", models="weibull", at={"temp": 130}, method="auto", **bound, **QUICK
    )
    b10 = report.fits["weibull"].predict("quantile", 0.1, {"temp": 130}, method="profile", **bound)
    found = rows(report.predictions, arm="temp = 130", quantity="quantile", at=0.1).iloc[0]
    assert found[ENDS].tolist() == pytest.approx(b10[ENDS].iloc[0].tolist())
    assert "B10 is 22,800 (at least 16,300)" in " ".join(report.findings)


def test_compare_itself_estimates_and_draws_nothing(colon, monkeypatch):
    monkeypatch.setattr("gofreg.inference.prediction.quantities.Quantity.values", pytest.fail)
    assert gofreg.compare("Surv(years, status) ~ 1", colon, models="weibull", by="rx", **QUICK).fits


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"at": {"tmp": 130}}, "did you mean 'temp'"),
        ({"at": {"temp": np.nan}}, "missing"),
        ({"at": "temp=130"}, "as a dict"),
        ({"reference": 160}, "unknown reference"),
        ({"times": [-1]}, "not negative"),
        ({"p": 10}, "between 0 and 1"),
        ({"level": 95}, "between 0 and 1"),
    ],
)
def test_a_mistaken_request_is_refused_at_once(options, message):
    with pytest.raises(gofreg.GofregError, match=message):
        gofreg.compare(ARRHENIUS, "imotor", models="weibull()", **options, **QUICK)


@pytest.mark.parametrize(
    ("ends", "text"),
    [
        ([3.21, 2.5, 4.1], "3.21 (2.50 to 4.10)"),
        ([1489.2, 1485.4, 1493.1], "1,489 (1,485 to 1,493)"),
        ([1.0004, 1.0001, 1.0007], "1.0004 (1.0001 to 1.0007)"),
        ([123456.0, 100000.0, np.inf], "123,000 (at least 100,000)"),
    ],
)
def test_an_interval_has_the_digits_that_tell_its_ends_apart(ends, text):
    assert wording.bounded(np.array(ends), "both") == text
