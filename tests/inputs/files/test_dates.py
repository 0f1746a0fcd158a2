"""Dates and durations in every spelling that could be misread."""

import datetime as dt

import openpyxl
import pandas as pd
import pytest
from support import DATA, load

import gofreg

FAULTS = DATA / "faults"
COMPACT = pd.read_csv(FAULTS / "compact_dates.csv")
DATES = COMPACT.assign(
    **{
        name: pd.to_datetime(COMPACT[name].astype(str), format="%Y%m%d")
        for name in ("start", "end")
    }
)
DAYS, LAST = (DATES["end"] - DATES["start"]).dt.days, pd.Timestamp("2023-12-31")
CAPPED = (DATES["end"].clip(upper=LAST) - DATES["start"]).dt.days


def loglik(response, data, terms=""):
    return gofreg.fit(f"{response} ~ weibull(){terms}", data).loglik


def test_compact_dates_through_ifelse():
    response = "Surv(ifelse(end < 20231231, end, 20231231) - start, ev)"
    assert loglik(response, FAULTS / "compact_dates.csv") == pytest.approx(-199.221, abs=1e-3)


@pytest.mark.parametrize("data", [COMPACT, DATES, COMPACT.assign(end=DATES["end"])], ids="ndm")
@pytest.mark.parametrize(
    ("time", "days"),
    [
        ("pmin(end, 20231231) - start", CAPPED),
        ('pmin(end, "2023-12-31") - start', CAPPED),
        ('ifelse(end < "2023-12-31", end, 20231231) - start', CAPPED),
        ("20231231 - start", (LAST - DATES["start"]).dt.days),
        ("pmin(end, start + 365) - start", DAYS.clip(upper=365)),
        ("end + 1 - start", DAYS + 1),
        ("end - (start - 30)", DAYS + 30),
        ("end - min(start)", (DATES["end"] - DATES["start"].min()).dt.days),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_dates_are_dates_wherever_they_stand(data, time, days):
    assert loglik(time, data) == pytest.approx(loglik("x", {"x": days}))


def test_large_numbers_stay_numbers():
    data = {"a": 20_000_000 + DAYS * 1000, "b": 19_000_000 + DAYS}
    assert loglik("a - b", data) == pytest.approx(loglik("x", {"x": data["a"] - data["b"]}))


def test_a_number_that_is_no_date_is_named():
    with pytest.raises(gofreg.DataError, match=r"1 row \(2\).*20190900"):
        loglik("Surv(end - start, ev)", FAULTS / "compact_dates_partial.csv")
    for bad in (99999999, 0, 201909, 20190231, 20191399):
        with pytest.raises(gofreg.DataError, match=rf"1 row \(7\).*{bad}"):
            loglik("end - start", COMPACT.assign(end=COMPACT["end"].mask(COMPACT.index == 7, bad)))


@pytest.mark.parametrize("form", ["%d%m%Y", "%m%d%Y", "%y%m%d", "%Y%m", "%Y%m%d%H%M"])
def test_other_packed_dates_are_not_subtracted_as_numbers(form):
    data = {name: DATES[name].dt.strftime(form).astype(int) for name in ("start", "end")}
    with pytest.raises(gofreg.DataError, match="look like dates"):
        loglik("end - start", data)


def test_two_digit_years():
    found = loglik("Surv(time, ev)", FAULTS / "two_digit_years.csv", " + I(dx - dob)")
    assert found == pytest.approx(-200.999, abs=1e-3)


@pytest.mark.parametrize("form", ["%d/%m/%y", "%d-%b-%y", "%d%b%y"])
def test_the_century_is_that_of_the_whole_column(form):
    def ages(first, last):
        born = pd.Series(pd.date_range(f"{first}-01-20", f"{last}-01-20", periods=40)).dt.floor("D")
        return {"born": born.dt.strftime(form), "seen": LAST, "age": (LAST - born).dt.days}

    assert loglik("seen - born", data := ages(1915, 1990)) == loglik("age", data)
    with pytest.raises(gofreg.DataError, match="century"):
        loglik("seen - born", ages(1920, 2018))
    old = DATES.assign(born=ages(1905, 1920)["born"], seen=pd.Timestamp("1995-01-01"))
    with pytest.raises(gofreg.DataError, match="century"):
        loglik("end - start", old, " + I(seen - born)")


@pytest.mark.parametrize("form", ["01-BOS-{}", "01-13-{}", "{}-20-33", "01-02-{}"])
def test_labels_that_resemble_dates(form):
    cgd, response = load("cgd"), 'Survr(id, time, event, timescale="calendar")'
    cgd.columns = [{"tstop": "time", "status": "event"}.get(name, name) for name in cgd]
    labelled = cgd.assign(id=(cgd["id"] + 1900).map(form.format))
    assert loglik(response, labelled) == pytest.approx(loglik(response, cgd))


@pytest.mark.parametrize("form", ["csv", "h:mm:ss", "[h]:mm:ss"])
def test_clock_times_past_24_hours(form, tmp_path):
    path = FAULTS / "durations.csv"
    if form != "csv":
        book, table = openpyxl.Workbook(), pd.read_csv(path)
        book.active.append(["t", "ev"])
        for time, event in zip(pd.to_timedelta(table["t"]), table["ev"], strict=True):
            book.active.append([time / dt.timedelta(days=1), event])
            book.active.cell(book.active.max_row, 1).number_format = form
        book.save(path := tmp_path / "book.xlsx")
    assert loglik("Surv(t, ev)", path) == pytest.approx(-19.403, abs=1e-3)


def test_a_clock_time_of_two_parts_is_ambiguous():
    with pytest.raises(gofreg.DataError, match="h:mm:ss"):
        loglik("t", {"t": ["3:07", "7:40"]})


def test_a_difference_of_full_dates_may_be_negative_unless_a_few_are_far_out():
    born = pd.Series(pd.date_range("1925-01-20", "1975-01-20", periods=len(DATES))).dt.floor("D")
    data = DATES.assign(born=born, seen=pd.Timestamp("1995-01-01"))
    right = loglik("end - start", data, " + I(seen - born)")
    assert loglik("end - start", data, " + I(born - seen)") == pytest.approx(right)
    data.loc[0, "born"] = pd.Timestamp("2025-01-20")
    with pytest.raises(gofreg.DataError, match=r"30 years after 'seen' in 1 row \(0\)"):
        loglik("end - start", data, " + I(seen - born)")
