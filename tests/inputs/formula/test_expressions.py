"""Arithmetic, logic, dates and missing values inside a formula, against columns made by hand."""

import numpy as np
import pandas as pd
import pytest
from support import load

import gofreg

START = pd.Timestamp("2020-01-01")


@pytest.fixture(params=["frame", "file"])
def data(request, tmp_path):
    v = load("veteran")
    dead = v["status"] == 1
    end = START + pd.to_timedelta(v["time"], unit="D")
    v = v.assign(
        start=START,
        end=end,
        birth=START - pd.to_timedelta(v["age"] * 365, unit="D"),
        first=20200101,
        last=end.dt.strftime("%Y%m%d").astype(int),
        treated=v["prior"] > 0,
        alive=~dead,
        state=np.where(dead, "dead", "alive"),
        died=v["time"].where(dead),
        seen=v["time"].where(~dead),
        cause=v["celltype"].where(dead),
        score=v["karno"].where(v["age"] > 45),
        receptor=np.resize(["-", "+", "++"], len(v)),
        dose=np.resize(["none", "1", "2"], len(v)),
    )
    v.to_csv(tmp_path / "data.csv", index=False)
    return v if request.param == "frame" else tmp_path / "data.csv"


def assert_same(fit, other):
    assert (fit.n, fit.events) == (other.n, other.events)
    assert fit.params.tolist() == pytest.approx(other.params.tolist(), rel=1e-6)


@pytest.mark.parametrize(
    ("response", "time", "event"),
    [
        ("time, status == 1 & treated", "time", "status * (prior > 0)"),
        ("time, status & treated == TRUE", "time", "status * (prior > 0)"),
        ("time, !alive", "time", "status"),
        ('time, status != "0"', "time", "status"),
        ("end - start + 1, status", "time + 1", "status"),
        ("last - first, status", "time", "status"),
        ("(end - start).dt.days, status", "time", "status"),
        (
            "pmin(end - start, 99), status & end - start <= 99",
            "time.clip(0, 99)",
            "status * (time <= 99)",
        ),
        ("pmin(end, start + 99) - start, status", "time.clip(0, 99)", "status"),
        ("ifelse(status == 1, died, seen), status", "time", "status"),
        ("pmin(died, seen, na.rm=TRUE), !is.na(died)", "time", "status"),
        ('time, status == 1 & cause == "large"', "time", 'status * (celltype == "large")'),
    ],
)
def test_responses(data, veteran, response, time, event):
    plain = {"t": veteran.eval(time), "d": veteran.eval(event)}
    fit = gofreg.fit(f"Surv({response}) ~ weibull()", data)
    assert_same(fit, gofreg.fit("Surv(t, d) ~ weibull()", plain))


@pytest.mark.parametrize(
    ("term", "column"),
    [
        ("I((age > 60) + (karno < 50))", "1 * (age > 60) + 1 * (karno < 50)"),
        ("I(-(age > 60))", "-1 * (age > 60)"),
        ("ifelse(treated, karno, 0)", "karno * (prior > 0)"),
        ("C(treated)", "1 * (prior > 0)"),
        ("I((start - birth) / 365)", "age"),
        ("I(start - birth)", "age * 365"),
        ("I(age %% 7 + age %/% 10)", "age % 7 + age // 10"),
        ("as.numeric(age > median(age))", "1 * (age > 62)"),
        ("ifelse(is.na(score), 0, score)", "karno * (age > 45)"),
    ],
)
def test_covariates(data, veteran, term, column):
    model = "Surv(time, status) ~ weibull() + "
    fit = gofreg.fit(model + term, data)
    assert_same(fit, gofreg.fit(model + "x", veteran.assign(x=veteran.eval(column))))
    pd.testing.assert_frame_equal(
        fit.predict("survival", 50, data).reset_index(drop=True),
        fit.predict("survival", 50).reset_index(drop=True),
    )


@pytest.mark.parametrize(
    ("term", "level"), [("receptor", "-"), ("C(dose)", "none"), ("C(dose)", "1")]
)
def test_labels_that_look_missing_are_kept(data, term, level):
    fit = gofreg.fit(f"Surv(time, status) ~ weibull() + {term}", data)
    assert (fit.n, len(fit.params)) == (137, 4)
    assert len(fit.predict("quantile", newdata={"receptor": level, "dose": level})) == 1


def test_a_spreadsheet_error_is_no_label(veteran, tmp_path):
    veteran.loc[0, "celltype"] = "#REF!"
    veteran.to_csv(tmp_path / "data.csv", index=False)
    assert gofreg.fit("Surv(time, status) ~ weibull() + celltype", tmp_path / "data.csv").n == 136


def test_a_value_that_is_needed_still_drops_its_row(data):
    fit = gofreg.fit("Surv(time, status == 1 & score > 50) ~ weibull()", data)
    assert fit.dropped == len(load("veteran").query("age <= 45 and status == 1"))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("Surv(time, state != 0) ~ weibull()", "text with a number"),
        ('Surv(time, state != "Alive") ~ weibull()', "never 'Alive'; did you mean 'alive'"),
        ("Surv(time, status & celltype) ~ weibull()", "text has no numeric or logical value"),
        ("Surv(time, status) ~ weibull() + start", "subtract a date"),
        ("Surv(time, 40 < age < 60) ~ weibull()", "two things at a time"),
        ("Surv(time, status) ~ weibull() + mean(age)", "one value for each row"),
        ("Surv(time, status) ~ weibull() + cr(age, df=4)", "constraints="),
        ("Surv(time, status) ~ llogis()", "did you mean 'loglogistic'"),
    ],
)
def test_mistakes(data, formula, message):
    with pytest.raises(gofreg.GofregError, match=message):
        gofreg.fit(formula, data)


def test_a_label_that_no_row_has_gets_a_warning(data):
    with pytest.warns(gofreg.GofregWarning, match="'state' is never 'living'"):
        gofreg.fit('Surv(time, state != "living") ~ weibull()', data)


@pytest.mark.parametrize(
    "term", ["I(karno - np.mean(karno))", "I(karno / sd(karno))", "I(karno - min(karno))"]
)
def test_new_data_keep_the_summaries_of_the_old(veteran, term):
    fits = [gofreg.fit(f"Surv(time, status) ~ weibull() + {x}", veteran) for x in (term, "karno")]
    pd.testing.assert_frame_equal(*(fit.predict("survival", 100, {"karno": 20}) for fit in fits))


@pytest.mark.parametrize("term", ["standardize(age)", "bs(age, df=5)", "I(age > median(age))"])
def test_transforms_count_the_weights(veteran, term):
    formula, w = f"Surv(time, status) ~ weibull() + {term}", np.where(veteran["age"] < 55, 4, 1)
    repeated = veteran.loc[veteran.index.repeat(w)]
    assert_same(gofreg.fit(formula, veteran, weights=w), gofreg.fit(formula, repeated))


@pytest.mark.parametrize(
    "times", [pd.to_timedelta([2], unit="D"), np.timedelta64(48, "h"), [pd.Timedelta(days=2)]]
)
def test_durations_are_days_in_a_prediction(boag, times):
    fit = gofreg.fit("Surv(time, event) ~ weibull()", boag)
    pd.testing.assert_frame_equal(fit.predict("survival", times), fit.predict("survival", 2))


@pytest.mark.parametrize(("shape", "limit"), [(0.5, np.inf), (1, 0.25), (1.6, 0)])
def test_the_hazard_at_zero_is_its_limit(boag, shape, limit):
    fit = gofreg.fit(f"Surv(time, event) ~ weibull(shape={shape}, scale=4)", boag)
    assert fit.predict("hazard", 0)["estimate"].item() == pytest.approx(limit, rel=1e-9, abs=0)


def test_a_dates_part_is_no_dot_of_an_update(veteran):
    days = pd.date_range("2020-01-01", periods=len(veteran), freq="5D")
    fit = gofreg.fit("Surv(time, status) ~ weibull() + I((day).dt.month)", veteran.assign(day=days))
    assert fit.update().loglik == pytest.approx(fit.loglik)
