"""The files of SAS, Stata and SPSS, and numbers of single precision."""

import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import pytest
from support import DATA

import gofreg

FAULTS = DATA / "faults"
TRIAL = pd.read_csv(FAULTS / "durations.csv")[["time", "ev", "arm"]]
ARMS = {1: "Placebo", 2: "Low dose", 3: "High dose"}
WRITERS = {
    "dta": (pyreadstat.write_dta, {}),
    "sav": (pyreadstat.write_sav, {}),
    "zsav": (pyreadstat.write_sav, {"compress": True}),
    "por": (pyreadstat.write_por, {}),
    "xpt5": (pyreadstat.write_xport, {"file_format_version": 5}),
    "xpt8": (pyreadstat.write_xport, {"file_format_version": 8}),
}


@pytest.fixture
def written(tmp_path):
    def write(form, columns, **options):
        writer, fixed = WRITERS[form]
        writer(pd.DataFrame(columns), str(tmp_path / "data"), **fixed, **options)
        return tmp_path / "data"

    return write


@pytest.mark.parametrize("form", WRITERS)
def test_every_format_gives_the_fit_of_its_table(form, written):
    formula = "Surv(time, ev) ~ weibull() + arm"
    fit = gofreg.fit(formula, written(form, TRIAL))
    assert (fit.n, fit.loglik) == (40, pytest.approx(gofreg.fit(formula, TRIAL).loglik))


def test_a_narrow_transport_file_keeps_its_last_row():
    frame = gofreg.read(FAULTS / "narrow.xpt")
    assert (len(frame), frame["AVAL"].iloc[-1]) == (40, 2317.16)


def test_a_transport_file_that_is_cut_short_or_holds_two_tables(written):
    path = written("xpt5", TRIAL)
    content = path.read_bytes()
    for damaged, message in [
        (content[:-100], "rows may be lost"),
        (content + content[240:], "2 data"),
    ]:
        path.write_bytes(damaged)
        with pytest.raises(gofreg.DataError, match=message):
            gofreg.read(path)


def test_a_portable_file_that_is_cut_short(written):
    path = written("por", TRIAL)
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(gofreg.DataError, match="rows may be lost"):
        gofreg.read(path)


def test_a_transport_file_in_a_code_page(written):
    path = written("xpt5", {"site": ["GenXve", "Bern"]})
    path.write_bytes(path.read_bytes().replace(b"GenXve", b"Gen\xe8ve"))
    assert (
        gofreg.read(path)["site"][0] == gofreg.read(path, encoding="latin-1")["site"][0] == "Genève"
    )
    assert gofreg.read(path, encoding="cp1250")["site"][0] == "Genčve"


def test_a_repeated_label_is_one_category_and_leaves_the_others_alone():
    frame = gofreg.read(FAULTS / "repeated_label.dta")
    assert list(frame["arm"].cat.categories) == list(ARMS.values())
    assert list(frame["race"].cat.categories) == ["White", "Black", "Other"]


@pytest.mark.parametrize("form", ["dta", "sav"])
def test_labels_keep_the_order_of_their_values(form, written):
    columns = {"arm": [3, 1, np.nan, 2], "age": [61.5, 999, 40, 52], "size": [1.0, 2, 3, 4]}
    labels = {"arm": ARMS, "age": {999: "refused"}, "size": {99: "refused"}}
    path = written(form, columns, variable_value_labels=labels)
    frame = gofreg.read(path)
    assert frame["arm"].cat.ordered and frame["arm"].cat.codes.tolist() == [2, 0, -1, 1]
    assert frame["size"].tolist() == [1, 2, 3, 4]
    with pytest.raises(gofreg.DataError, match="'age' holds numbers, but has 'refused'"):
        gofreg.fit("age ~ exponential()", path)


@pytest.mark.parametrize(
    ("form", "code", "options"),
    [
        ("dta", "a", {"missing_user_values": {"x": ["a"]}}),
        ("sav", 99.0, {"missing_ranges": {"x": [99]}}),
        ("sav", 99.0, {"missing_ranges": {"x": [{"lo": 90, "hi": 100}]}}),
    ],
)
def test_a_declared_missing_value_is_missing(form, code, options, written):
    labels = {"x": {code: "refused"}}
    path = written(form, {"x": [1.0, code, 3.0]}, variable_value_labels=labels, **options)
    fit = gofreg.fit("x ~ exponential()", path)
    assert (fit.dropped, fit.params["rate"]) == (1, pytest.approx(0.5))


@pytest.mark.parametrize(
    ("form", "display", "number", "date"),
    [
        ("dta", "%td", 21_978, "2020-03-04"),
        ("dta", "%tdDD/NN/CCYY", -1, "1959-12-31"),
        ("dta", "%tcDDmonCCYY_HH:MM", 129_600_000, "1960-01-02 12:00"),
        ("dta", "%tw", 53, "1961-01-08"),
        ("dta", "%tm", -1, "1959-12-01"),
        ("dta", "%tq", 5, "1961-04-01"),
        ("dta", "%th", 3, "1961-07-01"),
        ("dta", "%ty", 2020, "2020-01-01"),
        ("xpt8", "DATE9.", 21_978, "2020-03-04"),
        ("xpt8", "E8601DA10.", 21_978, "2020-03-04"),
        ("xpt8", "MONYY7.", 31, "1960-02-01"),
        ("xpt8", "DATETIME20.", 129_600, "1960-01-02 12:00"),
        ("sav", "EDATE10", 13_802_659_200, "2020-03-04"),
        ("sav", "MOYR8", 13_802_659_200, "2020-03-04"),
        ("sav", "DATETIME20", 13_802_702_400, "2020-03-04 12:00"),
        ("por", "ADATE10", 13_802_659_200, "2020-03-04"),
    ],
)
def test_dates(form, display, number, date, written):
    column = gofreg.read(written(form, {"D": [number, np.nan]}, variable_format={"D": display}))[
        "D"
    ]
    assert column[0] == pd.Timestamp(date) and pd.isna(column[1])


@pytest.mark.parametrize("form", ["xpt5", "xpt8"])
def test_each_kind_of_sas_format(form, written):
    day, noon, hours = 21_978.0, 21_978.5 * 86_400, 36 * 3600.0
    kinds = [
        (day, pd.Timestamp("2020-03-04"), "DATE9. YYMMDD10. E8601DA. DEUDFDD. YYWEEKV. MONYY7."),
        (noon, pd.Timestamp("2020-03-04 12:00"), "DATETIME22.3 E8601DT19. DTDATE9. NLDATMTM."),
        (hours, pd.Timedelta(hours=36), "TIME8. HHMM5. MMSS. HOUR4.1 E8601TM. TIMEAMPM."),
        (day, day, "BEST12. COMMA9.2"),
    ]
    cases = [(stored, meant, x) for stored, meant, formats in kinds for x in formats.split()]
    stored, meant, formats = ({f"V{i}": x[j] for i, x in enumerate(cases)} for j in range(3))
    path = written(form, [stored], variable_format=formats)
    assert gofreg.read(path).to_dict("records") == [meant]


@pytest.mark.parametrize(("word", "encoding"), [("контроль", "cp1251"), ("größer", "cp1252")])
def test_a_transport_files_code_page_is_detected(word, encoding, written):
    path = written("xpt5", {"ARM": ["x" * len(word)]})
    path.write_bytes(path.read_bytes().replace(b"x" * len(word), word.encode(encoding)))
    assert gofreg.read(path)["ARM"].tolist() == [word]


def test_a_duration_keeps_its_days(written):
    path = written("sav", {"t": [36 * 3600.0, 60 * 3600.0]}, variable_format={"t": "TIME8"})
    assert gofreg.fit("t ~ exponential()", path).params["rate"] == pytest.approx(1 / 2)


def test_a_date_that_is_a_code_is_refused_where_it_is_used(written):
    columns = {"a": [1.0, 2, 3], "b": [5.0, 9, 2_936_549]}
    path = written("dta", columns, variable_format={"a": "%td", "b": "%td"})
    with pytest.raises(gofreg.DataError, match="'b' holds dates, but has 'a date outside"):
        gofreg.fit("b - a ~ exponential()", path)


def test_a_stored_tenth_is_not_greater_than_a_tenth(tmp_path):
    formula, path = "Surv(t, e) ~ weibull() + I(dose > 0.1)", FAULTS / "single_precision.dta"
    narrow = pd.read_stata(path)
    expected = gofreg.fit(formula, narrow.astype({"t": float, "dose": float}).round(4)).loglik
    narrow.to_parquet(tmp_path / "data.parquet")
    for data in (
        path,
        tmp_path / "data.parquet",
        gofreg.read(tmp_path / "data.parquet"),
        narrow,
        narrow.astype({"dose": "Float32"}),
        narrow.astype({"dose": "float32[pyarrow]"}),
        pl.DataFrame({name: narrow[name].to_numpy() for name in narrow}),
    ):
        assert gofreg.fit(formula, data).loglik == pytest.approx(expected, abs=1e-9)
